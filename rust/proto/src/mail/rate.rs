//! Rate limits.

use std::time::Duration;

use super::limits;
use crate::{Time, recent::Recent};

/// So many at once, and so many a second after that.
#[derive(Clone, Copy)]
pub(super) struct Rate {
    burst: u32,
    interval: Duration,
}

impl Rate {
    pub const fn new(burst: u32, per_second: u64) -> Self {
        Self {
            burst,
            interval: Duration::from_micros(1_000_000 / per_second),
        }
    }
}

/// A token bucket for each key.
pub(super) struct Limiter<K> {
    rate: Rate,
    full_at: Recent<K, Time>,
}

impl<K: Ord + Copy> Limiter<K> {
    pub fn new(rate: Rate) -> Self {
        Self {
            rate,
            full_at: Recent::new(limits::TABLE),
        }
    }

    /// Takes a token, or says how long it is until there is one.
    pub fn take(&mut self, key: K, now: Time) -> Result<(), Duration> {
        let Rate { burst, interval } = self.rate;
        let full_at = self.full_at.get(&key).map_or(now, |&at| at.max(now)) + interval;
        let wait = (full_at - now).saturating_sub(interval * burst);
        if !wait.is_zero() {
            return Err(wait);
        }
        self.full_at.put(key, full_at, false);
        Ok(())
    }

    /// Takes a token if there is one.
    pub fn allows(&mut self, key: K, now: Time) -> bool {
        self.take(key, now).is_ok()
    }
}
