//! A node's calls about its links and the mesh around it.

use std::{net::SocketAddr, sync::Arc};

use tokio::sync::Semaphore;

use super::{Node, exclusive::Exclusive, link_table::LinkKind, memory};
use crate::{
    Error, Id, Neighbour, Pong, PowerProfile, Route,
    link::{Link, LinkError, LinkId, LinkStatus, PeerAddress},
};

impl Node {
    /// Sends one probe to a user, and waits up to five seconds for the answer.
    pub async fn ping(&self, to: Id) -> Result<Pong, Error> {
        self.0.running()?.mesh.ping(to).await
    }

    /// The nodes in direct range that answer.
    pub async fn neighbours(&self) -> Result<Vec<Neighbour>, Error> {
        let run = self.0.running()?;
        run.mesh.call(|driver| driver.neighbours()).await
    }

    /// For each nearby user, the route in use, then the best by each other module.
    pub async fn routes(&self) -> Result<Vec<Route>, Error> {
        let run = self.0.running()?;
        run.mesh.call(|driver| driver.routes()).await
    }

    /// The links and their states.
    pub fn links(&self) -> Vec<LinkStatus> {
        let links = self.0.with_state(|state| match &state.run {
            Some(run) => run.network.links(),
            None => state.settings.links.suspended(),
        });
        links.unwrap_or_default()
    }

    /// Adds a link of the app's own.
    pub fn add_link(&self, link: Arc<dyn Link>) -> Result<LinkId, Error> {
        let (run, gate) = (self.0.running()?, Arc::new(Semaphore::new(1)));
        // This calls the plugin, so the state is not locked, and the run may end meanwhile.
        let added = run.network.add_link(Exclusive::new(link.clone(), &gate));
        self.0.with_state(|state| {
            if !state.run.as_ref().is_some_and(|it| Arc::ptr_eq(it, &run)) {
                return Err(Error::Suspended);
            }
            let (id, kind) = (added?, LinkKind::Plugin(link.clone()));
            state.settings.links.insert(id, kind, gate);
            Ok(id)
        })?
    }

    /// Stops a link and lets go of it. Traffic moves to the others.
    pub async fn remove_link(&self, id: LinkId) -> Result<(), Error> {
        let node = self.0.clone();
        let remove = async move {
            drop(node.with_state(|state| state.settings.links.remove(id))??);
            match node.running() {
                Ok(run) => {
                    run.mesh
                        .call(move |driver| driver.remove_link(id))
                        .await??
                }
                Err(_) => node.client.status.link_removed(id),
            }
            Ok(())
        };
        self.0.change(Box::pin(remove)).await
    }

    /// Switches a link off, or on again.
    pub fn set_link_enabled(&self, id: LinkId, enabled: bool) -> Result<(), Error> {
        let switched = self.0.with_state(|state| {
            state.settings.links.set_enabled(id, enabled)?;
            let Some(run) = &state.run else { return Ok(()) };
            run.network.set_link_enabled(id, enabled)
        });
        // A node that has stopped has no links.
        Ok(switched.unwrap_or(Err(LinkError::UnknownLink))?)
    }

    /// Where Internet peers can dial this node, while it is listening.
    pub fn listen_address(&self) -> Option<SocketAddr> {
        self.0.running().ok()?.network.listen_addr()
    }

    /// Keeps an Internet peer dialled, in this run and later ones.
    pub async fn add_peer(&self, peer: impl Into<PeerAddress>) -> Result<(), Error> {
        // Only an address that can be read back is worth storing, which one with port 0 is not.
        self.set_peer(peer.into().to_string().parse()?, true).await
    }

    /// Stops dialling an Internet peer, and forgets it.
    pub async fn remove_peer(&self, peer: &PeerAddress) -> Result<(), Error> {
        self.set_peer(peer.clone(), false).await
    }

    /// Changes the store and then the link.
    async fn set_peer(&self, peer: PeerAddress, wanted: bool) -> Result<(), Error> {
        let node = self.0.clone();
        let set = async move {
            let run = node.running()?;
            memory::set_peer(&node.client, peer.clone(), wanted).await?;
            if !wanted {
                run.network.remove_peer(&peer);
                node.with_state(|state| state.settings.links.peers.retain(|it| *it != peer))?;
            } else if let Err(error) = run.network.add_peer(peer.clone()) {
                memory::set_peer(&node.client, peer, false).await?;
                return Err(error.into());
            }
            Ok(())
        };
        self.0.change(Box::pin(set)).await
    }

    /// The Internet peers that [`add_peer`](Self::add_peer) has stored.
    pub async fn peers(&self) -> Result<Vec<PeerAddress>, Error> {
        Ok(memory::peers(&self.0.client).await?.into_iter().collect())
    }

    /// Tells the node that the device's networks have changed, so that it looks at its interfaces,
    /// tests its connections and redials at once. Phones give native code no such news themselves.
    pub fn network_changed(&self) {
        if let Ok(run) = self.0.running() {
            run.network.network_changed();
        }
    }

    /// Changes the power profile, as when the app goes to the background.
    pub async fn set_power(&self, power: PowerProfile) -> Result<(), Error> {
        let node = self.0.clone();
        let set = async move {
            node.with_state(|state| state.settings.power = power)?;
            let Ok(run) = node.running() else {
                return Ok(());
            };
            run.mesh.call(move |driver| driver.set_power(power)).await
        };
        self.0.change(Box::pin(set)).await
    }
}
