//! What a message is, and what can become of it.

use std::{fmt, time::Duration};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::{
    Id,
    limits::{Limit, MESSAGE_LABEL, Refusals},
    wire,
};

/// A local user and someone they correspond with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Pair {
    /// The local user.
    pub user: Id,
    /// The other.
    pub peer: Id,
}

impl Pair {
    /// The same two, as the other sees them.
    #[must_use]
    pub fn reversed(self) -> Self {
        Self {
            user: self.peer,
            peer: self.user,
        }
    }
}

/// What a message is for. Mail carries all kinds alike, and the layer above gives them meaning.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Kind(pub u32);

impl Kind {
    /// Nothing but a request for a receipt, which shows that the peer is there.
    pub const PING: Self = Self(3);
}

/// What the sender of a message or broadcast wrote.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Content {
    /// Milliseconds since 1970 by the sender's clock. Nothing depends on it.
    pub sent_at: u64,
    /// Whatever the app groups messages by.
    pub conversation: String,
    /// How the app should read the body.
    pub content_type: String,
    /// Any bytes.
    pub body: Bytes,
    /// What it is for.
    pub kind: Kind,
}

impl Content {
    /// Content with an encoded body and no labels.
    pub fn of(kind: Kind, body: &impl Serialize) -> Self {
        Self {
            kind,
            body: wire::encode(body).into(),
            ..Self::default()
        }
    }

    /// Roughly the bytes that it takes on the wire, headers included.
    pub fn size(&self) -> usize {
        48 + self.conversation.len() + self.content_type.len() + self.body.len()
    }

    /// Refuses a body or a label that is too long.
    pub(super) fn check(&self, body: Limit, refusals: &Refusals) -> Result<(), Refusal> {
        let (size, limit) = (self.body.len(), body.most);
        let label = self.conversation.len().max(self.content_type.len());
        if !refusals.allow(body, size) {
            Err(Refusal::TooLarge { size, limit })
        } else if !refusals.allow(MESSAGE_LABEL, label) {
            Err(Refusal::LabelTooLong)
        } else {
            Ok(())
        }
    }
}

impl fmt::Debug for Content {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Content({} bytes)", self.body.len())
    }
}

/// Why a message left the outbox.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// The recipient's receipt arrived.
    Delivered,
    /// The sender gave up. A receipt may yet overturn this.
    Failed(Failure),
}

/// Why a sender gave up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    /// Its lifetime ran out.
    Expired,
    /// The user blocked the recipient.
    Blocked,
    /// The store can no longer read it.
    Damaged,
    /// The recipient lacks a feature that its kind needs, and would have confirmed and dropped it.
    Unsupported,
}

/// Why a local user's request was turned down. Nothing has changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// The body is too large.
    TooLarge {
        /// Its bytes.
        size: usize,
        /// The most allowed.
        limit: usize,
    },
    /// The conversation id or content type is too long.
    LabelTooLong,
    /// The name is too long, or holds a character that controls how text is shown.
    InvalidName,
    /// The node does not host the user.
    UnknownUser,
    /// The node hosts the user already.
    UserExists,
    /// The node hosts all the users that it can.
    TooManyUsers,
    /// The user has blocked the recipient.
    Blocked,
    /// Too much is waiting already.
    OutboxFull,
    /// The user may broadcast again after this long.
    RateLimited(Duration),
    /// The user has no such file with that peer.
    UnknownFile,
    /// The file has already arrived or failed.
    FileEnded,
    /// The store can no longer read the message.
    Damaged,
}
