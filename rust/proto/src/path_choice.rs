//! The order in which a sender tries paths to one user.

/// A position in the sequence of paths that a sender tries.
///
/// Mail holds one for each peer, and only moves it on after a miss or resets it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct PathChoice(pub(crate) u8);

impl PathChoice {
    /// The path that routing takes to be the best.
    pub const BEST: Self = Self(0);

    /// The choice that follows so many misses.
    pub const fn nth(misses: u8) -> Self {
        Self(misses)
    }

    /// The choice to try after this one has missed. The sequence repeats after 256 misses.
    #[must_use]
    pub const fn after_miss(self) -> Self {
        Self(self.0.wrapping_add(1))
    }

    /// The choice for a packet that serves two exchanges, so that a miss in either moves it on.
    #[must_use]
    pub const fn combine(self, other: Self) -> Self {
        Self(self.0.wrapping_add(other.0))
    }

    /// Whether the best path has missed.
    pub fn is_fallback(self) -> bool {
        self != Self::BEST
    }
}
