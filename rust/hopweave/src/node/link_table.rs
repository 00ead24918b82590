//! A node's links as the app has asked for them, from which each run's network is set up.

use std::{net::SocketAddr, sync::Arc};

use hopweave_proto::limits::Refusals;
use tokio::sync::Semaphore;

use super::exclusive::Exclusive;
use crate::{
    link::{
        Discovery, Link, LinkError, LinkId, LinkStatus, PeerAddress,
        ble::{BleLink, Radio},
    },
    net::Network,
};

#[derive(Clone, Default)]
pub(super) struct LinkTable {
    pub listen: Option<SocketAddr>,
    /// The builder's Internet peers. Those that the app adds later are in the store.
    pub peers: Vec<PeerAddress>,
    /// The modules whose links begin switched off.
    pub switched_off: Vec<String>,
    entries: Vec<Entry>,
    /// The highest id that any link has had.
    last_id: u64,
}

#[derive(Clone)]
pub(super) enum LinkKind {
    Plugin(Arc<dyn Link>),
    Lan(Option<Arc<dyn Discovery>>),
    Ble(Arc<dyn Radio>),
    Internet,
}

#[derive(Clone)]
struct Entry {
    id: LinkId,
    kind: LinkKind,
    /// See [`Exclusive`].
    gate: Arc<Semaphore>,
    /// Empty until the first [`record`](LinkTable::record).
    module: String,
    /// `None` until the app switches the link.
    enabled: Option<bool>,
}

impl LinkTable {
    /// Adds a link before the first run.
    pub fn push(&mut self, kind: LinkKind) {
        self.insert(LinkId(self.last_id + 1), kind, Arc::new(Semaphore::new(1)));
    }

    pub fn insert(&mut self, id: LinkId, kind: LinkKind, gate: Arc<Semaphore>) {
        self.last_id = self.last_id.max(id.0);
        let (module, enabled) = Default::default();
        self.entries.push(Entry {
            id,
            kind,
            gate,
            module,
            enabled,
        });
    }

    /// Returns the link's plugin, for the caller to drop while it holds no lock.
    pub fn remove(&mut self, id: LinkId) -> Result<LinkKind, LinkError> {
        Ok(self.entries.remove(self.index_of(id)?).kind)
    }

    pub fn set_enabled(&mut self, id: LinkId, enabled: bool) -> Result<(), LinkError> {
        let index = self.index_of(id)?;
        self.entries[index].enabled = Some(enabled);
        Ok(())
    }

    fn index_of(&self, id: LinkId) -> Result<usize, LinkError> {
        let index = self.entries.iter().position(|entry| entry.id == id);
        index.ok_or(LinkError::UnknownLink)
    }

    pub fn suspended(&self) -> Vec<LinkStatus> {
        let status = |entry: &Entry| LinkStatus::suspended(entry.id, &entry.module);
        self.entries.iter().map(status).collect()
    }

    /// Adds every link and peer to a new network.
    pub async fn start(&self, network: &Network, refusals: &Refusals) -> Result<(), LinkError> {
        for peer in &self.peers {
            network.add_peer(peer.clone())?;
        }
        for entry @ Entry { gate, .. } in &self.entries {
            // A link that is off must not start even for a moment.
            let switched_off = match entry.enabled {
                Some(true) => Vec::new(),
                Some(false) => vec![entry.module.clone()],
                None => self.switched_off.clone(),
            };
            network.prepare(entry.id, switched_off);
            match entry.kind.clone() {
                LinkKind::Plugin(link) => network.add_link(Exclusive::new(link, gate)),
                LinkKind::Lan(discovery) => {
                    network.add_lan(discovery.map(|it| Exclusive::new(it, gate) as _))
                }
                LinkKind::Ble(radio) => {
                    let link = Arc::new(BleLink::new(radio, refusals));
                    network.add_polled(Exclusive::new(link, gate))
                }
                LinkKind::Internet => network.add_internet(self.listen).await,
            }?;
        }
        network.prepare(LinkId(self.last_id + 1), self.switched_off.clone());
        Ok(())
    }

    /// Sets a network's switches to the table's.
    pub fn apply_switches(&self, network: &Network) -> Result<(), LinkError> {
        self.entries
            .iter()
            .try_for_each(|entry| match entry.enabled {
                Some(enabled) => network.set_link_enabled(entry.id, enabled),
                None => Ok(()),
            })
    }

    /// Notes what only a running network knows: each link's module, and the port that the system
    /// chose, which peers may have been told.
    pub fn record(&mut self, network: &Network) {
        self.listen = network.listen_addr().or(self.listen);
        for link in network.links() {
            if let Ok(index) = self.index_of(link.id) {
                self.entries[index].module = link.module;
            }
        }
    }
}
