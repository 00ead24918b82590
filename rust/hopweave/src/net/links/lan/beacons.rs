//! Beacons to everyone on the LAN. They notice a newcomer long after mDNS has slowed its queries.
//!
//! They use a well-known port that all nodes on a host share, so each ends with the sender's port.

use std::{
    collections::BTreeSet,
    io,
    net::{SocketAddr, UdpSocket},
    sync::Arc,
};

use hopweave_proto::link::beacon::Beacon;

use super::{
    filter::SubnetFilter,
    host::{Host, Subnet},
};
use crate::net::quic::{
    Tasks,
    udp::{self, SocketHooks, canonical},
};

pub struct Beacons {
    host: Arc<dyn Host>,
    filter: Arc<SubnetFilter>,
    tasks: Tasks,
    port: u16,
    /// For IPv4 and IPv6. Each is opened when first needed, and tried again if that fails.
    sockets: [Option<UdpSocket>; 2],
    /// Whether IPv6 had the last turn.
    ipv6: bool,
}

impl Beacons {
    pub fn new(host: Arc<dyn Host>, filter: Arc<SubnetFilter>, tasks: Tasks, port: u16) -> Self {
        Self {
            host,
            filter,
            tasks,
            port,
            sockets: [None, None],
            ipv6: true,
        }
    }

    /// An interface with IPv4 and IPv6 alternates between them for routine beacons. Either nearly
    /// always works, and a peer that has only one family is found by its own beacons.
    pub fn broadcast(&mut self, beacon: Beacon) {
        let datagram = [&beacon.encode()[..], &self.port.to_be_bytes()].concat();
        let mut sent = BTreeSet::new();
        let subnets = self.filter.subnets();
        self.ipv6 ^= !beacon.asks;
        for subnet in &subnets {
            if let Some(to) = subnet.everyone()
                && (beacon.asks || !is_skipped(subnet, &subnets, self.ipv6))
                && sent.insert(to)
                && let Err(error) = self.send(&datagram, to)
            {
                self.filter.interface_failed(&subnet.interface, &error);
            }
        }
    }

    fn send(&mut self, datagram: &[u8], to: SocketAddr) -> io::Result<()> {
        let socket = match &mut self.sockets[usize::from(to.is_ipv6())] {
            Some(socket) => socket,
            closed => {
                let socket = self.host.bind_beacon(to.is_ipv6())?;
                socket.set_nonblocking(true)?;
                let listener = tokio::net::UdpSocket::from_std(socket.try_clone()?)?;
                self.tasks.spawn(listen(listener, self.filter.clone()));
                closed.insert(socket)
            }
        };
        self.host.broadcast(socket, datagram, to)
    }
}

/// Whether to skip a subnet, because its interface also has one in the family whose turn it is.
fn is_skipped(subnet: &Subnet, all: &[Subnet], ipv6: bool) -> bool {
    let has_turn = |it: &Subnet| it.ip.is_ipv6() == ipv6 && it.everyone().is_some();
    !has_turn(subnet) && (all.iter()).any(|it| it.interface == subnet.interface && has_turn(it))
}

async fn listen(socket: tokio::net::UdpSocket, filter: Arc<SubnetFilter>) {
    // Windows fails a receive that does not fit, and anyone may send to this port.
    let mut buffer = vec![0; if cfg!(windows) { 1 << 16 } else { 64 }];
    loop {
        match socket.recv_from(&mut buffer).await {
            Ok((length, from)) => {
                if let Some((beacon, &[high, low, ..])) = Beacon::split(&buffer[..length]) {
                    let mut from = canonical(from);
                    from.set_port(u16::from_be_bytes([high, low]));
                    if filter.contains(from) {
                        filter.signals.heard(from, beacon);
                    }
                }
            }
            Err(error) if udp::is_transient(&error) => {}
            Err(error) => return filter.died(error),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_interface_with_beacons_in_both_families_has_them_take_turns() {
        let all = [
            ("both", "192.0.2.1", 24),
            ("both", "fe80::1", 64),
            ("four", "198.51.100.1", 24),
            ("six", "203.0.113.1", 32),
            ("six", "fe80::2", 64),
        ];
        let all = all.map(|(interface, ip, prefix)| Subnet {
            interface: interface.into(),
            index: 1,
            ip: ip.parse().unwrap(),
            prefix,
        });
        let skipped = |ipv6| all.each_ref().map(|it| is_skipped(it, &all, ipv6));
        assert_eq!(skipped(false), [false, true, false, false, false]);
        assert_eq!(skipped(true), [true, false, false, true, false]);
    }
}
