//! How much QUIC may hold for a neighbour until it is acknowledged.

use std::{mem, time::Duration};

use tokio::time::Instant;

use crate::{
    budget::{Budget, Lease},
    net::sizing::OWN_WINDOW,
};

/// A connection that writes less than its own window in this time has no need to borrow.
const PERIOD: Duration = Duration::from_secs(10);

pub(super) struct Outflow {
    lease: Lease,
    /// The bytes that have been written since then.
    written: usize,
    since: Instant,
    /// Whether the window has been narrowed, and the lease is to follow.
    winding_down: bool,
}

impl Outflow {
    pub fn new(budget: &Budget) -> Self {
        Self {
            lease: budget.lease(OWN_WINDOW),
            written: 0,
            since: Instant::now(),
            winding_down: false,
        }
    }

    /// The window for the next write: as much of `wanted` as is in use and can be had.
    pub fn window(&mut self, wanted: usize) -> usize {
        if self.since.elapsed() >= PERIOD {
            self.winding_down = mem::take(&mut self.written) < OWN_WINDOW;
            self.since = Instant::now();
        }
        let in_use = match self.winding_down {
            true => OWN_WINDOW,
            false => self.lease.size().max(OWN_WINDOW + self.written),
        };
        self.lease.cover(wanted.min(in_use))
    }

    /// Only a write that fitted the narrow window shows that QUIC has let go of the rest.
    pub fn on_written(&mut self, bytes: usize) {
        if mem::take(&mut self.winding_down) {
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
        let mut outflow = Outflow::new(&Budget::new(CONNECTION_MEMORY, &Refusals::default()));
        assert_eq!(outflow.window(WANTED), OWN_WINDOW);
        outflow.on_written(WANTED);
        assert_eq!(outflow.window(WANTED), WANTED);

        sleep(PERIOD).await;
        assert_eq!(outflow.window(WANTED), WANTED);
        outflow.on_written(1);
        sleep(PERIOD).await;
        assert_eq!(
            (outflow.window(WANTED), outflow.lease.size()),
            (OWN_WINDOW, WANTED)
        );
        outflow.on_written(1);
        assert_eq!(outflow.lease.size(), OWN_WINDOW);
    }
}
