//! How a link fails the checks.

use std::time::Duration;

/// How long any one thing may take to happen.
pub(super) const TIMEOUT: Duration = Duration::from_secs(60);

/// A rule that a link broke.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{rule}: {detail}")]
#[non_exhaustive]
pub struct Failure {
    /// The rule's name, such as `largest datagram`.
    pub rule: &'static str,
    /// What happened instead.
    pub detail: String,
}

impl Failure {
    pub(super) fn new(rule: &'static str, detail: impl ToString) -> Self {
        let detail = detail.to_string();
        Self { rule, detail }
    }
}
