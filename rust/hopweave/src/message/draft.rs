//! Messages and files that the app is about to send.

use std::{
    fmt,
    path::{Path, PathBuf},
    time::Duration,
};

use hopweave_proto::{
    limits,
    mail::{Content, DEFAULT_HOPS, DEFAULT_LIFETIME},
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
