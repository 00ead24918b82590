//! How much a neighbour may have in flight to this node.
//!
//! QUIC must hold whatever arrives beyond a gap, and a neighbour can leave a gap on purpose. So the
//! window starts small, and grows out of shared memory only while it is what holds the peer back.

use std::time::Duration;

use quinn::VarInt;
use tokio::time::Instant;

use crate::{
    budget::{Budget, Lease},
    net::sizing::OWN_WINDOW,
};

/// What the tasks at the two ends may add to a round trip.
const SCHEDULING: Duration = Duration::from_millis(5);

pub(super) struct Inflow {
    window: Lease,
    most: usize,
    /// The bytes that have been read since then.
    read: usize,
    since: Instant,
}

impl Inflow {
    pub fn new(budget: &Budget, most: usize) -> Self {
        Self {
            window: budget.lease(OWN_WINDOW),
            most,
            read: 0,
            since: Instant::now(),
        }
    }

    /// Doubles the window when half of it has been read within two round trips.
    pub fn on_read(&mut self, quic: &quinn::Connection, bytes: usize) {
        self.read += bytes;
        if self.read < self.window.size() / 2 || self.window.size() >= self.most {
            return;
        }
        if self.since.elapsed() < 2 * quic.rtt() + SCHEDULING {
            let window = self.window.cover(self.most.min(2 * self.window.size()));
            quic.set_receive_window(VarInt::from_u32(window as u32));
        }
        (self.read, self.since) = (0, Instant::now());
    }
}
