//! A node's calls about its links and the mesh around it.

use std::{net::SocketAddr, sync::Arc};

use super::{Node, memory};
use crate::{
    Error, Id, Neighbour, Pong, PowerProfile, Route,
    link::{Link, LinkId, LinkStatus, PeerAddress},
};

impl Node {
    /// Sends one probe to a user, and waits up to five seconds for the answer.
    pub async fn ping(&self, to: Id) -> Result<Pong, Error> {
        self.0.mesh.ping(to).await
    }

    /// The nodes in direct range that answer.
    pub async fn neighbours(&self) -> Result<Vec<Neighbour>, Error> {
        self.0.mesh.call(|driver| driver.neighbours()).await
    }

    /// For each nearby user, the route in use, then the best by each other module.
    pub async fn routes(&self) -> Result<Vec<Route>, Error> {
        self.0.mesh.call(|driver| driver.routes()).await
    }

    /// The links and their states.
    pub fn links(&self) -> Vec<LinkStatus> {
        self.0.network.links()
    }

    /// Adds a link of the app's own.
    pub fn add_link(&self, link: Arc<dyn Link>) -> Result<LinkId, Error> {
        Ok(self.0.network.add_link(link)?)
    }

    /// Stops a link and lets go of it. Traffic moves to the others.
    pub async fn remove_link(&self, id: LinkId) -> Result<(), Error> {
        Ok(self
            .0
            .mesh
            .call(move |driver| driver.remove_link(id))
            .await??)
    }

    /// Switches a link off, or on again.
    pub fn set_link_enabled(&self, id: LinkId, enabled: bool) -> Result<(), Error> {
        Ok(self.0.network.set_link_enabled(id, enabled)?)
    }

    /// Where Internet peers can dial this node, while it is listening.
    pub fn listen_address(&self) -> Option<SocketAddr> {
        self.0.network.listen_addr()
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

    /// Changes the store and then the link, in a task, so that cancelling cannot part the two.
    async fn set_peer(&self, peer: PeerAddress, wanted: bool) -> Result<(), Error> {
        let (messaging, network) = (self.0.messaging.clone(), self.0.network.clone());
        let change = async move {
            memory::set_peer(&messaging, peer.clone(), wanted).await?;
            if !wanted {
                network.remove_peer(&peer);
            } else if let Err(error) = network.add_peer(peer.clone()) {
                memory::set_peer(&messaging, peer, false).await?;
                return Err(error.into());
            }
            Ok(())
        };
        self.0
            .tasks
            .spawn(change)
            .await
            .unwrap_or(Err(Error::Stopped))
    }

    /// The Internet peers that [`add_peer`](Self::add_peer) has stored.
    pub async fn peers(&self) -> Result<Vec<PeerAddress>, Error> {
        Ok(memory::peers(&self.0.messaging)
            .await?
            .into_iter()
            .collect())
    }

    /// Tells the node that the device's networks have changed, so that it looks at its interfaces,
    /// tests its connections and redials at once. Phones give native code no such news themselves.
    pub fn network_changed(&self) {
        self.0.network.network_changed();
    }

    /// Changes the power profile, as when the app goes to the background.
    pub async fn set_power(&self, power: PowerProfile) -> Result<(), Error> {
        self.0
            .mesh
            .call(move |driver| driver.set_power(power))
            .await
    }
}
