//! The LAN link: QUIC over UDP on every interface, with neighbours found by DNS-SD and beacons.

mod beacons;
mod fence;
mod findings;
mod host;
#[cfg_attr(not(feature = "mdns"), path = "no_mdns.rs")]
mod mdns;

use std::{
    convert::Infallible,
    net::{IpAddr, SocketAddr},
    sync::Arc,
    time::Duration,
};

use tokio::runtime::Handle;

pub(super) use self::host::{Host, Subnet, System};
use self::{beacons::Beacons, fence::Fence, findings::Findings, mdns::Mdns};
use super::{
    find::{self, Beacon, Carrier, Finder},
    neighbour::{Neighbours, Role, Token},
    supervisor::Driver,
    udp::UdpSocket,
    worker::Worker,
};
use crate::link::{Discovery, LinkError, LinkFault};

/// A node that is heard in both families is dialled by IPv4, whose packets are 20 bytes shorter.
const IPV4_HEAD_START: Duration = Duration::from_millis(25);

pub(super) struct Lan {
    host: Arc<dyn Host>,
    /// It runs only if the app has given no discovery of its own.
    mdns: Arc<Mdns>,
    discovery: Worker<Arc<dyn Discovery>>,
}

impl Lan {
    pub fn new(
        host: Arc<dyn Host>,
        discovery: Option<Arc<dyn Discovery>>,
        runtime: &Handle,
    ) -> Result<Self, LinkError> {
        let mdns = Arc::new(Mdns::default());
        let discovery = discovery.unwrap_or_else(|| mdns.clone());
        let discovery = Worker::new(discovery, false, runtime)?;
        Ok(Self {
            host,
            mdns,
            discovery,
        })
    }
}

impl Driver for Lan {
    async fn run(&mut self, neighbours: &Arc<Neighbours>) -> Result<Infallible, LinkFault> {
        let (signals, inbox) = find::signals(&neighbours.link.shared.refusals);
        let fence = Arc::new(Fence::new(signals));
        let socket = UdpSocket::new(self.host.bind()?, fence.clone(), &neighbours.tasks)?;
        let endpoint = neighbours.endpoint(socket.clone(), Role::Accepts)?;
        let (tasks, port) = (neighbours.tasks.clone(), socket.address().port());
        let attachment = Attachment {
            beacons: Beacons::new(self.host.clone(), fence.clone(), tasks, port),
            lan: self,
            fence,
            socket,
            advertised: None,
            known_at: Vec::new(),
        };
        (Finder::new(neighbours, endpoint, attachment).run(inbox)).await
    }

    fn stop(&mut self) {
        self.discovery.assign(None);
    }

    async fn finish(self) {
        self.discovery.finish().await;
    }
}

/// The link's presence on whatever LANs there are now.
struct Attachment<'a> {
    lan: &'a Lan,
    fence: Arc<Fence>,
    socket: Arc<UdpSocket>,
    beacons: Beacons,
    advertised: Option<(Token, Arc<Findings>)>,
    /// The addresses that this run's port and token were last shown at.
    known_at: Vec<IpAddr>,
}

impl Attachment<'_> {
    /// The subnets that this run may use. It ends if the host has moved, since its port and token
    /// would tell a listener on the new network that this is the device from the old one.
    fn subnets(&mut self) -> Result<Vec<Subnet>, LinkFault> {
        let subnets = self.lan.host.subnets()?;
        if subnets.is_empty() {
            return Err(LinkFault::off("no network"));
        }
        let addresses = Vec::from_iter(subnets.iter().map(|it| it.ip));
        if !self.known_at.is_empty() && !addresses.iter().any(|it| self.known_at.contains(it)) {
            let moved = LinkFault::off("moving to another network");
            self.fence.signals.die(moved.clone());
            return Err(moved);
        }
        self.known_at = addresses;
        Ok(subnets)
    }

    /// Has discovery show `token`, or stop. It starts anew if asked to, or if it cannot be renamed.
    fn advertise(&mut self, token: Option<Token>, anew: bool) {
        match (token, &mut self.advertised) {
            _ if anew => {}
            (None, None) => return,
            (Some(token), Some((shown, findings))) => {
                let same = std::mem::replace(shown, token) == token;
                if same || self.lan.mdns.rename(&findings.rename(token)) {
                    return;
                }
            }
            _ => {}
        }
        let port = self.socket.address().port();
        let findings = token.map(|token| Findings::new(token, port, self.fence.clone()));
        self.advertised = token.zip(findings.clone());
        self.lan.discovery.assign(findings.map(|it| it as _));
    }
}

impl Carrier for Attachment<'_> {
    fn send(&self, to: SocketAddr, beacon: Beacon) {
        self.socket.send(to, &beacon.encode());
    }

    fn broadcast(&mut self, beacon: Beacon) {
        self.beacons.broadcast(beacon);
    }

    fn handicap(&self, address: SocketAddr) -> Duration {
        IPV4_HEAD_START * address.is_ipv6().into()
    }

    /// Interfaces are listed with each round of beacons: that needs no wake-up of its own, and
    /// works where netlink is forbidden.
    fn refresh(&mut self, token: Token, suspect: bool) -> bool {
        let (subnets, condition) = match self.subnets() {
            Ok(subnets) => (subnets, Ok(())),
            Err(fault) => (Vec::new(), Err(fault)),
        };
        let changed = self.fence.set_subnets(subnets);
        self.advertise(condition.is_ok().then_some(token), changed || suspect);
        self.fence.signals.set_condition(condition);
        changed
    }
}
