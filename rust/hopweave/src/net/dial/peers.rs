//! Keeps the app's Internet peers dialled.

use std::{
    io,
    net::{Ipv6Addr, SocketAddr},
    sync::Arc,
    time::Duration,
};

use hopweave_proto::{Id, link::retry};
use quinn::Endpoint;
use tokio::{
    net::lookup_host,
    task::JoinSet,
    time::{Instant, sleep, timeout},
};
use tokio_util::task::AbortOnDropHandle;

use crate::{
    link::{LinkFault, PeerAddress, WarningKind},
    lock::Lock,
    net::quic::{
        self, Authenticated, Close, ConnectError, Neighbour, Neighbours, Reason, Role,
        udp::{self, SocketHooks, UdpSocket},
    },
    wait::retry_pause,
};

const LONGEST_PAUSE: Duration = Duration::from_secs(60);
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(10);

/// A name's addresses are tried side by side, each this much after the one before (RFC 8305).
const STAGGER: Duration = Duration::from_millis(250);
const MAX_ADDRESSES_PER_FAMILY: usize = 2;

pub struct PeerDialler {
    neighbours: Arc<Neighbours>,
    hooks: Arc<dyn SocketHooks>,
    /// Opened for the first peer. The listener's socket may be tied to one address or family.
    endpoint: Option<Endpoint>,
    peers: Vec<(Arc<Peer>, AbortOnDropHandle<()>)>,
}

impl PeerDialler {
    pub fn new(neighbours: Arc<Neighbours>, hooks: Arc<dyn SocketHooks>) -> Self {
        Self {
            neighbours,
            hooks,
            endpoint: None,
            peers: Vec::new(),
        }
    }

    pub fn set_peers(&mut self, wanted: Vec<PeerAddress>) -> Result<(), LinkFault> {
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

    /// Closes the connection to a removed peer, unless the peer dialled it or has another address.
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
        let socket = UdpSocket::new(socket, self.hooks.clone(), &self.neighbours.tasks)?;
        let endpoint = self.neighbours.endpoint(socket, Role::Dials)?;
        Ok(self.endpoint.insert(endpoint).clone())
    }
}

struct Peer {
    neighbours: Arc<Neighbours>,
    endpoint: Endpoint,
    address: PeerAddress,
    /// The id that the address names, or else the id of the last node that answered there.
    id: Lock<Option<Id>>,
}

impl Peer {
    async fn keep_dialled(self: Arc<Self>) {
        let mut network_changed = self.neighbours.link.shared.network_changed.subscribe();
        let mut warned = Vec::new();
        loop {
            let redial = async {
                let mut backoff = retry::backoff(LONGEST_PAUSE);
                loop {
                    match self.connect().await {
                        Ok(()) => warned.clear(),
                        Err(error) => self.report(&error, &mut warned).await,
                    }
                    let connected = Instant::now();
                    self.disconnected().await;
                    sleep(retry_pause(&mut backoff, connected)).await;
                }
            };
            tokio::select! {
                () = redial => {}
                _ = network_changed.changed() => {}
            }
        }
    }

    /// Tells the app of what looks like a mistake in the address, unless it has been `warned`.
    async fn report(&self, error: &ConnectError, warned: &mut Vec<WarningKind>) {
        tracing::debug!(%error, "a peer was not reached");
        let kind = match error {
            ConnectError::WrongKey => WarningKind::WrongKey,
            ConnectError::UnknownHost(_) => WarningKind::UnknownHost,
            _ => return,
        };
        if !warned.contains(&kind) {
            let (subject, reason) = (self.address.host_and_port(), error.to_string());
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

    async fn connect(self: &Arc<Self>) -> Result<(), ConnectError> {
        if self.neighbour().is_some() {
            return Ok(());
        }
        let connected = self.handshake().await?;
        *self.id.lock() = Some(connected.peer);
        self.neighbours.adopt(connected, Reason::Configured).await
    }

    async fn handshake(self: &Arc<Self>) -> Result<Authenticated, ConnectError> {
        let mut attempts = JoinSet::new();
        for (turn, address) in (0..).zip(self.look_up().await?) {
            let peer = self.clone();
            attempts.spawn(async move {
                sleep(STAGGER * turn).await;
                let expected = peer.address.id();
                quic::dial(&peer.neighbours.link, &peer.endpoint, address, expected).await
            });
        }
        let mut error = ConnectError::UnknownHost(io::ErrorKind::NotFound.into());
        while let Some(Ok(result)) = attempts.join_next().await {
            match result {
                Ok(connected) => return Ok(connected),
                Err(_) if matches!(error, ConnectError::WrongKey) => {}
                Err(latest) => error = latest,
            }
        }
        Err(error)
    }

    /// The name is looked up for each attempt, since its addresses may change.
    async fn look_up(&self) -> Result<Vec<SocketAddr>, ConnectError> {
        let found = timeout(LOOKUP_TIMEOUT, lookup_host(self.address.host_and_port())).await;
        let found = found.unwrap_or_else(|elapsed| Err(elapsed.into()));
        let mut taken = [0; 2];
        let few_of_each = |address: &SocketAddr| {
            let count = &mut taken[usize::from(address.is_ipv6())];
            *count += 1;
            *count <= MAX_ADDRESSES_PER_FAMILY
        };
        Ok(found
            .map_err(ConnectError::UnknownHost)?
            .filter(few_of_each)
            .collect())
    }
}
