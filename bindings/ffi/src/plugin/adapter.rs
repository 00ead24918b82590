//! What joins any foreign plugin to the library's trait for it.

use std::{panic::resume_unwind, sync::Arc};

use hopweave::link::LinkFault;

use crate::{
    error::{PluginError, shield},
    lock::Lock,
};

/// A foreign plugin `P`, which reports to a receiver `R` while it is started.
pub struct Adapter<P: ?Sized, R> {
    pub(super) foreign: Arc<P>,
    started: Lock<Option<Reporter<R>>>,
}

impl<P: ?Sized, R> Adapter<P, R> {
    pub fn new(foreign: Arc<P>) -> Self {
        let started = Lock::default();
        Self { foreign, started }
    }

    pub(super) fn begin(&self, receiver: R) -> Reporter<R> {
        let receiver = Arc::new(Lock::new(Some(receiver)));
        *self.started.lock() = Some(Reporter(receiver.clone()));
        Reporter(receiver)
    }

    pub(super) fn end(&self, stop: impl FnOnce(&P) -> Result<(), PluginError>) {
        let started = self.started.lock().take();
        if let Some(reporter) = started {
            reporter.0.lock().take();
            or_restart(stop(&self.foreign));
        }
    }
}

/// The host's hold on one of the library's receivers. It is emptied when the plugin stops, so that
/// nothing of the node has to wait for a garbage collector.
pub(super) struct Reporter<R>(Arc<Lock<Option<R>>>);

impl<R: Clone> Reporter<R> {
    pub fn report(&self, report: impl FnOnce(R)) {
        let receiver = self.0.lock().clone();
        if let Some(receiver) = receiver {
            shield(|| report(receiver));
        }
    }
}

/// Passes an exception on as the library expects of a plugin that cannot go on: by unwinding its
/// thread's call, after which the link is reported, stopped, and started again with back-off.
/// Unlike a panic, this prints nothing.
pub(super) fn or_restart<T>(result: Result<T, PluginError>) -> T {
    result.unwrap_or_else(|error| resume_unwind(Box::new(LinkFault::from(error))))
}
