//! The one error that calls throw, and the one that callbacks throw.

use std::{
    io,
    panic::{AssertUnwindSafe, catch_unwind},
};

use hopweave::{
    Error, ParseIdError, ParseInviteError, ParseMessageIdError, StreamError,
    link::{LinkError, LinkFault, ParseAddressError},
};

pub type Result<T, E = NodeError> = std::result::Result<T, E>;

/// Why a call failed. Each language turns the kind into an error type of its own, so that a new
/// kind breaks no app's `when` or `switch`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error, uniffi::Error)]
pub enum NodeError {
    #[error("{detail}")]
    Failed {
        /// A name that no release will change, such as `folder_in_use`.
        kind: String,
        /// What happened, for people to read.
        detail: String,
        /// For `rate_limited`, how long to wait.
        retry_after_ms: Option<u64>,
    },
}

impl NodeError {
    pub(crate) fn new(kind: &str, detail: impl ToString) -> Self {
        Self::Failed {
            kind: kind.into(),
            detail: detail.to_string(),
            retry_after_ms: None,
        }
    }

    pub(crate) fn stopped() -> Self {
        Error::Stopped.into()
    }

    pub(crate) fn internal(cause: impl ToString) -> Self {
        Self::new("internal", cause)
    }

    #[cfg(test)]
    pub(crate) fn kind(&self) -> &str {
        let Self::Failed { kind, .. } = self;
        kind
    }
}

impl From<Error> for NodeError {
    fn from(error: Error) -> Self {
        let retry_after_ms = match &error {
            // Rounded up, so that waiting this long is enough.
            Error::RateLimited { retry_after, .. } => Some(retry_after.as_millis() as u64 + 1),
            _ => None,
        };
        Self::Failed {
            kind: error.kind().into(),
            detail: error.to_string(),
            retry_after_ms,
        }
    }
}

macro_rules! from_library_errors {
    ($($source:ty),*) => {$(
        impl From<$source> for NodeError {
            fn from(error: $source) -> Self {
                Error::from(error).into()
            }
        }
    )*};
}

from_library_errors!(
    LinkError,
    ParseAddressError,
    ParseIdError,
    ParseInviteError,
    ParseMessageIdError,
    StreamError
);

/// What a foreign method may throw. Anything else counts as `Failed`.
#[derive(Debug, thiserror::Error, uniffi::Error)]
pub enum PluginError {
    #[error("{reason}")]
    Off { reason: String },
    #[error("{reason}")]
    Denied { reason: String },
    #[error("{reason}")]
    Failed { reason: String },
}

impl From<uniffi::UnexpectedUniFFICallbackError> for PluginError {
    fn from(error: uniffi::UnexpectedUniFFICallbackError) -> Self {
        let reason = error.reason;
        Self::Failed { reason }
    }
}

impl From<PluginError> for LinkFault {
    fn from(error: PluginError) -> Self {
        match error {
            PluginError::Off { reason } => Self::off(reason),
            PluginError::Denied { reason } => Self::denied(reason),
            PluginError::Failed { reason } => Self::failed(reason),
        }
    }
}

/// The error of a stream's read or write.
pub fn broken(error: io::Error) -> NodeError {
    StreamError::from(error).into()
}

/// Contains a panic where it cannot be thrown: in an export that does not throw, it would end a
/// Swift app.
pub fn shield(work: impl FnOnce()) {
    drop(catch_unwind(AssertUnwindSafe(work)));
}
