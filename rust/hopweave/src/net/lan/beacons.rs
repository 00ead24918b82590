//! Beacons to everyone on the LAN. They notice a newcomer long after mDNS has slowed its queries.
//!
//! They use a well-known port that all nodes on a host share, so each ends with the sender's own.

use std::{
    collections::BTreeSet,
    io,
    net::{SocketAddr, UdpSocket},
    sync::Arc,
};

use super::{Host, Subnet, fence::Fence};
use crate::net::{
    find::Beacon,
    tasks::Tasks,
    udp::{self, Guard, canonical},
};

pub(super) struct Beacons {
    host: Arc<dyn Host>,
    fence: Arc<Fence>,
    tasks: Tasks,
    port: u16,
    /// For IPv4 and IPv6. Each is opened when first needed, and tried again if that fails.
    sockets: [Option<UdpSocket>; 2],
    /// Whether IPv6 had the last turn.
    ipv6: bool,
}

impl Beacons {
    pub fn new(host: Arc<dyn Host>, fence: Arc<Fence>, tasks: Tasks, port: u16) -> Self {
        Self {
            host,
            fence,
            tasks,
            port,
            sockets: [None, None],
            ipv6: true,
        }
    }

    /// An interface with both families sends routine beacons in each by turns. Nearly always either
    /// will do, and a peer that has only one sends all its own in that.
    pub fn broadcast(&mut self, beacon: Beacon) {
        let datagram = [&beacon.encode()[..], &self.port.to_be_bytes()].concat();
        let mut sent = BTreeSet::new();
        let subnets = self.fence.subnets();
        self.ipv6 ^= !beacon.asks;
        for subnet in &subnets {
            if let Some(to) = subnet.everyone()
                && (beacon.asks || !sits_out(subnet, &subnets, self.ipv6))
                && sent.insert(to)
                && let Err(error) = self.send(&datagram, to)
            {
                self.fence.interface_failed(&subnet.interface, &error);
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
                self.tasks.spawn(listen(listener, self.fence.clone()));
                closed.insert(socket)
            }
        };
        self.host.broadcast(socket, datagram, to)
    }
}

/// Whether the family whose turn it is reaches this subnet's interface, and is not its own.
fn sits_out(subnet: &Subnet, all: &[Subnet], ipv6: bool) -> bool {
    let has_turn = |it: &Subnet| it.ip.is_ipv6() == ipv6 && it.everyone().is_some();
    !has_turn(subnet) && (all.iter()).any(|it| it.interface == subnet.interface && has_turn(it))
}

async fn listen(socket: tokio::net::UdpSocket, fence: Arc<Fence>) {
    // Windows fails a receive that does not fit, and anyone may send to this port.
    let mut buffer = vec![0; if cfg!(windows) { 1 << 16 } else { 64 }];
    loop {
        match socket.recv_from(&mut buffer).await {
            Ok((length, from)) => {
                if let Some((beacon, &[high, low, ..])) = Beacon::split(&buffer[..length]) {
                    let mut from = canonical(from);
                    from.set_port(u16::from_be_bytes([high, low]));
                    if fence.contains(from) {
                        fence.signals.heard(from, beacon);
                    }
                }
            }
            Err(error) if udp::is_passing(&error) => {}
            Err(error) => return fence.died(error),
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
        let resting = |ipv6| all.each_ref().map(|it| sits_out(it, &all, ipv6));
        assert_eq!(resting(false), [false, true, false, false, false]);
        assert_eq!(resting(true), [true, false, false, true, false]);
    }
}
