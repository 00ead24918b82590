//! The rows that the content layer keeps.

use std::fmt;

use super::FailureReason;
use crate::{
    Id,
    mail::{self, Age, Broadcast, Content, Kind, MessageId, Pair},
};

/// How far an outgoing message has got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// It is in the outbox.
    Queued,
    /// It offers a file, and the recipient has the offer but not yet the file.
    Offered,
    /// The recipient has it.
    Delivered,
    /// It was given up.
    Failed,
}

/// An outgoing message.
#[derive(Clone, Copy, Debug)]
pub struct Sent {
    /// Its key in the store.
    pub key: u64,
    /// What it carries.
    pub kind: Kind,
    /// How far it has got.
    pub status: Status,
}

/// What a durable event tells the app about a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EventKind {
    /// It arrived.
    Message,
    /// The recipient has it.
    Delivered,
    /// It was given up.
    Failed(FailureReason),
    /// It arrived, and offers a file.
    FileOffered,
    /// Its file arrived.
    FileReceived,
    /// Its file will not arrive.
    FileFailed(FailureReason),
}

/// Names a file within this node.
#[derive(Clone, Copy, Debug)]
pub struct FileKey {
    /// The key of the message that offers it.
    pub message: u64,
    /// Its two ends.
    pub pair: Pair,
    /// The id of that message.
    pub id: MessageId,
}

/// Open files count against one of three quotas, so that no pool can crowd out another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pool {
    /// Offered by strangers.
    FromStrangers,
    /// Offered by known peers.
    FromKnown,
    /// Offered by local users.
    Outgoing,
}

/// How far a file has got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FileState {
    /// As far as this end knows, the recipient has not answered.
    Offered,
    /// It moves whenever there is a way.
    Accepted,
    /// The recipient has all of it, checked and on disk.
    Complete,
    /// It was declined, cancelled or given up.
    Failed,
}

/// Shows `offered`, `accepted`, `complete` or `failed`.
impl fmt::Display for FileState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Offered => "offered",
            Self::Accepted => "accepted",
            Self::Complete => "complete",
            Self::Failed => "failed",
        })
    }
}

/// A file that was offered, in either direction.
#[derive(Clone, Copy, Debug)]
pub struct File {
    /// Its name within this node.
    pub key: FileKey,
    /// The quota that it counts against.
    pub pool: Pool,
    /// How far it has got.
    pub state: FileState,
    /// Why it failed, if it did.
    pub failure: Option<FailureReason>,
    /// When it fails if it is still open.
    pub expires: Age,
}

impl File {
    /// Whether it is neither complete nor failed.
    pub fn is_open(&self) -> bool {
        matches!(self.state, FileState::Offered | FileState::Accepted)
    }

    /// Whether a local user offered it.
    pub fn is_outgoing(&self) -> bool {
        self.pool == Pool::Outgoing
    }
}

/// Which files to read.
#[derive(Clone, Copy, Debug)]
pub enum FileQuery {
    /// The one that the message with this key offers.
    Key(u64),
    /// The one with this id that the peer offered.
    Incoming(Pair, MessageId),
    /// The one with this id that the user offered.
    Outgoing(Pair, MessageId),
    /// The open ones that a local user has offered or accepted, oldest first.
    UnderWay,
    /// The open ones of a user.
    OpenOfUser(Id),
    /// The open ones of a pair.
    OpenOfPair(Pair),
    /// Up to so many open ones that expire at or before this age.
    Overdue(Age, usize),
}

/// What the content layer keeps across restarts, on the same terms as [`mail::Store`].
pub trait Store: mail::Store {
    /// Adds a peer's message to history and returns its key, unless the peer is a stranger who has
    /// no room left.
    fn add_received(
        &mut self,
        pair: Pair,
        id: MessageId,
        content: &Content,
        wall: u64,
    ) -> Result<Option<u64>, Self::Error>;
    /// One of the user's messages to the peer.
    fn sent(&self, pair: Pair, id: MessageId) -> Result<Option<Sent>, Self::Error>;
    /// Gives an outgoing message any status but `Queued`, which takes it out of the outbox.
    fn set_status(&mut self, pair: Pair, key: u64, status: Status) -> Result<(), Self::Error>;
    /// Deletes a message from the outbox.
    fn delete_waiting(&mut self, pair: Pair, key: u64) -> Result<(), Self::Error>;
    /// Records a durable event about a message.
    fn add_event(&mut self, pair: Pair, key: u64, event: EventKind) -> Result<(), Self::Error>;
    /// Stores a broadcast, with an event if it says to [notify](Broadcast::notify).
    fn add_broadcast(&mut self, broadcast: &Broadcast, wall: u64) -> Result<(), Self::Error>;

    /// How many messages to the peer are in the outbox, or `None` if nothing is kept about them.
    fn count_waiting(&self, pair: Pair) -> Result<Option<usize>, Self::Error>;
    /// Moves the expiry of a pair's waiting control messages of one kind, and returns whether there
    /// were any.
    fn renew(&mut self, pair: Pair, kind: Kind, expires: Age) -> Result<bool, Self::Error>;
    /// Makes all but the newest `keep` control messages to strangers overdue, and returns how many
    /// that was.
    fn expire_control_to_strangers(&mut self, keep: usize) -> Result<usize, Self::Error>;

    /// Adds or updates a file.
    fn save_file(&mut self, file: &File) -> Result<(), Self::Error>;
    /// Some files.
    fn files(&self, query: FileQuery) -> Result<Vec<File>, Self::Error>;
    /// How many files of a pool are open: those of the pair, and all.
    fn count_open_files(&self, pair: Pair, pool: Pool) -> Result<(usize, usize), Self::Error>;
    /// When the first open file expires.
    fn next_file_expiry(&self) -> Result<Option<Age>, Self::Error>;
}

/// Marks an outgoing message delivered or failed, and tells the app.
pub(super) fn conclude<S: Store>(
    store: &mut S,
    pair: Pair,
    key: u64,
    failure: Option<FailureReason>,
) -> Result<(), S::Error> {
    let (status, event) = match failure {
        None => (Status::Delivered, EventKind::Delivered),
        Some(reason) => (Status::Failed, EventKind::Failed(reason)),
    };
    store.set_status(pair, key, status)?;
    store.add_event(pair, key, event)
}
