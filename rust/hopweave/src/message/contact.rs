//! The people whom a user knows.

use hopweave_proto::Id;

/// Someone whom a user has chosen to remember.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Contact {
    /// Their id.
    pub id: Id,
    /// What they call themselves. Anyone may choose any name, so it proves nothing.
    pub name: Option<String>,
}
