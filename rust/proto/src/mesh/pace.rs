//! The steady-state timers.

use std::{collections::BTreeMap, time::Duration};

use serde::{Deserialize, Serialize};

use crate::{PowerProfile, Time};

/// How often a node pings its neighbours and passes on new propagation ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Pace {
    ping_secs: u16,
    cycle_secs: u16,
}

impl Pace {
    const ACTIVE: Self = Self {
        ping_secs: 5,
        cycle_secs: 10,
    };
    pub const SLOWEST: Self = Self {
        ping_secs: 75,
        cycle_secs: 300,
    };

    pub fn of(power: PowerProfile) -> Self {
        match power {
            PowerProfile::Active => Self::ACTIVE,
            PowerProfile::Low => Self::SLOWEST,
        }
    }

    /// The pace of a connection: the slower side's, so that nobody keeps a sleeping phone awake.
    pub fn shared_with(self, theirs: Self) -> Self {
        Self {
            ping_secs: theirs
                .ping_secs
                .clamp(self.ping_secs, Self::SLOWEST.ping_secs),
            cycle_secs: theirs
                .cycle_secs
                .clamp(self.cycle_secs, Self::SLOWEST.cycle_secs),
        }
    }

    pub fn ping(self) -> Duration {
        Duration::from_secs(self.ping_secs.into())
    }

    pub fn cycle(self) -> Duration {
        Duration::from_secs(self.cycle_secs.into())
    }

    /// Whether a job that ran at `last` should run on this heartbeat, to keep to its `interval`.
    ///
    /// The heartbeat comes once in each ping interval. All routine work waits for it, so that the
    /// work shares one wake-up and one packet.
    pub fn is_turn(self, interval: Duration, last: Time, now: Time) -> bool {
        interval <= self.ping() || now + self.ping() / 2 >= last + interval
    }
}

/// A job that runs as soon as it is asked for, but no more often than once in a gap.
#[derive(Debug, Default)]
pub(crate) struct Throttle {
    wanted: Option<Time>,
    not_before: Time,
}

impl Throttle {
    /// Asks for a run at `at`, or as soon after as the gap allows.
    pub fn request(&mut self, at: Time) {
        self.wanted = Some(self.wanted.map_or(at, |wanted| wanted.min(at)));
    }

    pub fn deadline(&self) -> Option<Time> {
        self.wanted.map(|at| at.max(self.not_before))
    }

    /// Whether to run now. If so, the next run is at least `gap` away.
    pub fn fire(&mut self, now: Time, gap: Duration) -> bool {
        let due = self.deadline().is_some_and(|at| at <= now);
        if due {
            *self = Self {
                wanted: None,
                not_before: now + gap,
            };
        }
        due
    }

    /// The keys of the `jobs` that share this timer, if it is time to look at them all.
    pub fn fire_for<K: Copy, V>(&mut self, now: Time, jobs: &BTreeMap<K, V>) -> Vec<K> {
        match self.fire(now, Duration::ZERO) {
            true => jobs.keys().copied().collect(),
            false => Vec::new(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_neighbour_can_slow_a_connection_only_so_far_and_never_hurry_it() {
        let pace = |secs| Pace {
            ping_secs: secs,
            cycle_secs: secs,
        };
        assert_eq!(Pace::ACTIVE.shared_with(pace(0)), Pace::ACTIVE);
        assert_eq!(Pace::ACTIVE.shared_with(pace(u16::MAX)), Pace::SLOWEST);
        assert_eq!(Pace::SLOWEST.shared_with(Pace::ACTIVE), Pace::SLOWEST);
    }
}
