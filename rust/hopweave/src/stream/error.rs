//! Why a stream did not open, or did not last.

use std::io::{self, ErrorKind};

/// Why a stream did not open, or did not last.
///
/// Reads and writes give it inside an [`io::Error`], from which `StreamError::from` recovers it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum StreamError {
    /// No route was found, which is also what a caller who is blocked sees.
    #[error("there is no route to that id")]
    Unreachable,
    /// Nobody listens on the port.
    #[error("nobody listens on that port")]
    NotListening,
    /// The other app saw who was calling, and said no.
    #[error("the other end refused the stream")]
    Refused,
    /// This node, the other one or a relay has no room. A later call may succeed.
    #[error("there is no room for another stream")]
    Busy,
    /// The other app did not answer within a minute.
    #[error("there was no answer in time")]
    TimedOut,
    /// A user of this node blocks the other end.
    #[error("that id is blocked")]
    Blocked,
    /// The other app dropped the stream before it was complete.
    #[error("the other end dropped the stream")]
    Aborted,
    /// The other node stopped, or has been out of reach for too long.
    #[error("the connection to the other end was lost")]
    Lost,
    /// The node does not host the local user, or no longer does.
    #[error("this node does not host that user")]
    UnknownUser,
    /// The port has a listener already.
    #[error("that port has a listener already")]
    PortInUse,
    /// Port 0 carries files.
    #[error("port 0 is reserved: use 1 to 65535")]
    ReservedPort,
    /// No route could meet the [`DialOptions`](crate::DialOptions).
    #[error("dial options need 1 to 4 routes and 1 hop or more, with no minimum over its maximum")]
    InvalidOptions,
    /// This node has stopped.
    #[error("the node has stopped")]
    Stopped,
    /// This node is [suspended](crate::Node::suspend), or has been since the stream opened.
    #[error("the node is suspended")]
    Suspended,
}

impl StreamError {
    /// A name for the kind of error, in snake case, that will not change.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Unreachable => "unreachable",
            Self::NotListening => "not_listening",
            Self::Refused => "refused",
            Self::Busy => "busy",
            Self::TimedOut => "timed_out",
            Self::Blocked => "blocked",
            Self::Aborted => "aborted",
            Self::Lost => "connection_lost",
            Self::UnknownUser => "unknown_user",
            Self::PortInUse => "port_in_use",
            Self::ReservedPort => "reserved_port",
            Self::InvalidOptions => "invalid_options",
            Self::Stopped => "stopped",
            Self::Suspended => "suspended",
        }
    }
}

impl From<StreamError> for io::Error {
    fn from(error: StreamError) -> Self {
        use StreamError::*;
        let kind = match error {
            Unreachable => ErrorKind::HostUnreachable,
            NotListening | Refused => ErrorKind::ConnectionRefused,
            Busy => ErrorKind::ResourceBusy,
            TimedOut => ErrorKind::TimedOut,
            Blocked => ErrorKind::PermissionDenied,
            Aborted => ErrorKind::ConnectionReset,
            Lost | Stopped | Suspended | UnknownUser => ErrorKind::ConnectionAborted,
            PortInUse => ErrorKind::AddrInUse,
            ReservedPort | InvalidOptions => ErrorKind::InvalidInput,
        };
        Self::new(kind, error)
    }
}

/// Recovers the error of a read or a write. Any other counts as [`Lost`](Self::Lost).
impl From<io::Error> for StreamError {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or(Self::Lost)
    }
}
