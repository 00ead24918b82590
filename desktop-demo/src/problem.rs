//! Errors as scripts see them.

use std::process::ExitCode;

use serde_json::{Value, json};

/// A stable kind for programs, and a reason for people.
#[derive(Clone, Debug, thiserror::Error)]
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

    /// Says what the problem is with.
    pub fn about(self, subject: impl std::fmt::Display) -> Self {
        Self::new(self.kind, format!("{subject}: {}", self.reason))
    }

    /// The status with which the command ends for it, as `--help` lists them.
    pub fn exit_code(&self) -> ExitCode {
        ExitCode::from(match self.kind {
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

    pub fn to_json(&self) -> Value {
        json!({"event": "error", "kind": self.kind, "reason": self.reason})
    }
}

impl From<hopweave::Error> for Problem {
    fn from(error: hopweave::Error) -> Self {
        Self::new(error.kind(), error)
    }
}
