//! Messages, files and contacts, as the app writes and reads them.

mod contact;
mod failure;
mod file;
pub(crate) mod file_name;

use std::{
    fmt,
    time::{Duration, SystemTime},
};

pub use hopweave_proto::mail::MessageId;
use hopweave_proto::{
    Id, limits,
    mail::{Content, DEFAULT_HOPS, DEFAULT_LIFETIME},
};

pub use self::{
    contact::Contact,
    failure::FailureReason,
    file::{Attachment, FileDraft, FileState},
};

/// A message or broadcast to be sent. A string converts to a text, and bytes to a binary body.
///
/// ```
/// # use std::time::Duration;
/// let draft = hopweave::Draft::from(r#"{"lat":52.5,"lon":13.4}"#)
///     .content_type("application/geo+json")
///     .conversation("saturday")
///     .lifetime(Duration::from_secs(600));
/// ```
#[derive(Clone, Debug)]
pub struct Draft {
    pub(crate) content: Content,
    pub(crate) lifetime: Duration,
    pub(crate) hops: u8,
}

impl Draft {
    /// The most bytes in the body of a private message.
    pub const MAX_BODY: usize = limits::MESSAGE_BODY.most;
    /// The most bytes in the body of a broadcast.
    pub const MAX_BROADCAST_BODY: usize = limits::BROADCAST_BODY.most;

    /// Says how to read the body, in up to 128 bytes.
    ///
    /// It starts as `text/plain` for a string and `application/octet-stream` for bytes.
    #[must_use]
    pub fn content_type(mut self, content_type: impl Into<String>) -> Self {
        self.content.content_type = content_type.into();
        self
    }

    /// Files it under a conversation id of up to 128 bytes, which means nothing to Hopweave.
    /// The default is `""`.
    #[must_use]
    pub fn conversation(mut self, id: impl Into<String>) -> Self {
        self.content.conversation = id.into();
        self
    }

    /// How long a private message is retried: 7 days by default, and at most a year.
    #[must_use]
    pub fn lifetime(mut self, lifetime: Duration) -> Self {
        self.lifetime = lifetime;
        self
    }

    /// How many links a broadcast may cross: 8 by default, at least 1 and at most 16.
    #[must_use]
    pub fn hops(mut self, hops: u8) -> Self {
        self.hops = hops;
        self
    }
}

impl From<Vec<u8>> for Draft {
    fn from(body: Vec<u8>) -> Self {
        Self {
            content: Content {
                content_type: "application/octet-stream".into(),
                body: body.into(),
                ..Content::default()
            },
            lifetime: DEFAULT_LIFETIME,
            hops: DEFAULT_HOPS,
        }
    }
}

impl From<&[u8]> for Draft {
    fn from(body: &[u8]) -> Self {
        body.to_vec().into()
    }
}

impl<const N: usize> From<&[u8; N]> for Draft {
    fn from(body: &[u8; N]) -> Self {
        body.to_vec().into()
    }
}

impl From<String> for Draft {
    fn from(text: String) -> Self {
        Self::from(text.into_bytes()).content_type("text/plain")
    }
}

impl From<&String> for Draft {
    fn from(text: &String) -> Self {
        text.clone().into()
    }
}

impl From<&str> for Draft {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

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
