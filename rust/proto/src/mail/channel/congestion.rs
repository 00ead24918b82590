//! Congestion control: how much may be unconfirmed at once.
//!
//! Any hop may be a radio that queues a second's worth and drops the rest. So the window starts at
//! what such a hop holds, and widens only while receipts show that no queue is building.

use std::time::Duration;

use crate::mail::path::Path;

/// The most messages to one peer that are unconfirmed on the wire.
pub const WINDOW: usize = 1024;
/// The bytes that fit in the queue of a Bluetooth hop.
const MIN_BYTES: usize = 4 << 10;
/// The messages that may be unconfirmed before the window has widened.
const MIN_MESSAGES: usize = 256;
/// A round trip that is this much longer than the shortest has waited in a queue.
const QUEUEING: Duration = Duration::from_millis(400);

#[derive(Default)]
pub(super) struct CongestionWindow {
    /// The bytes by which the window has widened.
    growth: usize,
    /// The bytes confirmed since the window last changed. A whole window of them doubles it.
    confirmed_since: usize,
    min_rtt: Option<Duration>,
}

impl CongestionWindow {
    pub fn bytes(&self, path: Path) -> usize {
        (MIN_BYTES.max(path.packet) + self.growth).min(path.window)
    }

    /// How many messages may be unconfirmed, however small. It widens in step with the bytes.
    pub fn messages(&self, path: Path) -> usize {
        (MIN_MESSAGES * self.bytes(path) / Self::default().bytes(path)).min(WINDOW)
    }

    /// Learns from a receipt for `confirmed` of the bytes that were `in_flight`.
    pub fn confirm(&mut self, confirmed: usize, in_flight: usize, rtt: Duration, path: Path) {
        let min_rtt = self.min_rtt.map_or(rtt, |min_rtt| min_rtt.min(rtt));
        self.min_rtt = Some(min_rtt);
        let window = self.bytes(path);
        if rtt > min_rtt + QUEUEING {
            self.confirmed_since = 0;
            self.growth = self.growth.saturating_sub(confirmed / 2);
        } else if in_flight >= window / 2 {
            self.confirmed_since += confirmed;
            if self.confirmed_since >= window {
                (self.growth, self.confirmed_since) = ((self.growth + window).min(path.window), 0);
            }
        }
    }
}
