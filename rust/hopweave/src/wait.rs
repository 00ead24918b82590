//! Waiting for a deadline, and between attempts.

use std::{future::pending, time::Duration};

use tokio::time::Instant;

/// Sleeps until the deadline, or for ever if there is none.
pub(crate) async fn sleep_until(deadline: Option<Instant>) {
    match deadline {
        Some(deadline) => tokio::time::sleep_until(deadline).await,
        None => pending().await,
    }
}

/// Pauses that double, with jitter so that nodes that failed together do not retry together.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Backoff(Duration);

impl Backoff {
    const FIRST: Duration = Duration::from_millis(250);

    /// What lasted this long had worked, and its end starts a new series of pauses.
    const STABLE: Duration = Duration::from_secs(10);

    pub fn new() -> Self {
        Self(Self::FIRST)
    }

    /// The next pause, which is never more than `longest`.
    pub fn next(&mut self, longest: Duration) -> Duration {
        let pause = self.0.min(longest);
        self.0 = pause * 2;
        pause.mul_f64(rand::random_range(0.75..=1.0))
    }

    /// Starts afresh if what began at `start` has lasted.
    pub fn forgive_if_stable(&mut self, start: Instant) {
        if start.elapsed() >= Self::STABLE {
            *self = Self::new();
        }
    }
}
