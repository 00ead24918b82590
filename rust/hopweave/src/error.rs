//! What can go wrong.

use std::{io, time::Duration};

use hopweave_proto::{
    ParseIdError, limits,
    mail::{ParseMessageIdError, Refusal},
};
use rusqlite::ErrorCode;

use crate::{
    link::{LinkError, ParseAddressError},
    stream::StreamError,
};

/// Why a call failed. Unless a variant says otherwise, nothing was changed.
///
/// No error holds a key or anything that a message says.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A text is not an id.
    #[error(transparent)]
    InvalidId(#[from] ParseIdError),
    /// A text is not a message's id.
    #[error(transparent)]
    InvalidMessageId(#[from] ParseMessageIdError),
    /// A text is not an invite.
    #[error(transparent)]
    InvalidInvite(#[from] ParseInviteError),
    /// A display name is too long, or holds a control character.
    #[error("a name has at most {} bytes and no control characters", limits::DISPLAY_NAME.most)]
    InvalidName,
    /// An address cannot be used.
    #[error("invalid address: {reason}")]
    #[non_exhaustive]
    InvalidAddress {
        /// What is wrong with it, for people to read.
        reason: String,
    },
    /// A conversation id or content type is too long.
    #[error(
        "a conversation id or content type has at most {} bytes",
        limits::MESSAGE_LABEL.most
    )]
    LabelTooLong,
    /// A body is too large.
    #[error("the message has {size} bytes, but the limit is {limit}")]
    #[non_exhaustive]
    TooLarge {
        /// Its bytes.
        size: usize,
        /// The most allowed.
        limit: usize,
    },
    /// The user has blocked the recipient.
    #[error("the recipient is blocked")]
    Blocked,
    /// Too many messages or files, or messages to too many recipients, are waiting already.
    #[error("too many messages are waiting to be sent")]
    OutboxFull,
    /// There have been too many broadcasts, or too many pings, in a short time.
    #[error("too many at once: try again in {retry_after:.1?}")]
    #[non_exhaustive]
    RateLimited {
        /// How long it is until the next is allowed.
        retry_after: Duration,
    },

    /// A file cannot be read, or a folder cannot be made.
    #[error("the path cannot be used: {reason}")]
    #[non_exhaustive]
    InvalidPath {
        /// What the system said, for people to read.
        reason: String,
    },
    /// The user has no such file with that peer.
    #[error("there is no such file to or from that peer")]
    UnknownFile,
    /// It is too late to accept a file that has failed, or to stop one that is complete.
    #[error("the file has already arrived or failed")]
    FileEnded,

    /// The node does not host this user, or no longer does.
    #[error("this node has no such user")]
    UnknownUser,
    /// The default user cannot be removed, because its key is the node's.
    #[error("the default user cannot be removed; wipe the node instead")]
    DefaultUser,
    /// The node hosts all the users that it can.
    #[error("a node hosts at most {} users", limits::USERS.most)]
    TooManyUsers,
    /// Importing would have replaced an identity.
    #[error("an identity is already there, and an import never replaces one")]
    IdentityExists,
    /// An identity cannot be exported under an empty passphrase.
    #[error("the passphrase is empty")]
    EmptyPassphrase,
    /// The passphrase does not open the export, or the export has been altered.
    #[error("the passphrase is wrong, or the export is damaged")]
    WrongPassphrase,
    /// The bytes are not an exported identity.
    #[error("this is not an exported identity")]
    InvalidExport,
    /// The database or export was written by a later release.
    #[error("this was written by a newer version of Hopweave")]
    NewerVersion,

    /// Another node, in this process or another, is running in the data folder.
    #[error("the data folder is in use by another node")]
    FolderInUse,
    /// The data folder is sealed under a storage key, and none was given.
    #[error("the data folder needs its storage key")]
    MissingStorageKey,
    /// The data folder has another storage key, or none.
    #[error("the storage key is not the data folder's")]
    WrongStorageKey,
    /// The database is not one of ours, or part of it is lost. It is left as it was found.
    #[error("the database is damaged: restore it from a backup, or wipe the data folder")]
    DamagedDatabase,
    /// There is no room on the disk. The node carries on once there is.
    #[error("the disk is full")]
    DiskFull,
    /// The data folder could not be read or written for some other reason.
    #[error("storage failed: {reason}")]
    #[non_exhaustive]
    Storage {
        /// What the system said, for people to read.
        reason: String,
    },

    /// A call about links was refused.
    #[error(transparent)]
    Link(LinkError),
    /// No route to the id is known.
    #[error("there is no route to that id")]
    Unreachable,
    /// No answer came in time.
    #[error("no answer came in time")]
    TimedOut,
    /// A stream did not open, or did not last.
    #[error(transparent)]
    Stream(#[from] StreamError),
    /// The node has stopped.
    #[error("the node has stopped")]
    Stopped,
    /// A fault in Hopweave itself.
    #[error("internal error: {reason}")]
    #[non_exhaustive]
    Internal {
        /// What failed, for a bug report.
        reason: String,
    },
    /// The node is [suspended](crate::Node::suspend).
    #[error("the node is suspended")]
    Suspended,
}

impl Error {
    /// A name for the fault, such as `folder_in_use`, that no release will change.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::InvalidId(_) => "invalid_id",
            Self::InvalidMessageId(_) => "invalid_message_id",
            Self::InvalidInvite(_) => "invalid_invite",
            Self::InvalidName => "invalid_name",
            Self::InvalidAddress { .. } => "invalid_address",
            Self::LabelTooLong => "label_too_long",
            Self::TooLarge { .. } => "too_large",
            Self::Blocked => "blocked",
            Self::OutboxFull => "outbox_full",
            Self::RateLimited { .. } => "rate_limited",
            Self::InvalidPath { .. } => "invalid_path",
            Self::UnknownFile => "unknown_file",
            Self::FileEnded => "file_ended",
            Self::UnknownUser => "unknown_user",
            Self::DefaultUser => "default_user",
            Self::TooManyUsers => "too_many_users",
            Self::IdentityExists => "identity_exists",
            Self::EmptyPassphrase => "empty_passphrase",
            Self::WrongPassphrase => "wrong_passphrase",
            Self::InvalidExport => "invalid_export",
            Self::NewerVersion => "newer_version",
            Self::FolderInUse => "folder_in_use",
            Self::MissingStorageKey => "missing_storage_key",
            Self::WrongStorageKey => "wrong_storage_key",
            Self::DamagedDatabase => "damaged_database",
            Self::DiskFull => "disk_full",
            Self::Storage { .. } => "storage",
            Self::Link(LinkError::UnknownLink) => "unknown_link",
            Self::Link(LinkError::TooManyLinks(_)) => "too_many_links",
            Self::Link(LinkError::TooManyPeers(_)) => "too_many_peers",
            Self::Link(LinkError::ModuleName) => "invalid_module_name",
            Self::Link(_) => "link_failed",
            Self::Stream(error) => error.kind(),
            Self::Unreachable => "unreachable",
            Self::TimedOut => "timed_out",
            Self::Stopped => "stopped",
            Self::Suspended => "suspended",
            Self::Internal { .. } => "internal",
        }
    }

    pub(crate) fn internal(reason: impl ToString) -> Self {
        let reason = reason.to_string();
        Self::Internal { reason }
    }
}

impl From<LinkError> for Error {
    fn from(error: LinkError) -> Self {
        match error {
            LinkError::Stopped => Self::Stopped,
            error => Self::Link(error),
        }
    }
}

impl From<ParseAddressError> for Error {
    fn from(error: ParseAddressError) -> Self {
        match error {
            ParseAddressError::Id(error) => Self::InvalidId(error),
            error => Self::InvalidAddress {
                reason: error.to_string(),
            },
        }
    }
}

/// Why a text is not an [`Invite`](crate::Invite).
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseInviteError {
    /// Nothing in it looks like an invite or an id.
    #[error("there is no invite or id in this text")]
    NotFound,
    /// It holds something like an id, which is not one.
    #[error(transparent)]
    Id(ParseIdError),
    /// Part of it is missing or mistyped.
    #[error("the invite is cut short or mistyped")]
    Checksum,
    /// It is not what its owner signed.
    #[error("the invite is not what its owner signed")]
    Forged,
    /// It was made by a later release.
    #[error("the invite was made by a newer version of Hopweave")]
    NewerVersion,
}

/// An error on its way out, which keeps other crates' types out of [`Error`]'s conversions.
#[derive(Debug)]
pub(crate) enum Fault {
    /// The request was turned down before it changed anything, so its batch goes on.
    Refused(Error),
    /// The transaction must be rolled back.
    Broken(Error),
}

impl Fault {
    pub const DAMAGED: Self = Self::Broken(Error::DamagedDatabase);
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        let (Fault::Refused(error) | Fault::Broken(error)) = fault;
        error
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Refused(error)
    }
}

impl From<Refusal> for Fault {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(match refusal {
            Refusal::TooLarge { size, limit } => Error::TooLarge { size, limit },
            Refusal::LabelTooLong => Error::LabelTooLong,
            Refusal::InvalidName => Error::InvalidName,
            Refusal::UnknownUser => Error::UnknownUser,
            Refusal::UserExists => Error::IdentityExists,
            Refusal::TooManyUsers => Error::TooManyUsers,
            Refusal::Blocked => Error::Blocked,
            Refusal::OutboxFull => Error::OutboxFull,
            Refusal::RateLimited(retry_after) => Error::RateLimited { retry_after },
            Refusal::UnknownFile => Error::UnknownFile,
            Refusal::FileEnded => Error::FileEnded,
            Refusal::Damaged => Error::DamagedDatabase,
        })
    }
}

impl From<rusqlite::Error> for Fault {
    fn from(error: rusqlite::Error) -> Self {
        use rusqlite::Error as Sql;
        Self::Broken(match (error.sqlite_error_code(), &error) {
            (Some(ErrorCode::DiskFull), _) => Error::DiskFull,
            (Some(ErrorCode::DatabaseBusy), _) => Error::FolderInUse,
            (Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase), _)
            | (
                _,
                Sql::QueryReturnedNoRows
                | Sql::InvalidColumnType(..)
                | Sql::IntegralValueOutOfRange(..)
                | Sql::FromSqlConversionFailure(..),
            ) => Error::DamagedDatabase,
            _ => Error::Storage {
                reason: error.to_string(),
            },
        })
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self::Broken(match error.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Error::DiskFull,
            _ => Error::Storage {
                reason: error.to_string(),
            },
        })
    }
}

/// Runs work that blocks, off the runtime's own threads.
pub(crate) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Fault> + Send + 'static,
) -> Result<T, Error> {
    match tokio::task::spawn_blocking(work).await {
        Ok(result) => Ok(result?),
        Err(error) if error.is_cancelled() => Err(Error::Stopped),
        Err(_) => Err(Error::internal("a background task panicked")),
    }
}
