//! Memory that many buffers share.
//!
//! Each buffer has a small size of its own, so that none depends on another to make progress. A
//! buffer that needs more to be fast borrows it from a shared pool.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use hopweave_proto::limits::{Limit, Refusals};

pub(crate) const KIB: usize = 1024;

/// A buffer borrows at most one part in this many of what the others have left.
const SHARES: usize = 4;

#[derive(Clone)]
pub(crate) struct Budget(Arc<Pool>);

struct Pool {
    /// The bytes that are not lent.
    free: AtomicUsize,
    limit: Limit,
    refusals: Refusals,
}

impl Budget {
    pub fn new(limit: Limit, refusals: &Refusals) -> Self {
        Self(Arc::new(Pool {
            free: limit.most.into(),
            limit,
            refusals: refusals.clone(),
        }))
    }

    pub fn lease(&self, own: usize) -> Lease {
        Lease {
            pool: self.0.clone(),
            own,
            borrowed: 0,
        }
    }
}

/// The size that one buffer may have. It does not shrink by itself, since credit that has been
/// given cannot be taken back.
pub(crate) struct Lease {
    pool: Arc<Pool>,
    own: usize,
    borrowed: usize,
}

impl Lease {
    pub fn size(&self) -> usize {
        self.own + self.borrowed
    }

    /// Grows the lease towards `wanted` bytes, and returns how many of them may be used.
    pub fn cover(&mut self, wanted: usize) -> usize {
        if wanted > self.size() {
            let mut more = 0;
            let _always = self.pool.free.fetch_update(Relaxed, Relaxed, |free| {
                let share = (free + self.borrowed) / SHARES;
                more = share.min(wanted - self.own).saturating_sub(self.borrowed);
                Some(free - more)
            });
            self.borrowed += more;
            (self.pool.refusals).check(self.pool.limit, wanted <= self.size());
        }
        wanted.min(self.size())
    }

    /// Returns all borrowed bytes to the pool.
    pub fn repay(&mut self) {
        if self.borrowed > 0 {
            (self.pool.free).fetch_add(std::mem::take(&mut self.borrowed), Relaxed);
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.repay();
    }
}

#[cfg(test)]
mod tests {
    use hopweave_proto::limits::STREAM_MEMORY;

    use super::*;

    #[test]
    fn greedy_buffers_stay_within_the_budget_and_give_it_back() {
        let (refusals, wanted) = (Refusals::default(), STREAM_MEMORY.most / 8);
        let budget = Budget::new(STREAM_MEMORY, &refusals);
        let mut leases: Vec<_> = (0..500).map(|_| budget.lease(KIB)).collect();
        let sizes: Vec<_> = leases.iter_mut().map(|it| it.cover(wanted)).collect();
        assert_eq!((sizes[0], sizes[499]), (wanted, KIB));
        assert!(sizes.iter().sum::<usize>() <= STREAM_MEMORY.most + 500 * KIB);
        let short = sizes.iter().filter(|&&size| size < wanted).count();
        assert_eq!(refusals.of(STREAM_MEMORY), short as u64);

        drop(leases);
        assert_eq!(budget.0.free.load(Relaxed), STREAM_MEMORY.most);
    }
}
