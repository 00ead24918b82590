//! Token buckets.

use std::time::Duration;

use super::{Limit, Refusals};
use crate::{Time, recent::Recent};

/// How many buckets a [`Limiter`] has. One that is forgotten is as good as full.
const BUCKETS: usize = 1024;

/// What is left of one allowance, as the time at which it will be whole again.
#[derive(Clone, Copy, Debug, Default)]
pub struct Bucket(Option<Time>);

impl Bucket {
    /// Takes `amount` at the limit's rate, or says how long it is until that can be had.
    pub fn take(&mut self, limit: Limit, now: Time, amount: usize) -> Result<(), Duration> {
        let refill = limit.per_second.unwrap_or(1) as u64;
        let time_for = |amount| Duration::from_micros(amount as u64 * 1_000_000 / refill);
        let full_at = self.0.map_or(now, |at| at.max(now)) + time_for(amount);
        let wait = (full_at - now).saturating_sub(time_for(limit.most));
        if !wait.is_zero() {
            return Err(wait);
        }
        self.0 = Some(full_at);
        Ok(())
    }
}

/// A bucket for each key, which counts what it refuses.
pub struct Limiter<K> {
    limit: Limit,
    refusals: Refusals,
    buckets: Recent<K, Bucket>,
}

impl<K: Ord + Copy> Limiter<K> {
    /// One with every bucket full.
    pub fn new(limit: Limit, refusals: &Refusals) -> Self {
        Self {
            limit,
            refusals: refusals.clone(),
            buckets: Recent::new(BUCKETS),
        }
    }

    /// Takes a token, or says how long it is until there is one.
    pub fn take(&mut self, key: K, now: Time) -> Result<(), Duration> {
        let bucket = self.after_one(key, now)?;
        self.buckets.put(key, bucket, false);
        Ok(())
    }

    /// Takes a token if there is one.
    pub fn allows(&mut self, key: K, now: Time) -> bool {
        self.take(key, now).is_ok()
    }

    /// Whether there is a token. It is left for a [`take`](Self::take), once the key is proved.
    pub fn would_allow(&self, key: K, now: Time) -> bool {
        self.after_one(key, now).is_ok()
    }

    fn after_one(&self, key: K, now: Time) -> Result<Bucket, Duration> {
        let mut bucket = self.buckets.get(&key).copied().unwrap_or_default();
        let taken = bucket.take(self.limit, now, 1);
        self.refusals.check(self.limit, taken.is_ok());
        taken.map(|()| bucket)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_key_has_its_burst_and_then_its_rate() {
        let (limit, refusals) = (Limit::count(3).per_second(2), Refusals::default());
        let mut limiter = Limiter::new(limit, &refusals);
        let at = |millis| Time::ZERO + Duration::from_millis(millis);
        assert!((0..3).all(|_| limiter.would_allow('a', at(0)) && limiter.allows('a', at(0))));
        assert_eq!(limiter.take('a', at(100)), Err(Duration::from_millis(400)));
        assert!(limiter.allows('b', at(100)));
        assert!(limiter.allows('a', at(500)) && !limiter.allows('a', at(500)));
        assert_eq!(refusals.of(limit), 2);
    }
}
