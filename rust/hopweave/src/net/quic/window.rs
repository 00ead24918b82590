//! Auto-tuning of a connection's flow-control windows, out of memory that all connections share.

use std::{mem, time::Duration};

use quinn::VarInt;
use tokio::time::Instant;

use super::sizing::OWN_WINDOW;
use crate::budget::{Budget, Lease};

/// What the tasks at the two ends may add to a round trip.
const SCHEDULING: Duration = Duration::from_millis(5);

/// A connection that writes less than its own window in this time has no need to borrow.
const PERIOD: Duration = Duration::from_secs(10);

/// How much a neighbour may have in flight to this node.
///
/// The window starts small, and grows only while it is what limits the peer. QUIC must hold all
/// that arrives beyond a gap, and a neighbour can leave a gap on purpose.
pub struct RecvWindow {
    window: Lease,
    max: usize,
    /// The bytes read in the period that began at `since`.
    read: usize,
    since: Instant,
}

impl RecvWindow {
    pub fn new(budget: &Budget, max: usize) -> Self {
        Self {
            window: budget.lease(OWN_WINDOW),
            max,
            read: 0,
            since: Instant::now(),
        }
    }

    /// Doubles the window when half of it has been read within two round trips.
    pub fn on_read(&mut self, quic: &quinn::Connection, bytes: usize) {
        self.read += bytes;
        if self.read < self.window.size() / 2 || self.window.size() >= self.max {
            return;
        }
        if self.since.elapsed() < 2 * quic.rtt() + SCHEDULING {
            let window = self.window.cover(self.max.min(2 * self.window.size()));
            quic.set_receive_window(VarInt::from_u32(window as u32));
        }
        (self.read, self.since) = (0, Instant::now());
    }
}

/// How much QUIC may hold for a neighbour until it is acknowledged.
pub struct SendWindow {
    lease: Lease,
    /// The bytes written in the period that began at `since`.
    written: usize,
    since: Instant,
    /// Whether the window has been narrowed, and the lease is to follow.
    shrinking: bool,
}

impl SendWindow {
    pub fn new(budget: &Budget) -> Self {
        Self {
            lease: budget.lease(OWN_WINDOW),
            written: 0,
            since: Instant::now(),
            shrinking: false,
        }
    }

    /// The window for the next write: as much of `wanted` as is in use and can be had.
    pub fn window(&mut self, wanted: usize) -> usize {
        if self.since.elapsed() >= PERIOD {
            self.shrinking = mem::take(&mut self.written) < OWN_WINDOW;
            self.since = Instant::now();
        }
        let in_use = match self.shrinking {
            true => OWN_WINDOW,
            false => self.lease.size().max(OWN_WINDOW + self.written),
        };
        self.lease.cover(wanted.min(in_use))
    }

    /// Repays the lease after a write that fitted the narrowed window, since only such a write
    /// shows that QUIC has freed the rest.
    pub fn on_written(&mut self, bytes: usize) {
        if mem::take(&mut self.shrinking) {
            self.lease.repay();
        }
        self.written += bytes;
    }
}

#[cfg(test)]
mod tests {
    use hopweave_proto::limits::{CONNECTION_MEMORY, Refusals};
    use tokio::time::sleep;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn memory_is_borrowed_while_busy_and_repaid_once_calm_and_acknowledged() {
        const WANTED: usize = 32 * OWN_WINDOW;
        let mut send = SendWindow::new(&Budget::new(CONNECTION_MEMORY, &Refusals::default()));
        assert_eq!(send.window(WANTED), OWN_WINDOW);
        send.on_written(WANTED);
        assert_eq!(send.window(WANTED), WANTED);

        sleep(PERIOD).await;
        assert_eq!(send.window(WANTED), WANTED);
        send.on_written(1);
        sleep(PERIOD).await;
        assert_eq!(
            (send.window(WANTED), send.lease.size()),
            (OWN_WINDOW, WANTED)
        );
        send.on_written(1);
        assert_eq!(send.lease.size(), OWN_WINDOW);
    }
}
