//! What a node tells the app.

mod status;

use hopweave_proto::Id;

pub(crate) use self::status::{State, Status, Topic};
use crate::{
    error::Error,
    link::{LinkStatus, LinkWarning},
    message::{Broadcast, FailureReason, Message, MessageId},
};

/// Something that happened.
///
/// Those about the arrival, delivery or failure of a message, broadcast or file, and the offer of a
/// file, are durable: they are stored with what they tell of, and can be read again from a
/// [`Cursor`](crate::Cursor). The others tell of a state. A subscriber first learns the current
/// one, and one that falls behind hears only the latest.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// A private message arrived.
    Message(Message),
    /// A broadcast arrived.
    Broadcast(Broadcast),
    /// The recipient has stored a message, or the whole of a file. This may follow
    /// [`Failed`](Self::Failed), and overturns it.
    #[non_exhaustive]
    Delivered {
        /// The message.
        id: MessageId,
        /// The local user who sent it.
        user: Id,
        /// Its recipient.
        to: Id,
    },
    /// A message or file of the user's was given up unconfirmed. It may still have arrived.
    #[non_exhaustive]
    Failed {
        /// The message.
        id: MessageId,
        /// The local user who sent it.
        user: Id,
        /// Its recipient.
        to: Id,
        /// Why.
        reason: FailureReason,
    },
    /// Someone offers the message's [`file`](Message::file). Answer with
    /// [`accept_file`](crate::User::accept_file) or [`decline_file`](crate::User::decline_file),
    /// now or in a later run.
    FileOffered(Message),
    /// An accepted file is whole, checked and at its [`path`](crate::Attachment::path).
    FileReceived(Message),
    /// A file that was offered to the user will not arrive.
    #[non_exhaustive]
    FileFailed {
        /// Its message.
        id: MessageId,
        /// The local user to whom it was offered.
        user: Id,
        /// Its sender.
        from: Id,
        /// Why.
        reason: FailureReason,
    },
    /// A file is moving, in either direction.
    #[non_exhaustive]
    Progress {
        /// Its message.
        id: MessageId,
        /// The local user.
        user: Id,
        /// The other party.
        peer: Id,
        /// How much the recipient has written and acknowledged.
        bytes: u64,
        /// Its size.
        total: u64,
    },
    /// Someone is nearby in the mesh. Others may be reachable too, further away.
    #[non_exhaustive]
    PeerSeen {
        /// Who.
        id: Id,
    },
    /// Someone is no longer nearby, or has been blocked.
    #[non_exhaustive]
    PeerLost {
        /// Who.
        id: Id,
    },
    /// A link was added, or its state changed.
    LinkChanged(LinkStatus),
    /// A part of a link, such as one interface, does not work. The rest goes on.
    LinkWarning(LinkWarning),
    /// The store failed. While it cannot be written, nothing is received or confirmed; senders
    /// keep trying, and the node carries on by itself once it can.
    ///
    /// It also stands in for a durable event that is too damaged to read.
    #[non_exhaustive]
    StorageFailed {
        /// What went wrong, such as [`Error::DiskFull`].
        error: Error,
    },
    /// The store can be written again.
    StorageRecovered,
}
