//! What all parts of the machine use: the time, randomness and the queue of outputs.

use std::{collections::VecDeque, time::Duration};

use rand::rngs::StdRng;

use super::io::Output;
use crate::{Time, limits::Refusals};

pub struct Context {
    pub timer: Timer,
    pub rng: StdRng,
    pub outputs: VecDeque<Output>,
    pub refusals: Refusals,
}

/// The present time, and the earliest deadline that is still ahead.
///
/// Checking a deadline also arms the timer for it, so no time-out can be checked and yet not set.
pub struct Timer {
    pub now: Time,
    pub deadline: Option<Time>,
}

impl Timer {
    pub fn at(now: Time) -> Self {
        let deadline = None;
        Self { now, deadline }
    }

    /// Whether `deadline` has come. If not, the timer fires then at the latest.
    pub fn reached(&mut self, deadline: Time) -> bool {
        if self.now < deadline {
            self.deadline = Some(self.deadline.map_or(deadline, |next| next.min(deadline)));
        }
        self.now >= deadline
    }

    /// Arms the timer for `wait` from now, and returns that deadline.
    pub fn after(&mut self, wait: Duration) -> Time {
        self.reached(self.now + wait);
        self.now + wait
    }
}
