//! The link manager: adds, switches and removes a node's links.

use std::{
    collections::{BTreeMap, BTreeSet},
    net::SocketAddr,
    sync::Arc,
};

use hopweave_proto::{
    Id, Module, PowerProfile, Speed,
    limits::{INTERNET_PEERS, LINKS, Refusals},
    sign::Keypair,
};
use tokio::sync::{mpsc, watch};
use tokio_util::sync::DropGuard;

use super::{
    links::{
        AnyLink, Driver, Internet, LinkHandle, Plugin,
        lan::{self, Lan},
        supervise,
    },
    quic::{LinkContext, NetEvent, Shared, Sizing},
};
use crate::{
    link::{Discovery, Link, LinkError, LinkId, LinkStatus, PeerAddress, Polled},
    lock::Lock,
};

/// A node's links. They stop when the last clone is dropped.
#[derive(Clone)]
pub struct Network(pub(super) Arc<Manager>);

pub(super) struct Manager {
    pub shared: Arc<Shared>,
    pub links: Lock<BTreeMap<LinkId, Arc<LinkHandle>>>,
    /// The Internet peers to keep dialled.
    pub peers: watch::Sender<BTreeSet<PeerAddress>>,
    /// The id of the next link, and the modules whose links begin switched off.
    next: Lock<(LinkId, Vec<String>)>,
    _stop: DropGuard,
}

impl Network {
    /// A network with no links, whose tasks will run on the current runtime.
    pub fn new(
        key: &Keypair,
        power: PowerProfile,
        events: mpsc::Sender<NetEvent>,
        refusals: Refusals,
    ) -> Result<Self, LinkError> {
        Shared::new(key, power, events, refusals).map(Self::sharing)
    }

    pub(super) fn sharing(shared: Shared) -> Self {
        Self(Arc::new(Manager {
            _stop: shared.stop.clone().drop_guard(),
            shared: Arc::new(shared),
            links: Lock::default(),
            peers: watch::Sender::default(),
            next: Lock::new((LinkId(1), Vec::new())),
        }))
    }

    /// Numbers the links that are added from now on from `id`. Those of the modules in
    /// `switched_off` wait to be switched on.
    pub fn prepare(&self, id: LinkId, switched_off: Vec<String>) {
        *self.0.next.lock() = (id, switched_off);
    }

    /// Adds a plugin, whose [`Link::info`] is called on this thread.
    pub fn add_link(&self, link: Arc<dyn Link>) -> Result<LinkId, LinkError> {
        self.add_plugin(AnyLink::Plain(link))
    }

    /// Adds one of the library's own links that is driven as a plugin.
    pub fn add_polled(&self, link: Arc<dyn Polled>) -> Result<LinkId, LinkError> {
        self.add_plugin(AnyLink::Polled(link))
    }

    fn add_plugin(&self, link: AnyLink) -> Result<LinkId, LinkError> {
        let info = link.describe()?;
        let driver = Plugin::new(link, info.nonblocking, &self.0.shared.runtime)?;
        let link = self.add(&info.module, info.speed, Sizing::plugin(&info), driver)?;
        Ok(link.id)
    }

    /// Adds the LAN link, which speaks mDNS itself unless given a `discovery`.
    pub fn add_lan(&self, discovery: Option<Arc<dyn Discovery>>) -> Result<LinkId, LinkError> {
        self.add_lan_on(Arc::new(lan::System), discovery)
    }

    pub(super) fn add_lan_on(
        &self,
        host: Arc<dyn lan::Host>,
        discovery: Option<Arc<dyn Discovery>>,
    ) -> Result<LinkId, LinkError> {
        let driver = Lan::new(host, discovery, &self.0.shared.runtime)?;
        Ok(self.add("lan", Speed::Fast, Sizing::LAN, driver)?.id)
    }

    /// Adds the Internet link, and returns once it is listening or has reported why not.
    pub async fn add_internet(&self, listen: Option<SocketAddr>) -> Result<LinkId, LinkError> {
        let driver = Internet::new(listen, self.0.peers.subscribe());
        let link = self.add("internet", Speed::Fast, Sizing::INTERNET, driver)?;
        link.first_report().await;
        Ok(link.id)
    }

    pub(super) fn add(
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
        let (next_id, switched_off) = &mut *self.0.next.lock();
        let (id, name) = (*next_id, module.into());
        next_id.0 += 1;
        let link = LinkContext::new(shared.clone(), id, Module { name, speed }, sizing);
        let enabled = !switched_off.iter().any(|name| name == module);
        let handle = LinkHandle::new(link.clone(), enabled);
        links.insert(link.id, handle.clone());
        shared.spawn(supervise(handle, driver));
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
        self.0.peers.send_if_modified(|peers| {
            if !peers.contains(&peer) && !shared.refusals.allow(INTERNET_PEERS, peers.len() + 1) {
                result = Err(LinkError::TooManyPeers(INTERNET_PEERS.most));
            }
            result.is_ok() && peers.insert(peer)
        });
        result
    }

    /// Stops dialling a peer, and ends the connection that was dialled.
    pub fn remove_peer(&self, peer: &PeerAddress) {
        self.0.peers.send_if_modified(|peers| peers.remove(peer));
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
        links.values().map(|link| link.context.status()).collect()
    }

    /// Lists the interfaces again, probes each connection, and resets all back-off.
    pub fn network_changed(&self) {
        self.0.shared.network_changed.send_replace(());
    }

    pub fn set_power(&self, power: PowerProfile) {
        self.0.shared.power.send_replace(power);
    }

    /// Connects to `id` on each link where it turns out to be in range. Never blocks.
    pub fn seek(&self, id: Id) {
        for link in self.0.links.lock().values() {
            if let Some(seeker) = &*link.seeker.lock() {
                seeker.seek(id);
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
