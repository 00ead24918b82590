//! When a node may send its next bootstrap, and which still await an ACK.

use std::{collections::VecDeque, time::Duration};

use super::PathId;
use crate::{
    Backoff, Id, Time,
    mesh::tree::{Coordinates, Root},
};

/// The least time between bootstraps. A long burst means trouble, and then the gap is longer.
const GAP: Duration = Duration::from_millis(100);
const BURST: u32 = 40;
const LONG_GAP: Duration = Duration::from_secs(2);
/// A pause this long ends a burst.
const CALM: Duration = Duration::from_secs(10);
/// The wait for an ACK. It grows only while nothing else changes.
pub(super) const RETRY: Backoff = Backoff::new(Duration::from_secs(1), Duration::from_secs(8));
/// How many recent bootstraps may still be answered.
const MAX_OUTSTANDING: usize = 4;

/// What decides how a bootstrap fares. If any of it changes, another is worth sending at once.
#[derive(PartialEq)]
pub(super) struct Situation {
    pub root: Root,
    pub coordinates: Coordinates,
    pub nearest: Id,
}

#[derive(Default)]
pub(super) struct Bootstraps {
    outstanding: VecDeque<PathId>,
    pub unanswered: Option<(Situation, u32)>,
    pub second_look: Option<Time>,
    last_sent: Time,
    in_burst: u32,
}

impl Bootstraps {
    /// When the next may go out, and how many like it have gone unanswered.
    pub fn next(&self, situation: &Situation) -> (Time, u32) {
        let gap = match self.in_burst {
            0 => Duration::ZERO,
            1..BURST => GAP,
            _ => LONG_GAP,
        };
        match &self.unanswered {
            Some((old, repeats)) if old == situation => (
                self.last_sent + gap.max(RETRY.nth(*repeats)),
                repeats.saturating_add(1),
            ),
            _ => (self.last_sent + gap, 0),
        }
    }

    pub fn sent(&mut self, now: Time, id: PathId, situation: Situation, repeats: u32) {
        self.in_burst = if now - self.last_sent < CALM {
            self.in_burst.saturating_add(1)
        } else {
            1
        };
        self.last_sent = now;
        self.second_look = None;
        self.unanswered = Some((situation, repeats));
        self.outstanding.truncate(MAX_OUTSTANDING - 1);
        self.outstanding.push_front(id);
    }

    /// Whether `id` awaited an answer. It no longer does, nor does any older one.
    pub fn answered(&mut self, id: PathId) -> bool {
        let position = self.outstanding.iter().position(|&sent| sent == id);
        position
            .inspect(|&at| self.outstanding.truncate(at))
            .is_some()
    }
}
