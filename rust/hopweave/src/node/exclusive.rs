//! Keeps two runs of a node from using one plugin at once.
//!
//! A suspension leaves behind a plugin that is stuck in a call, and stops it when the call returns.
//! That late stop must not end the next run's start, so the next run waits for it.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::{
    PowerProfile,
    link::{
        Advert, Discovery, DiscoveryReceiver, Link, LinkFault, LinkInfo, Polled, Receiver,
        TransmitError,
    },
    lock::Lock,
};

/// One run's use of a plugin. Its start fails while another run has yet to stop the plugin.
pub(super) struct Exclusive<P: ?Sized> {
    plugin: Arc<P>,
    /// Has one permit, and is shared by all runs.
    gate: Arc<Semaphore>,
    /// Held from a start to its stop.
    permit: Lock<Option<OwnedSemaphorePermit>>,
}

impl<P: ?Sized> Exclusive<P> {
    pub fn new(plugin: Arc<P>, gate: &Arc<Semaphore>) -> Arc<Self> {
        let (gate, permit) = (gate.clone(), Lock::default());
        Arc::new(Self {
            plugin,
            gate,
            permit,
        })
    }

    fn acquire(&self) -> Result<&P, LinkFault> {
        let stuck = |_| LinkFault::failed("the plugin is stuck in an earlier call");
        *self.permit.lock() = Some(self.gate.clone().try_acquire_owned().map_err(stuck)?);
        Ok(&self.plugin)
    }

    fn release(&self, stop: impl FnOnce(&P)) {
        let permit = self.permit.lock().take();
        if permit.is_some() {
            stop(&self.plugin);
        }
    }
}

#[deny(clippy::missing_trait_methods)]
impl<P: Link + ?Sized> Link for Exclusive<P> {
    fn info(&self) -> LinkInfo {
        self.plugin.info()
    }

    fn start(&self, receiver: Receiver) -> Result<(), LinkFault> {
        self.acquire()?.start(receiver)
    }

    fn transmit(&self, to: &str, datagram: &[u8]) -> Result<(), TransmitError> {
        self.plugin.transmit(to, datagram)
    }

    fn broadcast(&self, datagram: &[u8]) {
        self.plugin.broadcast(datagram);
    }

    fn address(&self) -> Option<String> {
        self.plugin.address()
    }

    fn max_datagram(&self, to: &str) -> usize {
        self.plugin.max_datagram(to)
    }

    fn set_power(&self, profile: PowerProfile) {
        self.plugin.set_power(profile);
    }

    fn stop(&self) {
        self.release(P::stop);
    }
}

impl<P: Polled> Polled for Exclusive<P> {
    fn poll(&self) {
        self.plugin.poll();
    }
}

#[deny(clippy::missing_trait_methods)]
impl Discovery for Exclusive<dyn Discovery> {
    fn start(&self, advert: &Advert, receiver: DiscoveryReceiver) -> Result<(), LinkFault> {
        self.acquire()?.start(advert, receiver)
    }

    fn stop(&self) {
        self.release(Discovery::stop);
    }
}
