//! Keeps the LAN link's traffic on the LAN.

use std::{
    io::{self, ErrorKind},
    net::SocketAddr,
};

use hopweave_proto::link::beacon::Beacon;

use super::host::Subnet;
use crate::{
    link::WarningKind,
    lock::Lock,
    net::{dial::Signals, quic::udp::SocketHooks},
};

/// Every datagram passes here, so no advert or forged source can draw one beyond the LAN.
pub struct SubnetFilter {
    pub signals: Signals,
    subnets: Lock<Vec<Subnet>>,
}

impl SubnetFilter {
    pub fn new(signals: Signals) -> Self {
        let subnets = Lock::default();
        Self { signals, subnets }
    }

    pub fn subnets(&self) -> Vec<Subnet> {
        self.subnets.lock().clone()
    }

    /// Returns whether the subnets have changed.
    pub fn set_subnets(&self, mut subnets: Vec<Subnet>) -> bool {
        subnets.sort();
        // An interface that goes and comes back is worth a new warning.
        self.signals.warned.lock().retain(|(kind, name)| {
            *kind != WarningKind::Interface || subnets.iter().any(|it| it.interface == *name)
        });
        let mut current = self.subnets.lock();
        std::mem::replace(&mut *current, subnets) != *current
    }

    pub fn contains(&self, address: SocketAddr) -> bool {
        address.port() != 0 && self.subnets.lock().iter().any(|it| it.contains(address))
    }

    pub fn interface_failed(&self, interface: &str, error: &io::Error) {
        // These errors are transient. A new IPv6 address, for one, is unusable for a second or two.
        if !matches!(
            error.kind(),
            ErrorKind::AddrNotAvailable | ErrorKind::WouldBlock
        ) {
            (self.signals).warn_once(WarningKind::Interface, interface, error);
        }
    }
}

impl SocketHooks for SubnetFilter {
    fn died(&self, error: io::Error) {
        self.signals.fail(error.into());
    }

    fn may_send(&self, to: SocketAddr) -> bool {
        self.contains(to)
    }

    fn received(&self, from: SocketAddr, datagram: &[u8]) -> bool {
        if !self.contains(from) {
            return false;
        }
        let beacon = Beacon::decode(datagram);
        (beacon.map(|beacon| self.signals.heard(from, beacon))).is_none()
    }

    /// Only a refusal is reported. Other errors are about one packet or one neighbour.
    fn send_failed(&self, to: SocketAddr, error: &io::Error) {
        if error.kind() == ErrorKind::PermissionDenied
            && let Some(subnet) = self.subnets().iter().find(|it| it.contains(to))
        {
            self.interface_failed(&subnet.interface, error);
        }
    }
}
