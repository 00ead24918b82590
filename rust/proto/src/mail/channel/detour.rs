//! Which path to ask routing for.

use std::time::Duration;

use crate::{PathChoice, Time};

/// How long a path that works is kept before the best one gets another chance.
const KEPT: Duration = Duration::from_secs(30);

/// A choice of path, which moves on with each miss.
#[derive(Default)]
pub(super) struct Detour {
    choice: PathChoice,
    /// When the present choice was first taken to work.
    since: Option<Time>,
}

impl Detour {
    pub fn new(choice: PathChoice) -> Self {
        let since = None;
        Self { choice, since }
    }

    pub fn choice(&self) -> PathChoice {
        self.choice
    }

    pub fn missed(&mut self) {
        *self = Self::new(self.choice.after_miss());
    }

    /// A choice that works is kept for a while. Going back to the best path at once would send the
    /// rest of a backlog to the relay that drops it.
    pub fn worked(&mut self, now: Time) {
        if now - *self.since.get_or_insert(now) > KEPT {
            *self = Self::default();
        }
    }
}
