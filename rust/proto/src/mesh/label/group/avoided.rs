//! The relays that have lately failed a group.

use std::{collections::VecDeque, time::Duration};

use crate::{Id, Time};

const MAX_AVOIDED: usize = 16;
/// One failure blames every relay of a path, so it must not count against them for good.
const PENALTY: Duration = Duration::from_secs(120);

/// The latest first.
#[derive(Default)]
pub(super) struct Avoided(VecDeque<(Id, Time)>);

impl Avoided {
    pub fn add(&mut self, now: Time, relay: Id) {
        self.0.retain(|&(old, _)| old != relay);
        self.0.truncate(MAX_AVOIDED - 1);
        self.0.push_front((relay, now + PENALTY));
    }

    pub fn at(&self, now: Time) -> Vec<Id> {
        let current = self.0.iter().filter(|&&(_, until)| now < until);
        current.map(|&(relay, _)| relay).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_relay_is_forgiven_in_time_and_not_for_anothers_repeated_failures() {
        let [once, often] = [1, 2].map(|n| Id::from_bytes([n; 32]));
        let (mut avoided, later) = (Avoided::default(), Time::ZERO + PENALTY / 2);
        avoided.add(Time::ZERO, once);
        (0..MAX_AVOIDED).for_each(|_| avoided.add(later, often));
        assert_eq!(avoided.at(later), [often, once]);
        assert_eq!(avoided.at(Time::ZERO + PENALTY), [often]);
    }
}
