//! The clock that lifetimes are measured on.
//!
//! Neither clock of a device will do alone. The monotonic one starts afresh with each process and
//! may stand still while a phone sleeps; the wall clock may be wrong, jump or stand. So a node
//! keeps its own age: all monotonic time counts, and whatever more the wall clock shows counts up
//! to a limit.

use std::{
    ops::{Add, Sub},
    time::Duration,
};

use serde::{Deserialize, Serialize};

use crate::Time;

pub(super) const DAY: Duration = Duration::from_secs(24 * 60 * 60);

/// The most that one sleep, shutdown or jump of the wall clock counts for. All three look alike.
const MAX_GAP: Duration = DAY;

/// What the device's two clocks show.
#[derive(Clone, Copy, Debug)]
pub struct Now {
    /// The monotonic clock.
    pub time: Time,
    /// Milliseconds since 1970, if the wall clock is right.
    pub wall: u64,
}

/// Microseconds since a store was made, as far as its node can tell. It never falls.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Age(pub u64);

impl Add<Duration> for Age {
    type Output = Self;

    fn add(self, span: Duration) -> Self {
        let span = u64::try_from(span.as_micros()).unwrap_or(u64::MAX);
        Self(self.0.saturating_add(span))
    }
}

impl Sub for Age {
    type Output = Duration;

    fn sub(self, earlier: Self) -> Duration {
        Duration::from_micros(self.0.saturating_sub(earlier.0))
    }
}

/// A node's age, and what it takes to carry it across a restart.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Clock {
    age: Age,
    wall: u64,
    /// How far the wall clock has fallen behind. Catching up is not time passing.
    lag: Duration,
}

impl Clock {
    pub(super) fn new(wall: u64) -> Self {
        Self {
            age: Age(0),
            wall,
            lag: Duration::ZERO,
        }
    }

    pub(super) fn age(&self) -> Age {
        self.age
    }

    /// Counts `elapsed` on the monotonic clock, after which the wall clock shows `wall`.
    pub(super) fn advance(&mut self, elapsed: Duration, wall: u64) {
        let expected = Duration::from_millis(self.wall).saturating_add(elapsed);
        let shown = Duration::from_millis(wall);
        let ahead = shown.saturating_sub(expected).min(MAX_GAP);
        let lag = self.lag.saturating_add(expected.saturating_sub(shown));
        self.age = self.age + elapsed + ahead.saturating_sub(lag);
        self.lag = lag.min(MAX_GAP).saturating_sub(ahead);
        self.wall = wall;
    }
}
