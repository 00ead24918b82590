//! Files as the app sends and sees them.

use std::{
    fmt,
    path::{Path, PathBuf},
    time::Duration,
};

use super::{Draft, FailureReason};

/// A file to be sent. A path converts to one.
///
/// ```
/// let draft = hopweave::FileDraft::from("cache/3f9a.tmp")
///     .name("bridge.jpg")
///     .content_type("image/jpeg")
///     .conversation("saturday");
/// ```
#[derive(Clone)]
pub struct FileDraft {
    pub(crate) path: PathBuf,
    pub(crate) name: Option<String>,
    /// The message that will carry the offer.
    pub(crate) message: Draft,
}

impl FileDraft {
    /// What the recipient is told that it is called. The default is the last part of its path.
    #[must_use]
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = Some(name.into());
        self
    }

    /// Says how to read the file, in up to 128 bytes. The default is `application/octet-stream`.
    #[must_use]
    pub fn content_type(mut self, content_type: impl Into<String>) -> Self {
        self.message = self.message.content_type(content_type);
        self
    }

    /// See [`Draft::conversation`].
    #[must_use]
    pub fn conversation(mut self, id: impl Into<String>) -> Self {
        self.message = self.message.conversation(id);
        self
    }

    /// How long it has to be accepted and to arrive: 7 days by default, and at most a year.
    #[must_use]
    pub fn lifetime(mut self, lifetime: Duration) -> Self {
        self.message = self.message.lifetime(lifetime);
        self
    }
}

impl<P: AsRef<Path>> From<P> for FileDraft {
    fn from(path: P) -> Self {
        Self {
            path: path.as_ref().into(),
            name: None,
            message: Vec::new().into(),
        }
    }
}

impl fmt::Debug for FileDraft {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FileDraft").finish_non_exhaustive()
    }
}

/// The file that a [`Message`](crate::Message) stands for. Its `Debug` form leaves out the name.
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
