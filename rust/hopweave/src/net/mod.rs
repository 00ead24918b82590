//! Everything beneath routing: links, and authenticated connections to neighbours over them.
//!
//! [`Network`] is the link manager. Each link has a task, in [`supervisor`], that runs one of three
//! drivers: [`plugin`], [`lan`] or [`internet`]. A driver supplies a socket and decides whom to
//! dial, the first two with the help of [`find`]. [`neighbour`] turns handshakes into connections.

mod context;
mod find;
#[cfg(feature = "harness")]
pub(crate) mod fuzz;
mod internet;
mod lan;
mod neighbour;
mod plugin;
mod sizing;
mod supervisor;
mod tasks;
#[cfg(test)]
mod tests;
mod udp;
mod worker;

use std::{collections::BTreeMap, net::SocketAddr, sync::Arc};

use bytes::Bytes;
use hopweave_proto::{
    Id, Module, PowerProfile, Speed,
    limits::{INTERNET_PEERS, LINKS, Refusals},
    sign::Keypair,
};
use tokio::sync::mpsc;

pub(crate) use self::neighbour::{Connection, ConnectionId, Credentials, SERVER_NAME};
use self::{
    context::{LinkContext, Shared},
    internet::Internet,
    lan::Lan,
    plugin::{Hosted, Plugin},
    sizing::Sizing,
    supervisor::Driver,
};
use crate::{
    link::{Discovery, Link, LinkError, LinkId, LinkStatus, LinkWarning, PeerAddress, Polled},
    lock::Lock,
};

/// What happens beneath routing.
#[derive(Debug)]
pub(crate) enum NetEvent {
    /// Precedes the connection's frames, and follows the end of any connection that it replaces.
    Connected(Connection),
    Frame {
        connection: ConnectionId,
        frame: Bytes,
    },
    /// Follows each `Connected` once, unless the whole network stops first.
    Disconnected(ConnectionId),
    Link(LinkStatus),
    Warning(LinkWarning),
}

/// A node's links. They stop when the last clone is dropped.
#[derive(Clone)]
pub(crate) struct Network(Arc<Manager>);

struct Manager {
    shared: Arc<Shared>,
    links: Lock<BTreeMap<LinkId, Arc<LinkContext>>>,
}

impl Drop for Manager {
    fn drop(&mut self) {
        self.shared.stop.cancel();
    }
}

impl Network {
    /// A network with no links, whose tasks will run on the current runtime.
    pub fn new(
        key: &Keypair,
        power: PowerProfile,
        events: mpsc::Sender<NetEvent>,
        refusals: Refusals,
    ) -> Result<Self, LinkError> {
        Ok(Self(Arc::new(Manager {
            shared: Arc::new(Shared::new(key, power, events, refusals)?),
            links: Lock::default(),
        })))
    }

    /// Has links of these modules, when they are added, wait to be switched on.
    pub fn begin_switched_off(&self, modules: Vec<String>) {
        *self.0.shared.dormant.lock() = modules;
    }

    /// Adds a plugin, whose [`Link::info`] is called on this thread.
    pub fn add_link(&self, link: Arc<dyn Link>) -> Result<LinkId, LinkError> {
        self.add_plugin(Hosted::Plain(link))
    }

    /// Adds one of the library's own links that is driven as a plugin.
    pub fn add_polled(&self, link: Arc<dyn Polled>) -> Result<LinkId, LinkError> {
        self.add_plugin(Hosted::Polled(link))
    }

    fn add_plugin(&self, link: Hosted) -> Result<LinkId, LinkError> {
        let info = plugin::describe(link.link())?;
        let driver = Plugin::new(link, info.nonblocking, &self.0.shared.runtime)?;
        let link = self.add(&info.module, info.speed, Sizing::plugin(&info), driver)?;
        Ok(link.id)
    }

    /// Adds the LAN link, which speaks mDNS itself unless given a `discovery`.
    pub fn add_lan(&self, discovery: Option<Arc<dyn Discovery>>) -> Result<LinkId, LinkError> {
        self.add_lan_on(Arc::new(lan::System), discovery)
    }

    fn add_lan_on(
        &self,
        host: Arc<dyn lan::Host>,
        discovery: Option<Arc<dyn Discovery>>,
    ) -> Result<LinkId, LinkError> {
        let driver = Lan::new(host, discovery, &self.0.shared.runtime)?;
        Ok(self.add("lan", Speed::Fast, Sizing::LAN, driver)?.id)
    }

    /// Adds the Internet link, and returns once it is listening or has reported why not.
    pub async fn add_internet(&self, listen: Option<SocketAddr>) -> Result<LinkId, LinkError> {
        let driver = Internet::new(listen);
        let link = self.add("internet", Speed::Fast, Sizing::INTERNET, driver)?;
        link.first_report().await;
        Ok(link.id)
    }

    fn add(
        &self,
        module: &str,
        speed: Speed,
        sizing: Sizing,
        driver: impl Driver,
    ) -> Result<Arc<LinkContext>, LinkError> {
        let shared = &self.0.shared;
        let mut links = self.0.links.lock();
        if shared.stop.is_cancelled() {
            return Err(LinkError::Stopped);
        }
        if !shared.refusals.allow(LINKS, links.len() + 1) {
            return Err(LinkError::TooManyLinks(LINKS.most));
        }
        let name = module.into();
        let link = LinkContext::new(shared.clone(), Module { name, speed }, sizing);
        links.insert(link.id, link.clone());
        shared.spawn(supervisor::supervise(link.clone(), driver));
        Ok(link)
    }

    /// Where the Internet link listens, while it does.
    pub fn listen_addr(&self) -> Option<SocketAddr> {
        let links = self.0.links.lock();
        links.values().find_map(|link| *link.listen_addr.lock())
    }

    /// Keeps a peer dialled whenever the Internet link is up.
    pub fn add_peer(&self, peer: PeerAddress) -> Result<(), LinkError> {
        let (shared, mut result) = (&self.0.shared, Ok(()));
        shared.peers.send_if_modified(|peers| {
            if !peers.contains(&peer) && !shared.refusals.allow(INTERNET_PEERS, peers.len() + 1) {
                result = Err(LinkError::TooManyPeers(INTERNET_PEERS.most));
            }
            result.is_ok() && peers.insert(peer)
        });
        result
    }

    /// Stops dialling a peer, and ends the connection that was dialled.
    pub fn remove_peer(&self, peer: &PeerAddress) {
        (self.0.shared.peers).send_if_modified(|peers| peers.remove(peer));
    }

    pub fn remove_link(&self, id: LinkId) -> Result<(), LinkError> {
        let link = self.0.links.lock().remove(&id);
        link.ok_or(LinkError::UnknownLink)?.removed.cancel();
        Ok(())
    }

    pub fn set_link_enabled(&self, id: LinkId, enabled: bool) -> Result<(), LinkError> {
        let links = self.0.links.lock();
        let link = links.get(&id).ok_or(LinkError::UnknownLink)?;
        link.enabled.send_replace(enabled);
        Ok(())
    }

    pub fn links(&self) -> Vec<LinkStatus> {
        let links = self.0.links.lock();
        links.values().map(|link| link.status()).collect()
    }

    /// Looks at the interfaces again, tests each connection, and forgets all back-off.
    pub fn network_changed(&self) {
        self.0.shared.network_changed.send_replace(());
    }

    pub fn set_power(&self, power: PowerProfile) {
        self.0.shared.power.send_replace(power);
    }

    /// Connects to `id` on each link where it turns out to be in range. Never blocks.
    pub fn seek(&self, id: Id) {
        for link in self.0.links.lock().values() {
            if let Some(finder) = &*link.finder.lock() {
                finder.seek(id);
            }
        }
    }

    /// Tells neighbours, and waits for every task and thread. A plugin that is stuck in a call is
    /// left behind, and dropped when the call returns.
    pub async fn shutdown(&self) {
        let shared = &self.0.shared;
        shared.stop.cancel();
        self.0.links.lock().clear();
        shared.tasks.close();
        shared.tasks.wait().await;
    }
}
