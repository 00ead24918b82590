//! Feature flags: what a peer understands beyond release 0.1.

use serde::{Deserialize, Serialize};

/// A set of feature flags. The link hello and mail sessions each number their own bits.
///
/// A peer that announces none, as release 0.1 does, has [`Features::NONE`]. Unknown bits are kept
/// and mean nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Features(pub u64);

impl Features {
    /// What release 0.1 understands.
    pub const NONE: Self = Self(0);

    /// Whether every flag of `needed` is set.
    pub fn contains(self, needed: Self) -> bool {
        self.0 & needed.0 == needed.0
    }
}
