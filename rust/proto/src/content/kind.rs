//! The kinds of content.

use crate::{Features, mail::Kind};

/// The feature flags that this release announces in its sessions. None is assigned yet.
pub(super) const FEATURES: Features = Features::NONE;

impl Kind {
    /// Something for the app to read.
    pub const MESSAGE: Self = Self(0);
    /// The offer of a file.
    pub const FILE: Self = Self(1);
    /// How a file ended.
    pub const FILE_OUTCOME: Self = Self(2);

    /// The name of a kind of control message, which no user sees and which is deleted once it
    /// leaves the outbox. Every other kind has a place in history.
    pub fn control_name(self) -> Option<&'static str> {
        match self {
            Self::FILE_OUTCOME => Some("file outcome"),
            Self::PING => Some("ping"),
            _ => None,
        }
    }

    /// The flags that a peer must announce to be sent this kind. Release 0.1 confirms and drops
    /// every kind but these four, so any other needs a flag.
    pub(super) fn needs(self) -> Features {
        match self {
            Self::MESSAGE | Self::FILE | Self::FILE_OUTCOME | Self::PING => Features::NONE,
            _ => Features(u64::MAX),
        }
    }
}
