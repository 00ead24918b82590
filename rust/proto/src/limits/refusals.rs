//! The count of what each limit has turned away.

use std::{
    fmt,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use super::{Limit, table::NAMES};

/// How often each limit has been met. Clones share the counts.
#[derive(Clone)]
pub struct Refusals(Arc<[AtomicU64; NAMES.len()]>);

impl Default for Refusals {
    fn default() -> Self {
        Self(Arc::new([const { AtomicU64::new(0) }; NAMES.len()]))
    }
}

impl Refusals {
    /// Counts one refusal.
    pub fn note(&self, limit: Limit) {
        self.0[limit.row].fetch_add(1, Relaxed);
    }

    /// Counts a refusal unless `allowed`, which it returns.
    pub fn check(&self, limit: Limit, allowed: bool) -> bool {
        if !allowed {
            self.note(limit);
        }
        allowed
    }

    /// Whether there may be that many, or that much. If not, it counts a refusal.
    pub fn allow(&self, limit: Limit, amount: usize) -> bool {
        self.check(limit, amount <= limit.most)
    }

    /// The count so far.
    pub fn of(&self, limit: Limit) -> u64 {
        self.0[limit.row].load(Relaxed)
    }

    /// The limits that have been met, by name, and how often.
    pub fn by_name(&self) -> impl Iterator<Item = (String, u64)> {
        let counts = self.0.iter().map(|count| count.load(Relaxed));
        let met = NAMES.iter().zip(counts).filter(|&(_, count)| count > 0);
        met.map(|(name, count)| (name.to_lowercase(), count))
    }
}

impl fmt::Debug for Refusals {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.by_name()).finish()
    }
}
