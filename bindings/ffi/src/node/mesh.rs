//! A node's calls about its links and the mesh around it.

use std::{sync::Arc, time::Duration};

use hopweave::link::{self, PeerAddress};

use super::Node;
use crate::{
    cancel::{Canceller, cancellable},
    each,
    error::{Result, shield},
    plugin::{Link, LinkInfo, Power},
    texts,
};

#[uniffi::export]
impl Node {
    pub async fn ping(&self, to: String, cancel: Option<Arc<Canceller>>) -> Result<Pong> {
        let to = to.parse()?;
        let ping = self.core.attempt(async move |run| run.node.ping(to).await);
        let pong = cancellable(cancel, ping).await?;
        Ok(Pong {
            rtt_us: micros(pong.rtt),
            hops: pong.hops,
        })
    }

    pub async fn neighbours(&self) -> Result<Vec<Neighbour>> {
        let list = self.core.call(async |run| {
            let convert = |neighbour: hopweave::Neighbour| {
                Some(Neighbour {
                    id: neighbour.id.to_string(),
                    link: run.link_name(neighbour.link)?,
                    module: neighbour.module,
                    rtt_us: micros(neighbour.rtt),
                })
            };
            let neighbours = run.node.neighbours().await?;
            Ok(neighbours.into_iter().filter_map(convert).collect())
        });
        list.await
    }

    pub async fn routes(&self) -> Result<Vec<Route>> {
        let routes = self.core.call(async |run| run.node.routes().await);
        routes.await.map(each)
    }

    /// The limits that have been met since the start, over any suspensions.
    pub fn refusals(&self) -> Vec<Refusal> {
        self.core.life.refusals()
    }

    /// The links and their states. While the node is suspended, all are off.
    pub async fn links(&self) -> Result<Vec<LinkStatus>> {
        let list = self.core.in_turn(async |life| match life.running() {
            Ok(run) => {
                let links = run.node.links().into_iter();
                Ok(links.filter_map(|link| run.link_status(link)).collect())
            }
            Err(_) => life.with_plan(|plan| Ok(plan.suspended_links().collect())),
        });
        list.await
    }

    /// Adds a link to the running node, and gives its id. The node keeps it over suspensions.
    pub async fn add_link(&self, info: LinkInfo, link: Arc<dyn Link>) -> Result<String> {
        let add = self.core.in_turn(async |life| {
            // Only a running node can tell whether it takes the link.
            let run = life.running()?;
            let link = life.with_plan(|plan| Ok(plan.prepare(info, link)))?;
            link.attach(&run, true)?;
            life.with_plan(|plan| Ok(plan.keep(link)))
        });
        add.await
    }

    /// Stops a link of the host's and releases it. A built-in link is only switched off.
    pub async fn remove_link(&self, id: String) -> Result<()> {
        let remove = self.core.in_turn(async move |life| {
            let removed = life.with_plan(|plan| plan.remove(&id))?;
            let Ok(run) = life.running() else {
                return Ok(());
            };
            let id = run.link_id(&id)?;
            Ok(match removed {
                Some(_) => run.remove_link(id).await,
                None => run.node.set_link_enabled(id, false),
            }?)
        });
        remove.await
    }

    pub async fn set_link_enabled(&self, id: String, enabled: bool) -> Result<()> {
        let switch = self.core.in_turn(async move |life| {
            life.with_plan(|plan| plan.switch(&id, enabled))?;
            if let Ok(run) = life.running() {
                run.node.set_link_enabled(run.link_id(&id)?, enabled)?;
            }
            Ok(())
        });
        switch.await
    }

    pub async fn listen_address(&self) -> Result<Option<String>> {
        let address = self.core.call(async |run| Ok(run.node.listen_address()));
        Ok(address.await?.map(|address| address.to_string()))
    }

    pub async fn add_peer(&self, address: String) -> Result<()> {
        let peer: PeerAddress = address.parse()?;
        let add = self.core.call(async |run| run.node.add_peer(peer).await);
        add.await
    }

    pub async fn remove_peer(&self, address: String) -> Result<()> {
        let peer: PeerAddress = address.parse()?;
        let remove = self.core.in_turn(async move |life| {
            life.running()?.node.remove_peer(&peer).await?;
            life.with_plan(|plan| {
                plan.peers.retain(|other| *other != peer);
                Ok(())
            })
        });
        remove.await
    }

    pub async fn peers(&self) -> Result<Vec<String>> {
        let peers = self.core.call(async |run| run.node.peers().await);
        peers.await.map(texts)
    }

    /// It does nothing unless the node is running.
    pub fn network_changed(&self) {
        if let Ok(run) = self.core.life.running() {
            shield(|| run.node.network_changed());
        }
    }

    pub async fn set_power(&self, power: Power) -> Result<()> {
        let set = self.core.in_turn(async move |life| {
            life.with_plan(|plan| Ok(plan.power.replace(power)))?;
            if let Ok(run) = life.running() {
                run.node.set_power(power.into()).await?;
            }
            Ok(())
        });
        set.await
    }
}

#[derive(Clone, Debug, PartialEq, uniffi::Record)]
pub struct LinkStatus {
    /// The module for a built-in link, and what `add_link` gave for any other.
    pub id: String,
    pub module: String,
    pub state: LinkState,
    pub reason: Option<String>,
}

impl LinkStatus {
    pub(crate) fn suspended(id: &str, module: &str) -> Self {
        Self {
            id: id.into(),
            module: module.into(),
            state: LinkState::Off,
            reason: Some("suspended".into()),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, uniffi::Enum)]
pub enum LinkState {
    Up,
    Off,
    Denied,
    Failed,
}

impl From<link::LinkState> for LinkState {
    fn from(state: link::LinkState) -> Self {
        match state {
            link::LinkState::Up => Self::Up,
            link::LinkState::Off => Self::Off,
            link::LinkState::Denied => Self::Denied,
            _ => Self::Failed,
        }
    }
}

/// A list of these takes less code than a map.
#[derive(Clone, uniffi::Record)]
pub struct Refusal {
    pub limit: String,
    pub count: u64,
}

#[derive(Debug, uniffi::Record)]
pub struct Pong {
    pub rtt_us: u64,
    pub hops: u32,
}

#[derive(Debug, uniffi::Record)]
pub struct Neighbour {
    pub id: String,
    pub link: String,
    pub module: String,
    pub rtt_us: u64,
}

#[derive(Debug, uniffi::Record)]
pub struct Route {
    pub to: String,
    pub via: String,
    pub module: String,
    pub hops: u32,
    pub rtt_us: u64,
    pub in_use: bool,
}

impl From<hopweave::Route> for Route {
    fn from(route: hopweave::Route) -> Self {
        Self {
            to: route.to.to_string(),
            via: route.via.to_string(),
            module: route.module,
            hops: route.hops,
            rtt_us: micros(route.rtt),
            in_use: route.in_use,
        }
    }
}

fn micros(time: Duration) -> u64 {
    time.as_micros() as u64
}
