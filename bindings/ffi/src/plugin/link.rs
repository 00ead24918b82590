//! A link of the host's. The library's `Link` and `Receiver` give the contract.

use std::sync::Arc;

use hopweave::{
    PowerProfile,
    link::{self, LinkFault, Speed, TransmitError},
};

use super::{
    adapter::{Adapter, Reporter, or_restart},
    types::{Fault, Power, Transmit},
};
use crate::{convert::Maybe, error::PluginError};

#[uniffi::export(foreign)]
pub trait Link: Send + Sync {
    fn start(&self, receiver: Arc<LinkReceiver>) -> Result<(), PluginError>;
    fn transmit(&self, to: String, datagram: Vec<u8>) -> Result<Transmit, PluginError>;
    fn broadcast(&self, datagram: Vec<u8>) -> Result<(), PluginError>;
    fn address(&self) -> Result<Option<String>, PluginError>;
    fn max_datagram(&self, to: String) -> Result<u32, PluginError>;
    fn set_power(&self, power: Power) -> Result<(), PluginError>;
    fn stop(&self) -> Result<(), PluginError>;
}

/// Given with the link and not asked of it, because the library asks on the node's own thread.
#[derive(Clone, uniffi::Record)]
pub struct LinkInfo {
    pub module: String,
    #[uniffi(default = false)]
    pub slow: bool,
    /// Roughly how many bytes a second reach one neighbour.
    #[uniffi(default = None)]
    pub rate: Option<u32>,
}

#[derive(uniffi::Object)]
pub struct LinkReceiver(Reporter<link::Receiver>);

#[uniffi::export]
impl LinkReceiver {
    pub fn receive(&self, from: String, datagram: Vec<u8>) {
        self.0.report(|node| node.receive(&from, &datagram));
    }

    pub fn address_up(&self, address: String) {
        self.0.report(|node| node.address_up(&address));
    }

    pub fn address_down(&self, address: String) {
        self.0.report(|node| node.address_down(&address));
    }

    pub fn ready(&self) {
        self.0.report(|node| node.ready());
    }

    pub fn link_down(&self, fault: Fault) {
        self.0.report(|node| node.link_down(fault.into()));
    }

    pub fn link_up(&self) {
        self.0.report(|node| node.link_up());
    }
}

pub struct LinkAdapter {
    pub info: LinkInfo,
    pub adapter: Adapter<dyn Link, link::Receiver>,
}

impl link::Link for LinkAdapter {
    fn info(&self) -> link::LinkInfo {
        let LinkInfo { module, slow, rate } = &self.info;
        let speed = if *slow { Speed::Slow } else { Speed::Fast };
        link::LinkInfo::new(module, speed).maybe(*rate, link::LinkInfo::with_rate)
    }

    fn start(&self, receiver: link::Receiver) -> Result<(), LinkFault> {
        let receiver = LinkReceiver(self.adapter.begin(receiver));
        Ok(self.adapter.foreign.start(Arc::new(receiver))?)
    }

    fn transmit(&self, to: &str, datagram: &[u8]) -> Result<(), TransmitError> {
        or_restart(self.adapter.foreign.transmit(to.into(), datagram.into())).into()
    }

    fn broadcast(&self, datagram: &[u8]) {
        or_restart(self.adapter.foreign.broadcast(datagram.into()));
    }

    fn address(&self) -> Option<String> {
        or_restart(self.adapter.foreign.address())
    }

    fn max_datagram(&self, to: &str) -> usize {
        or_restart(self.adapter.foreign.max_datagram(to.into())) as usize
    }

    fn set_power(&self, profile: PowerProfile) {
        or_restart(self.adapter.foreign.set_power(profile.into()));
    }

    fn stop(&self) {
        self.adapter.end(|link| link.stop());
    }
}
