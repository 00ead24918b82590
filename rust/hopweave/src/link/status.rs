//! What a node reports about its links.

use std::io;

use tokio::runtime::Handle;

/// Names a link for as long as its node runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LinkId(pub(crate) u64);

/// Whether a link can carry traffic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LinkState {
    /// It works.
    Up,
    /// It is switched off, or has nothing to run on.
    Off,
    /// The system refused a permission that it needs.
    Denied,
    /// It broke.
    Failed,
}

/// A link and its state.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LinkStatus {
    /// Which link.
    pub id: LinkId,
    /// Its module, such as `lan`.
    pub module: String,
    /// Its state.
    pub state: LinkState,
    /// Why it is not up, for people to read.
    pub reason: Option<String>,
}

/// Why a link or a discovery plugin is not working.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{reason}")]
pub struct LinkFault {
    pub(crate) state: LinkState,
    pub(crate) reason: String,
}

impl LinkFault {
    /// It is switched off, or has nothing to run on.
    pub fn off(reason: impl Into<String>) -> Self {
        Self::new(LinkState::Off, reason)
    }

    /// The system refused a permission that it needs.
    pub fn denied(reason: impl Into<String>) -> Self {
        Self::new(LinkState::Denied, reason)
    }

    /// It broke.
    pub fn failed(reason: impl Into<String>) -> Self {
        Self::new(LinkState::Failed, reason)
    }

    fn new(state: LinkState, reason: impl Into<String>) -> Self {
        let reason = reason.into();
        Self { state, reason }
    }
}

impl From<io::Error> for LinkFault {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::PermissionDenied => Self::denied(error.to_string()),
            _ => Self::failed(error.to_string()),
        }
    }
}

/// The runtime that a link of the library's own is started in.
pub(super) fn runtime() -> Result<Handle, LinkFault> {
    Handle::try_current().map_err(|error| LinkFault::failed(error.to_string()))
}

/// A part of a link does not work, while the rest goes on. Each is reported once.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LinkWarning {
    /// Which link.
    pub link: LinkId,
    /// Its module, such as `lan`.
    pub module: String,
    /// What is wrong.
    pub kind: WarningKind,
    /// The interface, service type, `host:port` or radio function concerned.
    pub subject: String,
    /// The cause, for people to read.
    pub reason: String,
}

/// What a [`LinkWarning`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum WarningKind {
    /// A network interface refuses multicast or sends.
    Interface,
    /// Service discovery does not work, which leaves only the beacon to find LAN neighbours.
    /// Or a Bluetooth radio cannot advertise or cannot scan, which leaves the other.
    Discovery,
    /// The node at a peer's address has another id than the address names, or is this node.
    WrongKey,
    /// A peer's host name does not resolve: it is mistyped, or no name server can be reached.
    UnknownHost,
}

/// Why a call about links was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LinkError {
    /// The link was removed, or belongs to another node.
    #[error("there is no such link")]
    UnknownLink,
    /// The node already has this many links, which is the limit.
    #[error("a node can have at most {0} links")]
    TooManyLinks(usize),
    /// The node already dials this many peers, which is the limit.
    #[error("a node can dial at most {0} peers")]
    TooManyPeers(usize),
    /// The link's module name is not usable.
    #[error("a module name has 1 to 32 letters, digits, hyphens or underscores")]
    ModuleName,
    /// The plugin panicked when asked to describe itself.
    #[error("the link plugin panicked")]
    Panicked,
    /// The node has stopped.
    #[error("the node has stopped")]
    Stopped,
    /// The system would not give something that links need, such as a thread.
    #[error("links cannot be set up: {0}")]
    Setup(String),
}

impl LinkError {
    pub(crate) fn setup(cause: impl ToString) -> Self {
        Self::Setup(cause.to_string())
    }
}
