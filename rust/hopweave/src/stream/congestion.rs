//! quinn's congestion control, fitted to a path whose links are reliable and may be Bluetooth one
//! moment and Ethernet the next.

use std::{
    any::Any,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};

use hopweave_proto::mesh::Metric;
use quinn_proto::{
    RttEstimator,
    congestion::{Controller, ControllerFactory, CubicConfig, NewRenoConfig},
};

use crate::lock::Lock;

/// The packet size that windows are counted in. The least window is two packets, and two of the
/// largest would be many seconds of Bluetooth.
const SEGMENT: u16 = 1200;

/// How long packets may queue before the window stops growing: short of where queues overflow.
const FAST_QUEUEING: Duration = Duration::from_millis(200);
const SLOW_QUEUEING: Duration = Duration::from_millis(400);

/// About how much longer a full packet takes than a small one to cross a slow link.
const SLOW_HOP: Duration = Duration::from_millis(400);

/// State that a connection shares with its controller. quinn builds a controller for each path.
#[derive(Default)]
pub(super) struct PathState {
    pub path: Lock<Metric>,
    /// Lets packets out whatever is in flight.
    pub unlimited: AtomicBool,
    /// The round trip of the packet that was last acknowledged.
    pub sample: Lock<Option<Duration>>,
}

impl ControllerFactory for PathState {
    fn build(self: Arc<Self>, now: Instant, mtu: u16) -> Box<dyn Controller> {
        let path = *self.path.lock();
        let (inner, tolerance) = if path.slow {
            // CUBIC grows with elapsed time, which on a slow path is a burst within one round trip.
            let mut reno = NewRenoConfig::default();
            reno.initial_window(3 * u64::from(SEGMENT))
                .loss_reduction_factor(0.75);
            let tolerance = SLOW_QUEUEING + SLOW_HOP * path.hops.into();
            (Arc::new(reno).build(now, SEGMENT), tolerance)
        } else {
            let mut cubic = CubicConfig::default();
            cubic.initial_window(16 * u64::from(SEGMENT));
            (Arc::new(cubic).build(now, SEGMENT), FAST_QUEUEING)
        };
        Box::new(PathController {
            inner,
            path_state: self,
            since: now,
            path,
            tolerance,
            mtu,
        })
    }
}

struct PathController {
    inner: Box<dyn Controller>,
    path_state: Arc<PathState>,
    /// When this path came into use. Earlier packets say nothing about it.
    since: Instant,
    path: Metric,
    /// The delay that counts as congestion.
    tolerance: Duration,
    mtu: u16,
}

impl Controller for PathController {
    fn on_ack(&mut self, now: Instant, sent: Instant, bytes: u64, idle: bool, rtt: &RttEstimator) {
        let sample = now.saturating_duration_since(sent);
        *self.path_state.sample.lock() = Some(sample);
        if sent < self.since {
            return;
        }
        if sample <= rtt.min().min(self.path.rtt()) + self.tolerance {
            self.inner.on_ack(now, sent, bytes, idle, rtt);
        } else if self.path.slow {
            // Only a slow path backs off on delay, since a loss there costs seconds. On a fast path
            // the delay may be other traffic, which would take whatever this connection gave up.
            self.inner.on_congestion_event(now, sent, false, 0);
        }
    }

    fn on_congestion_event(&mut self, now: Instant, sent: Instant, persistent: bool, lost: u64) {
        if sent >= self.since {
            self.inner.on_congestion_event(now, sent, persistent, lost);
        }
    }

    fn on_mtu_update(&mut self, mtu: u16) {
        self.mtu = mtu;
    }

    /// Adds one MTU: quinn sends only while a packet of the largest size would fit.
    fn window(&self) -> u64 {
        if self.path_state.unlimited.load(Ordering::Relaxed) {
            return u32::MAX.into();
        }
        self.inner.window() + u64::from(self.mtu)
    }

    fn initial_window(&self) -> u64 {
        self.inner.initial_window() + u64::from(self.mtu)
    }

    fn clone_box(&self) -> Box<dyn Controller> {
        Box::new(Self {
            inner: self.inner.clone_box(),
            path_state: self.path_state.clone(),
            ..*self
        })
    }

    fn into_any(self: Box<Self>) -> Box<dyn Any> {
        self
    }
}
