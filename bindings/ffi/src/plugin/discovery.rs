//! The host's service discovery. The library's `Discovery` gives the contract.

use std::{
    net::{IpAddr, SocketAddr},
    sync::Arc,
};

use hopweave::link::{self, Advert, LinkFault};

use super::{
    adapter::{Adapter, Reporter},
    types::Fault,
};
use crate::error::PluginError;

#[uniffi::export(foreign)]
pub trait Discovery: Send + Sync {
    fn start(
        &self,
        name: String,
        port: u16,
        receiver: Arc<DiscoveryReceiver>,
    ) -> Result<(), PluginError>;
    fn stop(&self) -> Result<(), PluginError>;
}

#[derive(uniffi::Object)]
pub struct DiscoveryReceiver(Reporter<link::DiscoveryReceiver>);

#[uniffi::export]
impl DiscoveryReceiver {
    /// `hosts` are IP addresses, with or without a `%scope`. Anything else is left out.
    pub fn found(&self, name: String, hosts: Vec<String>, port: u16) {
        let addresses = hosts.iter().filter_map(|host| socket_address(host, port));
        (self.0).report(|node| node.found(&name, &addresses.collect::<Vec<_>>()));
    }

    pub fn lost(&self, name: String) {
        self.0.report(|node| node.lost(&name));
    }

    pub fn failed(&self, fault: Fault) {
        self.0.report(|node| node.failed(fault.into()));
    }
}

/// A scope that is a name is dropped, and the library then tries every interface.
fn socket_address(host: &str, port: u16) -> Option<SocketAddr> {
    let (ip, scope) = host.split_once('%').unwrap_or((host, ""));
    let mut address = SocketAddr::new(ip.parse::<IpAddr>().ok()?.to_canonical(), port);
    if let (SocketAddr::V6(address), Ok(scope)) = (&mut address, scope.parse()) {
        address.set_scope_id(scope);
    }
    Some(address)
}

impl link::Discovery for Adapter<dyn Discovery, link::DiscoveryReceiver> {
    fn start(&self, advert: &Advert, receiver: link::DiscoveryReceiver) -> Result<(), LinkFault> {
        let receiver = Arc::new(DiscoveryReceiver(self.begin(receiver)));
        let name = advert.name.clone();
        Ok(self.foreign.start(name, advert.port, receiver)?)
    }

    fn stop(&self) {
        self.end(|discovery| discovery.stop());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hosts_are_read_as_java_and_apple_write_them() {
        let read = |host| socket_address(host, 7).map(|address| address.to_string());
        assert_eq!(read("10.0.0.2").unwrap(), "10.0.0.2:7");
        assert_eq!(read("10.0.0.2%en0").unwrap(), "10.0.0.2:7");
        assert_eq!(read("::ffff:10.0.0.2").unwrap(), "10.0.0.2:7");
        assert_eq!(read("fe80:0:0:0:0:0:0:1%wlan0").unwrap(), "[fe80::1]:7");
        assert_eq!(read("fe80::1%3").unwrap(), "[fe80::1%3]:7");
        assert_eq!(read("printer.local"), None);
    }
}
