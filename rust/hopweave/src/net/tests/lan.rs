//! The LAN link on a made-up host. No packet leaves loopback, and no mDNS runs.

use std::{
    io::{self, ErrorKind},
    net::{SocketAddr, UdpSocket},
};

use super::*;
use crate::{
    link::{Advert, Discovery, DiscoveryReceiver, LinkFault, WarningKind},
    net::links::lan::{Host, Subnet},
};

/// The beacon sockets that hear each other.
type Segment = Arc<Lock<Vec<SocketAddr>>>;

#[derive(Default)]
struct FakeHost {
    segment: Segment,
    subnets: Lock<Vec<Subnet>>,
    failing_binds: Lock<u32>,
    socket: Lock<Option<UdpSocket>>,
    advert: Lock<Option<(Advert, DiscoveryReceiver)>>,
    discovery_denied: bool,
}

fn subnet(interface: &str, ip: [u8; 4]) -> Subnet {
    Subnet {
        interface: interface.into(),
        index: 1,
        ip: ip.into(),
        prefix: 24,
    }
}

fn loopback() -> Subnet {
    subnet("good0", [127, 0, 0, 1])
}

impl FakeHost {
    fn on(segment: &Segment) -> Self {
        Self {
            segment: segment.clone(),
            subnets: Lock::new(vec![loopback()]),
            ..Self::default()
        }
    }

    fn node(self, seed: u8) -> (Node, Arc<Self>) {
        let (node, host) = (Node::new(seed), Arc::new(self));
        (node.network.add_lan_on(host.clone(), Some(host.clone()))).unwrap();
        (node, host)
    }

    async fn advertised(&self) -> (Advert, DiscoveryReceiver) {
        eventually(|| self.advert.lock().is_some()).await;
        self.advert.lock().clone().unwrap()
    }
}

impl Host for FakeHost {
    fn subnets(&self) -> io::Result<Vec<Subnet>> {
        Ok(self.subnets.lock().clone())
    }

    fn bind(&self) -> io::Result<UdpSocket> {
        let mut failing = self.failing_binds.lock();
        if *failing > 0 {
            *failing -= 1;
            return Err(ErrorKind::AddrInUse.into());
        }
        let socket = UdpSocket::bind("127.0.0.1:0")?;
        *self.socket.lock() = Some(socket.try_clone()?);
        Ok(socket)
    }

    fn bind_beacon(&self, _ipv6: bool) -> io::Result<UdpSocket> {
        let socket = UdpSocket::bind("127.0.0.1:0")?;
        self.segment.lock().push(socket.local_addr()?);
        Ok(socket)
    }

    /// Only the `loopback` subnet takes broadcasts.
    fn broadcast(&self, socket: &UdpSocket, datagram: &[u8], to: SocketAddr) -> io::Result<()> {
        if !loopback().contains(to) {
            return Err(ErrorKind::NetworkUnreachable.into());
        }
        let segment = self.segment.lock();
        (segment.iter()).try_for_each(|to| socket.send_to(datagram, to).map(drop))
    }
}

impl Discovery for FakeHost {
    fn start(&self, advert: &Advert, receiver: DiscoveryReceiver) -> Result<(), LinkFault> {
        if self.discovery_denied {
            return Err(LinkFault::denied("no local network permission"));
        }
        *self.advert.lock() = Some((advert.clone(), receiver));
        Ok(())
    }

    fn stop(&self) {
        self.advert.lock().take();
    }
}

#[tokio::test(start_paused = true)]
async fn the_lan_link_conforms_on_beacons_alone() {
    keep_pace();
    let segment = Segment::default();
    let mut ends = [1, 2].map(|seed| FakeHost::on(&segment).node(seed).0);
    assert_eq!(conformance::frames::check(&mut ends).await, Ok(()));
}

#[tokio::test]
async fn discovery_alone_finds_a_peer_and_is_dropped_on_stop() {
    let (mut a, host_a) = FakeHost::on(&Segment::default()).node(1);
    let (mut b, host_b) = FakeHost::on(&Segment::default()).node(2);
    let ((_, receiver), (advert, _)) = (host_a.advertised().await, host_b.advertised().await);
    receiver.found(&advert.name, &[([127, 0, 0, 1], advert.port).into()]);
    let (to_b, _) = meet(&mut a, &mut b).await;
    assert_eq!(&*to_b.module.name, "lan");

    a.network.shutdown().await;
    eventually(|| Arc::strong_count(&host_a) == 1).await;
    assert!(host_a.advert.lock().is_none());
}

#[tokio::test]
async fn the_advert_s_name_changes() {
    let (_node, host) = FakeHost::on(&Segment::default()).node(1);
    let (first, _) = host.advertised().await;
    tokio::time::pause();
    sleep(16 * 60 * SECOND).await;
    tokio::time::resume();
    eventually(|| (host.advert.lock().as_ref()).is_some_and(|it| it.0.name != first.name)).await;
}

#[tokio::test]
async fn on_another_network_neither_the_name_nor_the_port_is_the_same() {
    let (mut node, host) = FakeHost::on(&Segment::default()).node(1);
    let (before, _) = host.advertised().await;
    // Holding the old socket keeps the system from giving out its port again by chance.
    let _old = host.socket.lock().take();
    *host.subnets.lock() = vec![subnet("good0", [127, 0, 0, 2])];
    node.network.network_changed();
    node.state(LinkState::Off).await;
    node.state(LinkState::Up).await;
    let is_new = |it: &Advert| it.name != before.name && it.port != before.port;
    eventually(|| (host.advert.lock().as_ref()).is_some_and(|it| is_new(&it.0))).await;
}

#[tokio::test]
async fn with_no_interface_the_link_is_off_until_one_appears() {
    let segment = Segment::default();
    let host = FakeHost::on(&segment);
    host.subnets.lock().clear();
    let ((mut a, host), (mut b, _)) = (host.node(1), FakeHost::on(&segment).node(2));
    a.state(LinkState::Off).await;
    host.subnets.lock().push(loopback());
    let (to_b, _) = meet(&mut a, &mut b).await;

    host.subnets.lock().clear();
    a.network.network_changed();
    a.disconnected(&to_b).await;
    assert_eq!(a.network.links()[0].state, LinkState::Off);
}

#[tokio::test]
async fn an_interface_that_refuses_sends_is_reported_once_and_the_rest_works() {
    let segment = Segment::default();
    let host = FakeHost::on(&segment);
    host.subnets.lock().push(subnet("bad0", [127, 0, 9, 1]));
    let (mut a, _) = host.node(1);
    let warning = a.warning().await;
    assert_eq!(warning.kind, WarningKind::Interface);
    assert_eq!((&*warning.module, &*warning.subject), ("lan", "bad0"));

    tokio::time::pause();
    sleep(60 * SECOND).await;
    tokio::time::resume();
    assert!(a.drain().is_empty());
    meet(&mut a, &mut FakeHost::on(&segment).node(2).0).await;
}

#[tokio::test]
async fn discovery_that_is_denied_is_reported_and_beacons_go_on() {
    let segment = Segment::default();
    let host = FakeHost {
        discovery_denied: true,
        ..FakeHost::on(&segment)
    };
    let (mut a, _) = host.node(1);
    assert_eq!(a.warning().await.kind, WarningKind::Discovery);
    meet(&mut a, &mut FakeHost::on(&segment).node(2).0).await;
}

/// Linux lets a UDP socket be shut down, after which it fails as a suspended iOS app's does.
#[cfg(target_os = "linux")]
#[tokio::test(start_paused = true)]
async fn when_the_socket_dies_and_two_binds_fail_the_link_says_so_and_comes_back() {
    keep_pace();
    let segment = Segment::default();
    let (mut a, host) = FakeHost::on(&segment).node(1);
    let (mut b, _) = FakeHost::on(&segment).node(2);
    let (to_b, _) = meet(&mut a, &mut b).await;

    *host.failing_binds.lock() = 2;
    let socket = host.socket.lock().take().unwrap();
    let _not_connected = socket2::SockRef::from(&socket).shutdown(std::net::Shutdown::Write);
    to_b.send(None, Lane::Control, "ping".into());
    a.state(LinkState::Failed).await;
    a.state(LinkState::Up).await;
    assert_eq!(*host.failing_binds.lock(), 0);
    meet(&mut a, &mut b).await;
    let socket = host.socket.lock().take().unwrap();
    let port = socket.local_addr().unwrap().port();
    eventually(|| (host.advert.lock().as_ref()).is_some_and(|it| it.0.port == port)).await;
}

/// On Linux all of 127.0.0.0/8 is loopback, so a part of it can stand for the world outside.
#[cfg(target_os = "linux")]
#[tokio::test]
async fn neither_an_advert_nor_a_question_draws_a_packet_beyond_the_lan() {
    let (_node, host) = FakeHost::on(&Segment::default()).node(1);
    let (advert, receiver) = host.advertised().await;
    let outside = UdpSocket::bind("127.0.1.1:0").unwrap();
    let inside = tokio::net::UdpSocket::bind("127.0.0.2:0").await.unwrap();
    receiver.found("outside", &[outside.local_addr().unwrap()]);
    let who = [1, 1, 0, 0, 0, 0, 0, 0, 0, 0];
    outside.send_to(&who, ("127.0.0.1", advert.port)).unwrap();
    (inside.send_to(&who, ("127.0.0.1", advert.port)).await).unwrap();

    // Questions are answered in order, so by now the first has been dealt with.
    inside.recv(&mut [0; 1500]).await.unwrap();
    outside.set_nonblocking(true).unwrap();
    let nothing = outside.recv(&mut [0; 1500]).unwrap_err();
    assert_eq!(nothing.kind(), ErrorKind::WouldBlock);
}
