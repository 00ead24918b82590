//! The host's Bluetooth adapter. The library's `Radio` gives the contract.

use std::sync::Arc;

use hopweave::{
    PowerProfile,
    link::{LinkFault, TransmitError, ble},
};

use super::{
    adapter::{Adapter, Reporter, or_restart},
    types::{Fault, Power, Transmit},
};
use crate::error::PluginError;

#[uniffi::export(foreign)]
pub trait Radio: Send + Sync {
    fn start(&self, receiver: Arc<RadioReceiver>) -> Result<(), PluginError>;
    fn advertise(&self, tag: String) -> Result<(), PluginError>;
    fn scan(&self, on: bool) -> Result<(), PluginError>;
    fn connect(&self, address: String) -> Result<(), PluginError>;
    fn disconnect(&self, address: String) -> Result<(), PluginError>;
    fn write(&self, address: String, value: Vec<u8>) -> Result<Transmit, PluginError>;
    /// The library's `notify`, which is a name that every Java object has taken.
    fn notify_central(&self, address: String, value: Vec<u8>) -> Result<Transmit, PluginError>;
    fn set_power(&self, power: Power) -> Result<(), PluginError>;
    fn stop(&self) -> Result<(), PluginError>;
}

#[derive(uniffi::Object)]
pub struct RadioReceiver(Reporter<ble::RadioReceiver>);

#[uniffi::export]
impl RadioReceiver {
    pub fn up(&self) {
        self.0.report(|node| node.up());
    }

    pub fn down(&self, fault: Fault) {
        self.0.report(|node| node.down(fault.into()));
    }

    pub fn advert_failed(&self, fault: Fault) {
        self.0.report(|node| node.advert_failed(fault.into()));
    }

    pub fn scan_failed(&self, fault: Fault) {
        self.0.report(|node| node.scan_failed(fault.into()));
    }

    pub fn found(&self, address: String, tag: Option<String>, rssi: Option<i16>) {
        (self.0).report(|node| node.found(&address, tag.as_deref(), rssi));
    }

    pub fn connected(&self, address: String, mtu: u16) {
        self.0.report(|node| node.connected(&address, mtu));
    }

    pub fn connect_failed(&self, address: String) {
        self.0.report(|node| node.connect_failed(&address));
    }

    pub fn disconnected(&self, address: String) {
        self.0.report(|node| node.disconnected(&address));
    }

    pub fn received(&self, address: String, value: Vec<u8>) {
        self.0.report(|node| node.received(&address, &value));
    }

    pub fn ready(&self) {
        self.0.report(|node| node.ready());
    }
}

impl ble::Radio for Adapter<dyn Radio, ble::RadioReceiver> {
    fn start(&self, receiver: ble::RadioReceiver) -> Result<(), LinkFault> {
        let receiver = RadioReceiver(self.begin(receiver));
        Ok(self.foreign.start(Arc::new(receiver))?)
    }

    fn advertise(&self, tag: &str) {
        or_restart(self.foreign.advertise(tag.into()));
    }

    fn scan(&self, on: bool) {
        or_restart(self.foreign.scan(on));
    }

    fn connect(&self, address: &str) {
        or_restart(self.foreign.connect(address.into()));
    }

    fn disconnect(&self, address: &str) {
        or_restart(self.foreign.disconnect(address.into()));
    }

    fn write(&self, address: &str, value: &[u8]) -> Result<(), TransmitError> {
        or_restart(self.foreign.write(address.into(), value.into())).into()
    }

    fn notify(&self, address: &str, value: &[u8]) -> Result<(), TransmitError> {
        or_restart(self.foreign.notify_central(address.into(), value.into())).into()
    }

    fn set_power(&self, profile: PowerProfile) {
        or_restart(self.foreign.set_power(profile.into()));
    }

    fn stop(&self) {
        self.end(|radio| radio.stop());
    }
}
