//! The Internet link: listens if asked to, and keeps the app's peers dialled.

use std::{collections::BTreeSet, convert::Infallible, io, net::SocketAddr, sync::Arc};

use tokio::sync::{mpsc, watch};

use super::supervisor::{Driver, LinkHandle};
use crate::{
    link::{LinkFault, PeerAddress},
    net::{
        dial::PeerDialler,
        quic::{
            Neighbours, Role,
            udp::{self, SocketHooks, UdpSocket},
        },
    },
};

pub struct Internet {
    listen: Option<SocketAddr>,
    peers: watch::Receiver<BTreeSet<PeerAddress>>,
}

/// Passes on the death of a socket.
struct Watchdog(mpsc::Sender<io::Error>);

impl SocketHooks for Watchdog {
    fn died(&self, error: io::Error) {
        let _already_told = self.0.try_send(error);
    }
}

impl Internet {
    pub fn new(listen: Option<SocketAddr>, peers: watch::Receiver<BTreeSet<PeerAddress>>) -> Self {
        Self { listen, peers }
    }
}

impl Driver for Internet {
    async fn run(
        &mut self,
        handle: &LinkHandle,
        neighbours: &Arc<Neighbours>,
    ) -> Result<Infallible, LinkFault> {
        let link = &neighbours.link;
        let (watchdog, mut deaths) = mpsc::channel(1);
        let watchdog = Arc::new(Watchdog(watchdog));
        if let Some(listen) = &mut self.listen {
            let socket = UdpSocket::new(udp::bind(*listen)?, watchdog.clone(), &neighbours.tasks)?;
            // A later run keeps the port that the system chose, since peers may have been told it.
            listen.set_port(socket.address().port());
            *handle.listen_addr.lock() = Some(socket.address());
            neighbours.endpoint(socket, Role::Listens)?;
        }
        link.report(Ok(())).await;

        let mut dialler = PeerDialler::new(neighbours.clone(), watchdog);
        let mut network_changed = link.shared.network_changed.subscribe();
        let peers = &mut self.peers;
        peers.mark_changed();
        loop {
            tokio::select! {
                Some(error) = deaths.recv() => return Err(error.into()),
                Ok(()) = network_changed.changed() => neighbours.probe_all(),
                Ok(()) = peers.changed() => {
                    let wanted = Vec::from_iter(peers.borrow_and_update().iter().cloned());
                    dialler.set_peers(wanted)?;
                }
            }
        }
    }
}
