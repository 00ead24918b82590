//! What the LAN link needs from the operating system.

use std::{
    io,
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV6, UdpSocket},
};

use if_addrs::IfAddr;
use socket2::{Domain, Socket, Type};

use crate::net::quic::udp;

const BEACON_PORT: u16 = 47_474;

/// Every IPv6 host is in this group already, so there is no membership to keep up.
const ALL_NODES: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 1);

/// How the names of mobile data interfaces begin. Their subnet is the carrier's, not a LAN.
const CELLULAR: [&str; 5] = ["rmnet", "ccmni", "pdp_ip", "v4-", "wwan"];

/// One address of one interface, and the neighbours that it can have.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Subnet {
    pub interface: String,
    pub index: u32,
    pub ip: IpAddr,
    pub prefix: u8,
}

impl Subnet {
    /// Whether packets for `address` go straight to it, by no router.
    pub fn contains(&self, address: SocketAddr) -> bool {
        let shared_bits = match (self.ip, address) {
            (IpAddr::V4(own), SocketAddr::V4(other)) => {
                (own.to_bits() ^ other.ip().to_bits()).leading_zeros()
            }
            (IpAddr::V6(_), SocketAddr::V6(other)) if other.ip().is_unicast_link_local() => {
                return other.scope_id() == self.index;
            }
            (IpAddr::V6(own), SocketAddr::V6(other)) => {
                (own.to_bits() ^ other.ip().to_bits()).leading_zeros()
            }
            _ => return false,
        };
        self.prefix > 0 && shared_bits >= self.prefix.into()
    }

    /// Where a beacon reaches everyone here. Neither kind of address needs a route.
    pub fn everyone(&self) -> Option<SocketAddr> {
        match self.ip {
            IpAddr::V4(ip) => (1..31).contains(&self.prefix).then(|| {
                let broadcast = Ipv4Addr::from(ip.to_bits() | (u32::MAX >> self.prefix));
                (broadcast, BEACON_PORT).into()
            }),
            IpAddr::V6(_) => Some(SocketAddrV6::new(ALL_NODES, BEACON_PORT, 0, self.index).into()),
        }
    }
}

/// Tests put a host of their own here, which keeps to loopback and fails on request.
pub trait Host: Send + Sync + 'static {
    fn subnets(&self) -> io::Result<Vec<Subnet>>;

    /// The socket for QUIC.
    fn bind(&self) -> io::Result<UdpSocket>;

    /// A socket that sends and hears one family's beacons.
    fn bind_beacon(&self, ipv6: bool) -> io::Result<UdpSocket>;

    fn broadcast(&self, socket: &UdpSocket, datagram: &[u8], to: SocketAddr) -> io::Result<()> {
        socket.send_to(datagram, to).map(drop)
    }
}

pub struct System;

pub fn is_cellular(interface: &str) -> bool {
    CELLULAR.iter().any(|name| interface.starts_with(name))
}

impl Host for System {
    fn subnets(&self) -> io::Result<Vec<Subnet>> {
        let interfaces = if_addrs::get_if_addrs()?.into_iter();
        let on_a_lan = interfaces.filter(|it| {
            it.is_oper_up() && !it.is_loopback() && !it.is_p2p() && !is_cellular(&it.name)
        });
        let subnets = on_a_lan.map(|it| Subnet {
            ip: it.ip(),
            prefix: match it.addr {
                IfAddr::V4(v4) => v4.prefixlen,
                IfAddr::V6(v6) => v6.prefixlen,
            },
            index: it.index.unwrap_or(0),
            interface: it.name,
        });
        Ok(subnets.collect())
    }

    fn bind(&self) -> io::Result<UdpSocket> {
        udp::bind((Ipv6Addr::UNSPECIFIED, 0).into())
    }

    fn bind_beacon(&self, ipv6: bool) -> io::Result<UdpSocket> {
        let any: IpAddr = match ipv6 {
            true => Ipv6Addr::UNSPECIFIED.into(),
            false => Ipv4Addr::UNSPECIFIED.into(),
        };
        let address = SocketAddr::new(any, BEACON_PORT);
        let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
        // Every node on this host shares the port.
        socket.set_reuse_address(true)?;
        #[cfg(unix)]
        socket.set_reuse_port(true)?;
        if ipv6 {
            socket.set_only_v6(true)?;
        } else {
            socket.set_broadcast(true)?;
            socket.set_ttl_v4(1)?;
        }
        socket.bind(&address.into())?;
        Ok(socket.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn subnet(ip: &str, prefix: u8) -> Subnet {
        Subnet {
            interface: "wlan0".into(),
            index: 3,
            ip: ip.parse().unwrap(),
            prefix,
        }
    }

    #[test]
    fn only_addresses_on_the_link_are_in_a_subnet() {
        for (subnet, inside, outside) in [
            (subnet("192.0.2.1", 25), "192.0.2.127:1", "192.0.2.128:1"),
            (subnet("fe80::1", 64), "[fe80::2%3]:1", "[fe80::2%4]:1"),
            (subnet("fd00::1", 64), "[fd00::2]:1", "[fd00:0:0:1::2]:1"),
            (subnet("192.0.2.1", 24), "192.0.2.2:1", "[fe80::2%3]:1"),
        ] {
            assert!(subnet.contains(inside.parse().unwrap()), "{inside}");
            assert!(!subnet.contains(outside.parse().unwrap()), "{outside}");
        }
    }

    #[test]
    fn beacons_are_addressed_to_the_link_alone() {
        let everyone = |ip, prefix| subnet(ip, prefix).everyone().map(|it| it.to_string());
        assert_eq!(everyone("192.0.2.1", 25).unwrap(), "192.0.2.127:47474");
        assert_eq!(everyone("fd00::1", 64).unwrap(), "[ff02::1%3]:47474");
        assert_eq!(everyone("192.0.2.1", 32), None);
    }
}
