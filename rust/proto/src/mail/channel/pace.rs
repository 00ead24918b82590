//! How much may be unconfirmed at once.
//!
//! Any hop may be a radio that queues a second's worth and drops the rest. So the window starts at
//! what such a hop holds, and widens only while receipts show that no queue is building.

use std::time::Duration;

use crate::mail::{WINDOW, path::Path};

/// The bytes that fit in the queue of a Bluetooth hop.
const NARROWEST: usize = 4 << 10;
/// The messages that may be unconfirmed before the window has widened.
const FEWEST: usize = 256;
/// A round trip that is this much longer than the quickest has waited in a queue.
const QUEUEING: Duration = Duration::from_millis(400);

#[derive(Default)]
pub(super) struct Pace {
    /// The bytes by which the window has widened.
    earned: usize,
    /// The bytes confirmed since it last changed. It doubles when a whole window has been.
    unhindered: usize,
    quickest: Option<Duration>,
}

impl Pace {
    pub fn window(&self, path: Path) -> usize {
        (NARROWEST.max(path.packet) + self.earned).min(path.window)
    }

    /// How many messages may be unconfirmed, however small. It widens in step with the bytes.
    pub fn messages(&self, path: Path) -> usize {
        (FEWEST * self.window(path) / Self::default().window(path)).min(WINDOW)
    }

    /// Learns from a receipt for `confirmed` of the bytes that were `in_flight`.
    pub fn confirm(&mut self, confirmed: usize, in_flight: usize, rtt: Duration, path: Path) {
        let quickest = self.quickest.map_or(rtt, |quickest| quickest.min(rtt));
        self.quickest = Some(quickest);
        let window = self.window(path);
        if rtt > quickest + QUEUEING {
            self.unhindered = 0;
            self.earned = self.earned.saturating_sub(confirmed / 2);
        } else if in_flight >= window / 2 {
            self.unhindered += confirmed;
            if self.unhindered >= window {
                (self.earned, self.unhindered) = ((self.earned + window).min(path.window), 0);
            }
        }
    }
}
