//! Errors as scripts see them.

use std::{path::Path, process::ExitCode};

use serde_json::{Value, json};

/// A stable kind for programs, and a reason for people.
#[derive(Debug, thiserror::Error)]
#[error("{reason}")]
pub struct Problem {
    kind: &'static str,
    reason: String,
}

impl Problem {
    pub fn new(kind: &'static str, reason: impl ToString) -> Self {
        Self {
            kind,
            reason: reason.to_string(),
        }
    }

    /// A file or folder that the user named cannot be used.
    pub fn invalid_path(path: &Path, reason: impl ToString) -> Self {
        Self::new("invalid_path", reason).about(path.display())
    }

    /// Says what the problem is with.
    pub fn about(self, subject: impl std::fmt::Display) -> Self {
        Self::new(self.kind, format!("{subject}: {}", self.reason))
    }

    pub fn to_json(&self) -> Value {
        json!({"event": "error", "kind": self.kind, "reason": self.reason})
    }
}

impl From<hopweave::Error> for Problem {
    fn from(error: hopweave::Error) -> Self {
        Self::new(error.kind(), error)
    }
}

/// The status with which the command ends for an error, as `--help` lists them.
pub fn exit_code(error: &anyhow::Error) -> ExitCode {
    let own = error.downcast_ref::<Problem>().map(|problem| problem.kind);
    let kind = own.or_else(|| error.downcast_ref().map(hopweave::Error::kind));
    ExitCode::from(match kind.unwrap_or_default() {
        "empty_passphrase" | "identity_exists" | "too_large" => 2,
        kind if kind.starts_with("invalid_") => 2,
        "timed_out" => 3,
        "given_up" | "blocked" => 4,
        "folder_in_use" => 5,
        "wrong_passphrase" | "wrong_storage_key" | "missing_storage_key" => 6,
        "interrupted" => 130,
        _ => 1,
    })
}
