//! The LAN link: QUIC over UDP on every interface, with neighbours found by DNS-SD and beacons.

mod beacons;
mod filter;
mod host;
#[cfg_attr(not(feature = "mdns"), path = "no_mdns.rs")]
mod mdns;
mod services;

use std::{
    convert::Infallible,
    net::{IpAddr, SocketAddr},
    sync::Arc,
    time::Duration,
};

use hopweave_proto::link::beacon::{Beacon, Token};
use tokio::runtime::Handle;

pub use self::host::{Host, Subnet, System};
use self::{beacons::Beacons, filter::SubnetFilter, mdns::Mdns, services::ServiceCache};
use super::{
    supervisor::{Driver, LinkHandle},
    worker::Worker,
};
use crate::{
    link::{Discovery, LinkError, LinkFault},
    net::{
        dial::{BeaconTransport, Finder, Signals},
        quic::{Neighbours, Role, udp::UdpSocket},
    },
};

/// A node that is heard in both families is dialled by IPv4, whose packets are 20 bytes shorter.
const IPV4_HEAD_START: Duration = Duration::from_millis(25);

pub struct Lan {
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
    async fn run(
        &mut self,
        handle: &LinkHandle,
        neighbours: &Arc<Neighbours>,
    ) -> Result<Infallible, LinkFault> {
        let (signals, inbox) = Signals::channel(&neighbours.link.shared.refusals);
        let filter = Arc::new(SubnetFilter::new(signals));
        let socket = UdpSocket::new(self.host.bind()?, filter.clone(), &neighbours.tasks)?;
        let endpoint = neighbours.endpoint(socket.clone(), Role::Accepts)?;
        let (tasks, port) = (neighbours.tasks.clone(), socket.address().port());
        let attachment = Attachment {
            beacons: Beacons::new(self.host.clone(), filter.clone(), tasks, port),
            lan: self,
            filter,
            socket,
            advertised: None,
            known_at: Vec::new(),
        };
        let finder = Finder::new(neighbours, endpoint, attachment);
        finder.run(inbox, &handle.seeker).await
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
    filter: Arc<SubnetFilter>,
    socket: Arc<UdpSocket>,
    beacons: Beacons,
    advertised: Option<(Token, Arc<ServiceCache>)>,
    /// The addresses that this run's port and token were last shown at.
    known_at: Vec<IpAddr>,
}

impl Attachment<'_> {
    /// The subnets that this run may use. The run ends if the host has moved to another network,
    /// where its port and token would let a listener recognise the device.
    fn subnets(&mut self) -> Result<Vec<Subnet>, LinkFault> {
        let subnets = self.lan.host.subnets()?;
        if subnets.is_empty() {
            return Err(LinkFault::off("no network"));
        }
        let addresses = Vec::from_iter(subnets.iter().map(|it| it.ip));
        if !self.known_at.is_empty() && !addresses.iter().any(|it| self.known_at.contains(it)) {
            let moved = LinkFault::off("moving to another network");
            self.filter.signals.fail(moved.clone());
            return Err(moved);
        }
        self.known_at = addresses;
        Ok(subnets)
    }

    /// Advertises `token`, or stops with `None`. Discovery restarts if `anew`, or if it cannot
    /// rename.
    fn advertise(&mut self, token: Option<Token>, anew: bool) {
        match (token, &mut self.advertised) {
            _ if anew => {}
            (None, None) => return,
            (Some(token), Some((shown, services))) => {
                let same = std::mem::replace(shown, token) == token;
                if same || self.lan.mdns.rename(&services.rename(token)) {
                    return;
                }
            }
            _ => {}
        }
        let port = self.socket.address().port();
        let services = token.map(|token| ServiceCache::new(token, port, self.filter.clone()));
        self.advertised = token.zip(services.clone());
        self.lan.discovery.assign(services.map(|it| it as _));
    }
}

impl BeaconTransport for Attachment<'_> {
    fn send(&self, to: SocketAddr, beacon: Beacon) {
        self.socket.send(to, &beacon.encode());
    }

    fn broadcast(&mut self, beacon: Beacon) {
        self.beacons.broadcast(beacon);
    }

    fn dial_delay(&self, address: SocketAddr) -> Duration {
        IPV4_HEAD_START * address.is_ipv6().into()
    }

    /// Interfaces are listed with each round of beacons: that needs no wake-up of its own, and
    /// works where netlink is forbidden.
    fn refresh(&mut self, token: Token, forced: bool) -> bool {
        let (subnets, condition) = match self.subnets() {
            Ok(subnets) => (subnets, Ok(())),
            Err(fault) => (Vec::new(), Err(fault)),
        };
        let changed = self.filter.set_subnets(subnets);
        self.advertise(condition.is_ok().then_some(token), changed || forced);
        self.filter.signals.set_condition(condition);
        changed
    }
}
