//! Time for the drivers: the protocols' clock, deadlines, and pauses between attempts.

use std::{future::pending, time::Duration};

use hopweave_proto::{Backoff, Time, link::retry};
use tokio::time::Instant;

/// Converts between tokio's time and a state machine's.
#[derive(Clone, Copy)]
pub(crate) struct Clock(Instant);

impl Clock {
    pub fn start() -> Self {
        Self(Instant::now())
    }

    pub fn now(self) -> Time {
        Time::ZERO + self.0.elapsed()
    }

    /// A deadline read from a damaged store can be too late for an `Instant`, so it is capped.
    pub fn instant(self, time: Time) -> Instant {
        self.0 + (time - Time::ZERO).min(Duration::from_secs(u32::MAX.into()))
    }
}

/// Sleeps until the deadline, or for ever if there is none.
pub(crate) async fn sleep_until(deadline: Option<Instant>) {
    match deadline {
        Some(deadline) => tokio::time::sleep_until(deadline).await,
        None => pending().await,
    }
}

/// The pause before another attempt, now that the attempt that began at `started` has ended.
pub(crate) fn retry_pause(backoff: &mut Backoff, started: Instant) -> Duration {
    retry::reset_if_stable(backoff, started.elapsed());
    retry::jittered(backoff, &mut rand::rng())
}
