//! What `rust/hostile` needs from inside the library. It may change in any release.

use std::{net::SocketAddr, sync::Arc};

use bytes::Bytes;
use hopweave_proto::{Id, Lane, PowerProfile, limits::Refusals, sign::Keypair};
use tokio::sync::mpsc;

pub use crate::{
    files::fuzz::file_frames,
    link::ble::fuzz::radio_reports,
    net::fuzz::{connection_streams, datagrams},
    stream::fuzz::stream_control,
};
use crate::{
    link::{Link, LinkError},
    net::{Connection, NetEvent, Network},
};

/// A node with nothing above its links, which says whatever it is told to its latest neighbour.
pub struct BareNode {
    network: Network,
    events: mpsc::Receiver<NetEvent>,
    connection: Option<Connection>,
}

/// What a [`BareNode`] hears.
pub enum Heard {
    /// A connection to this node, in place of any before.
    Connected(Id),
    /// A frame on it.
    Frame(Bytes),
}

impl BareNode {
    /// One that meets others on a link.
    pub fn on(key: &Keypair, link: Arc<dyn Link>) -> Result<Self, LinkError> {
        let node = Self::new(key)?;
        node.network.add_link(link)?;
        Ok(node)
    }

    /// One that keeps an Internet peer dialled.
    pub async fn dialling(key: &Keypair, peer: SocketAddr) -> Result<Self, LinkError> {
        let node = Self::new(key)?;
        node.network.add_peer(peer.into())?;
        node.network.add_internet(None).await?;
        Ok(node)
    }

    fn new(key: &Keypair) -> Result<Self, LinkError> {
        let (sender, events) = mpsc::channel(64);
        Ok(Self {
            network: Network::new(key, PowerProfile::Active, sender, Refusals::default())?,
            events,
            connection: None,
        })
    }

    /// Queues a frame, if there is a connection.
    pub fn send(&self, lane: Lane, frame: Bytes) {
        if let Some(connection) = &self.connection {
            connection.send(None, lane, frame);
        }
    }

    /// Waits for news. A node that never calls this soon stops reading its connection.
    pub async fn hear(&mut self) -> Option<Heard> {
        loop {
            match self.events.recv().await? {
                NetEvent::Connected(connection) => {
                    return Some(Heard::Connected(self.connection.insert(connection).peer));
                }
                NetEvent::Frame { frame, .. } => return Some(Heard::Frame(frame)),
                _ => {}
            }
        }
    }
}
