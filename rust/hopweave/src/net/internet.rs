//! The Internet link: listens if asked to, and keeps the app's peers dialled.

use std::{
    convert::Infallible,
    io,
    net::{Ipv6Addr, SocketAddr},
    sync::Arc,
    time::Duration,
};

use hopweave_proto::Id;
use quinn::Endpoint;
use tokio::{
    net::lookup_host,
    sync::mpsc,
    task::JoinSet,
    time::{Instant, sleep, timeout},
};
use tokio_util::task::AbortOnDropHandle;

use super::{
    neighbour::{Claim, Close, Neighbour, Neighbours, Proved, Refusal, Role},
    supervisor::Driver,
    udp::{self, Guard, UdpSocket},
};
use crate::{
    link::{LinkFault, PeerAddress, WarningKind},
    lock::Lock,
    wait::Backoff,
};

const LONGEST_PAUSE: Duration = Duration::from_secs(60);
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(10);

/// A name's addresses are tried side by side, each this much after the one before (RFC 8305).
const STAGGER: Duration = Duration::from_millis(250);
const MAX_ADDRESSES_PER_FAMILY: usize = 2;

pub(super) struct Internet {
    listen: Option<SocketAddr>,
}

/// Passes on the death of a socket.
struct Watchdog(mpsc::Sender<io::Error>);

impl Guard for Watchdog {
    fn died(&self, error: io::Error) {
        let _already_told = self.0.try_send(error);
    }
}

impl Internet {
    pub fn new(listen: Option<SocketAddr>) -> Self {
        Self { listen }
    }
}

impl Driver for Internet {
    async fn run(&mut self, neighbours: &Arc<Neighbours>) -> Result<Infallible, LinkFault> {
        let link = &neighbours.link;
        let (watchdog, mut deaths) = mpsc::channel(1);
        let watchdog = Arc::new(Watchdog(watchdog));
        if let Some(listen) = &mut self.listen {
            let socket = UdpSocket::new(udp::bind(*listen)?, watchdog.clone(), &neighbours.tasks)?;
            // Whoever was told the port that the system chose must find us there again.
            listen.set_port(socket.address().port());
            *link.listen_addr.lock() = Some(socket.address());
            neighbours.endpoint(socket, Role::Listens)?;
        }
        link.report(Ok(())).await;

        let mut dialler = Dialler {
            neighbours: neighbours.clone(),
            watchdog,
            endpoint: None,
            peers: Vec::new(),
        };
        let mut network_changed = link.shared.network_changed.subscribe();
        let mut peers = link.shared.peers.subscribe();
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

    async fn finish(self) {}
}

struct Dialler {
    neighbours: Arc<Neighbours>,
    watchdog: Arc<Watchdog>,
    /// Opened for the first peer. The listener's socket may be tied to one address or family.
    endpoint: Option<Endpoint>,
    peers: Vec<(Arc<Peer>, AbortOnDropHandle<()>)>,
}

impl Dialler {
    fn set_peers(&mut self, wanted: Vec<PeerAddress>) -> Result<(), LinkFault> {
        while let Some(at) = (self.peers.iter()).position(|(it, _)| !wanted.contains(&it.address)) {
            let (peer, _task) = self.peers.swap_remove(at);
            self.hang_up(&peer);
        }
        for address in wanted {
            if !self.peers.iter().any(|(it, _)| it.address == address) {
                let peer = Arc::new(Peer {
                    neighbours: self.neighbours.clone(),
                    endpoint: self.endpoint()?,
                    id: Lock::new(address.id()),
                    address,
                });
                let task = AbortOnDropHandle::new(tokio::spawn(peer.clone().keep_dialled()));
                self.peers.push((peer, task));
            }
        }
        Ok(())
    }

    /// Closes the connection to a removed peer, unless it called us or has another address.
    fn hang_up(&self, peer: &Peer) {
        let id = *peer.id.lock();
        if let Some(neighbour) = id.and_then(|id| self.neighbours.get(id))
            && neighbour.dialled()
            && !self.peers.iter().any(|(it, _)| *it.id.lock() == id)
        {
            neighbour.close(Close::Done);
        }
    }

    fn endpoint(&mut self) -> Result<Endpoint, LinkFault> {
        if let Some(endpoint) = &self.endpoint {
            return Ok(endpoint.clone());
        }
        let socket = udp::bind((Ipv6Addr::UNSPECIFIED, 0).into())?;
        let socket = UdpSocket::new(socket, self.watchdog.clone(), &self.neighbours.tasks)?;
        let endpoint = self.neighbours.endpoint(socket, Role::Dials)?;
        Ok(self.endpoint.insert(endpoint).clone())
    }
}

struct Peer {
    neighbours: Arc<Neighbours>,
    endpoint: Endpoint,
    address: PeerAddress,
    /// Who is meant to be there, or else who was there last.
    id: Lock<Option<Id>>,
}

impl Peer {
    async fn keep_dialled(self: Arc<Self>) {
        let mut network_changed = self.neighbours.link.shared.network_changed.subscribe();
        let mut warned = Vec::new();
        loop {
            let redial = async {
                let mut backoff = Backoff::new();
                loop {
                    match self.connect().await {
                        Ok(()) => warned.clear(),
                        Err(refusal) => self.report(&refusal, &mut warned).await,
                    }
                    let connected = Instant::now();
                    self.disconnected().await;
                    backoff.forgive_if_stable(connected);
                    sleep(backoff.next(LONGEST_PAUSE)).await;
                }
            };
            tokio::select! {
                () = redial => {}
                _ = network_changed.changed() => {}
            }
        }
    }

    /// Tells the app of what looks like a mistake in the address, unless it has been `warned`.
    async fn report(&self, refusal: &Refusal, warned: &mut Vec<WarningKind>) {
        tracing::debug!(%refusal, "a peer was not reached");
        let kind = match refusal {
            Refusal::WrongKey => WarningKind::WrongKey,
            Refusal::UnknownHost(_) => WarningKind::UnknownHost,
            _ => return,
        };
        if !warned.contains(&kind) {
            let (subject, reason) = (self.address.host_and_port(), refusal.to_string());
            self.neighbours.link.warn(kind, subject, reason).await;
            warned.push(kind);
        }
    }

    /// Waits until there is no connection to the peer, whichever side made it.
    async fn disconnected(&self) {
        while let Some(neighbour) = self.neighbour() {
            neighbour.gone.cancelled().await;
        }
    }

    fn neighbour(&self) -> Option<Arc<Neighbour>> {
        let id = *self.id.lock();
        self.neighbours.get(id?)
    }

    async fn connect(self: &Arc<Self>) -> Result<(), Refusal> {
        if self.neighbour().is_some() {
            return Ok(());
        }
        let proved = self.handshake().await?;
        *self.id.lock() = Some(proved.peer);
        self.neighbours.adopt(proved, Claim::Named).await
    }

    async fn handshake(self: &Arc<Self>) -> Result<Proved, Refusal> {
        let mut attempts = JoinSet::new();
        for (turn, address) in (0..).zip(self.look_up().await?) {
            let peer = self.clone();
            attempts.spawn(async move {
                sleep(STAGGER * turn).await;
                let expected = peer.address.id();
                (peer.neighbours.dial(&peer.endpoint, address, expected)).await
            });
        }
        let mut refusal = Refusal::UnknownHost(io::ErrorKind::NotFound.into());
        while let Some(Ok(result)) = attempts.join_next().await {
            match result {
                Ok(proved) => return Ok(proved),
                Err(_) if matches!(refusal, Refusal::WrongKey) => {}
                Err(latest) => refusal = latest,
            }
        }
        Err(refusal)
    }

    /// Asked anew for each attempt, since a name may move.
    async fn look_up(&self) -> Result<Vec<SocketAddr>, Refusal> {
        let found = timeout(LOOKUP_TIMEOUT, lookup_host(self.address.host_and_port())).await;
        let found = found.unwrap_or_else(|elapsed| Err(elapsed.into()));
        let mut taken = [0; 2];
        let few_of_each = |address: &SocketAddr| {
            let count = &mut taken[usize::from(address.is_ipv6())];
            *count += 1;
            *count <= MAX_ADDRESSES_PER_FAMILY
        };
        Ok(found
            .map_err(Refusal::UnknownHost)?
            .filter(few_of_each)
            .collect())
    }
}
