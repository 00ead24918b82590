//! Messages, files and contacts, as the app writes and reads them.

mod draft;
pub(crate) mod file_name;

use std::{fmt, path::PathBuf, time::SystemTime};

use hopweave_proto::Id;
pub use hopweave_proto::{
    content::{FailureReason, FileState},
    mail::MessageId,
};

pub use self::draft::{Draft, FileDraft};

/// A private message, sent or received. Its `Debug` form leaves out what it says.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Message {
    /// Chosen by the sender, and the same at both ends.
    pub id: MessageId,
    /// The local user.
    pub user: Id,
    /// The other party.
    pub peer: Id,
    /// Whichever of the two wrote it.
    pub from: Id,
    /// See [`Draft::conversation`].
    pub conversation: String,
    /// See [`Draft::content_type`].
    pub content_type: String,
    /// What it says.
    pub body: Vec<u8>,
    /// The file that it stands for, if any. The body is then empty.
    pub file: Option<Attachment>,
    /// How far it had got when it was read.
    pub status: MessageStatus,
    /// When it was written, by the sender's clock, which may be years out.
    pub sent_at: SystemTime,
    /// When this node stored it, by its own clock.
    pub stored_at: SystemTime,
    /// Its place in this node's history. Sort by this, and never by a time.
    pub position: u64,
}

impl Message {
    /// The body, if it is UTF-8.
    pub fn text(&self) -> Option<&str> {
        str::from_utf8(&self.body).ok()
    }
}

impl fmt::Debug for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Message")
            .field("id", &self.id)
            .field("from", &self.from)
            .field("status", &self.status)
            .field("bytes", &self.body.len())
            .field("file", &self.file)
            .finish_non_exhaustive()
    }
}

/// How far a [`Message`] has got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MessageStatus {
    /// It is in the outbox, or is a file that has not arrived yet.
    Queued,
    /// The recipient has confirmed that it is stored.
    Delivered,
    /// It was given up unconfirmed. It may still have arrived.
    Failed,
    /// It came from the peer.
    Received,
}

/// Shows `queued`, `delivered`, `failed` or `received`.
impl fmt::Display for MessageStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Queued => "queued",
            Self::Delivered => "delivered",
            Self::Failed => "failed",
            Self::Received => "received",
        })
    }
}

/// The file that a [`Message`] stands for. Its `Debug` form leaves out the name.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Attachment {
    /// What its sender calls it, made safe to show and to use as a file name on any system.
    pub name: String,
    /// Its bytes.
    pub size: u64,
    /// How far it had got when it was read.
    pub state: FileState,
    /// Why it failed, if it did.
    pub failure: Option<FailureReason>,
    /// At the sender, where it is read from. At the recipient, where it was put, once complete.
    /// It follows the app's folders if they move, so read it anew in each run.
    pub path: Option<PathBuf>,
}

impl fmt::Debug for Attachment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Attachment")
            .field("size", &self.size)
            .field("state", &self.state)
            .field("failure", &self.failure)
            .finish_non_exhaustive()
    }
}

/// A signed public message. Its `Debug` form leaves out what it says.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Broadcast {
    /// The same on every node.
    pub id: MessageId,
    /// Who signed it.
    pub from: Id,
    /// What they call themselves. Anyone may choose any name, so it proves nothing.
    pub name: Option<String>,
    /// See [`Draft::conversation`].
    pub conversation: String,
    /// See [`Draft::content_type`].
    pub content_type: String,
    /// What it says.
    pub body: Vec<u8>,
    /// When it was written, by the author's clock, which may be years out.
    pub sent_at: SystemTime,
    /// When this node stored it, by its own clock.
    pub stored_at: SystemTime,
    /// Its place among this node's broadcasts.
    pub position: u64,
}

impl Broadcast {
    /// The body, if it is UTF-8.
    pub fn text(&self) -> Option<&str> {
        str::from_utf8(&self.body).ok()
    }
}

impl fmt::Debug for Broadcast {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Broadcast")
            .field("id", &self.id)
            .field("from", &self.from)
            .field("bytes", &self.body.len())
            .finish_non_exhaustive()
    }
}

/// Someone whom a user has chosen to remember.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Contact {
    /// Their id.
    pub id: Id,
    /// What they call themselves. Anyone may choose any name, so it proves nothing.
    pub name: Option<String>,
}

/// Which part of a history to read.
///
/// Start with [`last`](Self::last), and go back by passing the `position` of each page's first
/// entry to [`before`](Self::before), until a page is empty.
#[derive(Clone, Debug)]
pub struct Page {
    pub(crate) limit: usize,
    pub(crate) before: u64,
    pub(crate) conversation: Option<String>,
}

impl Page {
    /// The newest `limit` entries.
    pub fn last(limit: usize) -> Self {
        Self {
            limit,
            before: u64::MAX,
            conversation: None,
        }
    }

    /// Only entries older than this position.
    #[must_use]
    pub fn before(mut self, position: u64) -> Self {
        self.before = position;
        self
    }

    /// Only entries with this conversation id.
    #[must_use]
    pub fn conversation(mut self, id: impl Into<String>) -> Self {
        self.conversation = Some(id.into());
        self
    }
}
