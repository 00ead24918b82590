//! A link's neighbours: at most one authenticated QUIC connection to each key.
//!
//! Two nodes may finish several handshakes with each other at once. The node with the higher key
//! sends its hello on each connection. The node with the lower key picks one, by answering on it.

use std::{
    collections::BTreeMap,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use futures_util::{FutureExt, StreamExt, stream::FuturesUnordered};
use hopweave_proto::{
    Id,
    limits::{CONNECTIONS, LINK_NEIGHBOURS},
    link::{beacon::Token, hello::Hello},
};
use quinn::{AsyncUdpSocket, Endpoint, Incoming};
use tokio::{
    sync::{Notify, OwnedSemaphorePermit},
    time::timeout,
};
use tokio_util::sync::CancellationToken;

use super::{
    admission::{self, Origin, Reason, Slot},
    connection::{Close, Connection, Neighbour},
    context::{LinkContext, NetEvent},
    endpoint::{Endpoints, Role},
    handshake::{self, Authenticated, ConnectError, kind_of},
    id::ConnectionId,
    inbound::{Inbound, Permit},
    queues::SendQueues,
    reader::{self, FrameReader},
    tasks::Tasks,
    writer::Writer,
};
use crate::{link::LinkFault, lock::Lock};

/// The connections of one run of a link.
pub struct Neighbours {
    pub link: Arc<LinkContext>,
    /// Ended by `shut_down`.
    pub tasks: Tasks,
    /// Notified when a neighbour comes or goes.
    pub changed: Notify,
    hello: Lock<Hello>,
    table: Lock<BTreeMap<Id, Arc<Neighbour>>>,
    endpoints: Arc<Endpoints>,
}

/// What a connection's task needs.
struct Admitted {
    neighbour: Arc<Neighbour>,
    replaces: Option<Arc<Neighbour>>,
    _permit: OwnedSemaphorePermit,
}

impl Neighbours {
    pub fn new(link: Arc<LinkContext>, endpoints: Arc<Endpoints>) -> Arc<Self> {
        Arc::new(Self {
            tasks: Tasks::new(link.shared.runtime.clone()),
            changed: Notify::new(),
            hello: Lock::new(Hello::random(&mut rand::rng())),
            table: Lock::default(),
            endpoints,
            link,
        })
    }

    /// Runs QUIC on a socket until these neighbours are shut down.
    pub fn endpoint(
        self: &Arc<Self>,
        socket: Arc<dyn AsyncUdpSocket>,
        role: Role,
    ) -> Result<Endpoint, LinkFault> {
        let endpoint = self.endpoints.attach(socket, role)?;
        if role != Role::Dials {
            self.tasks.spawn(self.clone().accept(endpoint.clone()));
        }
        Ok(endpoint)
    }

    pub fn get(&self, peer: Id) -> Option<Arc<Neighbour>> {
        self.table.lock().get(&peer).cloned()
    }

    pub fn all(&self) -> Vec<Arc<Neighbour>> {
        self.table.lock().values().cloned().collect()
    }

    pub fn count(&self) -> usize {
        self.table.lock().len()
    }

    pub fn owner(&self, token: Token) -> Option<Arc<Neighbour>> {
        let table = self.table.lock();
        table.values().find(|it| it.owns(token)).cloned()
    }

    pub fn token(&self) -> Token {
        self.hello().token(self.link.shared.credentials.id)
    }

    pub fn is_own(&self, token: Token) -> bool {
        let id = self.link.shared.credentials.id;
        self.hello().tokens(id).contains(&token)
    }

    /// Moves on to the token that neighbours expect, and tells them the one after.
    pub fn rotate_token(&self) {
        self.hello.lock().rotate(&mut rand::rng());
        let hello = self.hello();
        self.all().iter().for_each(|it| it.send_hello(&hello));
    }

    fn hello(&self) -> Hello {
        *self.hello.lock()
    }

    /// Closes a connection unless it soon shows signs of life.
    pub fn probe(&self, neighbour: Arc<Neighbour>) {
        if !neighbour.probing.swap(true, Ordering::Relaxed) {
            let (hello, rtt) = (self.hello(), self.link.sizing.initial_rtt);
            self.tasks.spawn(async move {
                neighbour.probe(&hello, rtt).await;
                neighbour.probing.store(false, Ordering::Relaxed);
            });
        }
    }

    pub fn probe_all(&self) {
        self.all().into_iter().for_each(|it| self.probe(it));
    }

    pub fn close_all(&self) {
        self.all().iter().for_each(|it| it.close(Close::Done));
    }

    /// Returns once the peers and the router have been told.
    pub async fn shut_down(&self) {
        // This drops the handshakes that are under way, which closes them.
        self.tasks.end().await;
        self.close_all();
        self.endpoints.detach().await;
        // A dial that was running on another thread may have been admitted meanwhile.
        self.close_all();
        for neighbour in self.all() {
            neighbour.gone.cancelled().await;
        }
    }

    /// Answers the handshakes that come to an endpoint.
    async fn accept(self: Arc<Self>, endpoint: Endpoint) {
        let inbound = Inbound::new(self.link.clone());
        while let Some(incoming) = endpoint.accept().await {
            if inbound.is_busy() && incoming.may_retry() {
                let _ = incoming.retry();
                continue;
            }
            let Some(permit) = inbound.admit(Origin::of(incoming.remote_address())) else {
                // The peer will send its first packet again, and there may be room by then.
                incoming.ignore();
                continue;
            };
            let neighbours = self.clone();
            self.tasks.spawn(async move {
                if let Err(error) = neighbours.answer(incoming, permit).await {
                    tracing::debug!(%error, "an inbound handshake failed");
                }
            });
        }
    }

    async fn answer(
        self: &Arc<Self>,
        incoming: Incoming,
        permit: Permit,
    ) -> Result<(), ConnectError> {
        let connecting = incoming.accept().map_err(ConnectError::other)?;
        let connected = handshake::finish(&self.link, connecting).await?;
        if !permit.charge() {
            return Err(ConnectError::Full);
        }
        self.adopt(connected, Reason::Opportunistic).await
    }

    /// Makes a neighbour of an authenticated peer. It also succeeds if the peer is one already.
    pub async fn adopt(
        self: &Arc<Self>,
        connected: Authenticated,
        reason: Reason,
    ) -> Result<(), ConnectError> {
        let exchange = self.exchange_hellos(&connected, reason);
        let result = timeout(self.link.sizing.handshake_timeout(), exchange).await;
        let result = result.unwrap_or(Err(ConnectError::Timeout));
        if let Err(ConnectError::Full) = result {
            Close::Full.apply(&connected.quic);
        }
        result
    }

    async fn exchange_hellos(
        self: &Arc<Self>,
        connected: &Authenticated,
        reason: Reason,
    ) -> Result<(), ConnectError> {
        let Authenticated { peer, quic } = connected;
        let (sizing, shared) = (self.link.sizing, &self.link.shared);
        let decides = shared.credentials.id < *peer;
        let slot = Slot {
            id: ConnectionId(shared.next_serial()),
            peer: *peer,
            origin: Origin::of(quic.remote_address()),
            reason,
        };
        // Checked early too, so that a peer is not offered a connection that cannot be kept.
        drop(self.reserve(&self.table.lock(), slot)?);

        let queues = SendQueues::new(&sizing, &shared.budget, &shared.refusals);
        queues.push(None, None, self.hello().encode());
        let writer = Writer::open(quic, &self.link).await;
        let mut writer = writer.ok_or(ConnectError::Closed)?;
        let first = tokio::select! {
            first = reader::read_hello(quic, &shared.refusals) => first,
            () = writer.run(&queues), if !decides => None,
        };
        let (hellos, hello) = first.ok_or(ConnectError::Closed)?;
        let neighbour = Arc::new(Neighbour {
            id: slot.id,
            peer: *peer,
            gone: CancellationToken::new(),
            quic: quic.clone(),
            slot,
            queues,
            session: hello.session,
            tokens: Lock::new(hello.tokens(*peer)),
            probing: AtomicBool::new(false),
        });

        loop {
            match self.admit(&neighbour, decides)? {
                Ok(admitted) => {
                    let task = self.clone().serve(admitted, writer, hellos);
                    self.link.shared.spawn(task);
                    return Ok(());
                }
                // Either both sides dialled, or the old path has died unnoticed.
                Err(old) => {
                    old.probe(&self.hello(), sizing.initial_rtt).await;
                    if old.is_open() {
                        neighbour.close(Close::Duplicate);
                        return Ok(());
                    }
                }
            }
        }
    }

    /// Enters a neighbour in the table, or returns an older connection to it that may still be
    /// alive.
    fn admit(
        &self,
        neighbour: &Arc<Neighbour>,
        decides: bool,
    ) -> Result<Result<Admitted, Arc<Neighbour>>, ConnectError> {
        let mut table = self.table.lock();
        if let Some(old) = table.get(&neighbour.peer)
            && decides
            && old.session == neighbour.session
            && old.is_open()
        {
            return Ok(Err(old.clone()));
        }
        if !neighbour.is_open() {
            return Err(ConnectError::Closed);
        }
        let (permit, evicted) = self.reserve(&table, neighbour.slot)?;
        if let Some(evicted) = evicted.and_then(|peer| table.get(&peer)) {
            self.link.shared.refusals.note(LINK_NEIGHBOURS);
            evicted.close(Close::Full);
        }
        Ok(Ok(Admitted {
            _permit: permit,
            replaces: table.insert(neighbour.peer, neighbour.clone()),
            neighbour: neighbour.clone(),
        }))
    }

    /// Takes one of the node's connection slots, and names any neighbour that this link must evict.
    fn reserve(
        &self,
        table: &BTreeMap<Id, Arc<Neighbour>>,
        newcomer: Slot,
    ) -> Result<(OwnedSemaphorePermit, Option<Id>), ConnectError> {
        let LinkContext { shared, sizing, .. } = &*self.link;
        let refuse = |limit| {
            shared.refusals.note(limit);
            ConnectError::Full
        };
        let permit = shared.connections.clone().try_acquire_owned();
        let permit = permit.map_err(|_| refuse(CONNECTIONS))?;
        let taken = table.values().filter(|it| it.is_open()).map(|it| it.slot);
        let evicted = admission::evictee(taken, sizing.max_neighbours, newcomer);
        Ok((permit, evicted.map_err(|_| refuse(LINK_NEIGHBOURS))?))
    }

    async fn serve(self: Arc<Self>, admitted: Admitted, mut writer: Writer, hellos: FrameReader) {
        let (neighbour, shared) = (&admitted.neighbour, &*self.link.shared);
        if let Some(old) = admitted.replaces {
            old.close(Close::Duplicate);
            old.gone.cancelled().await;
        }
        let (peer, module) = (neighbour.peer, &*self.link.module.name);
        tracing::debug!(?peer, module, "neighbour connected");
        self.changed.notify_one();
        let connection = Connection {
            id: neighbour.id,
            peer,
            module: self.link.module.clone(),
            link: self.link.id,
            rtt: neighbour.quic.rtt(),
            neighbour: Arc::downgrade(neighbour),
        };
        shared.emit(NetEvent::Connected(connection)).await;
        // Unlike `select!`, this polls only the half that has woken.
        let halves = [
            writer.run(&neighbour.queues).boxed(),
            reader::run(neighbour, hellos, &self.link).boxed(),
        ];
        FuturesUnordered::from_iter(halves).next().await;
        // Streams last as long as their connection, so if it is still open the peer is at fault.
        neighbour.close(Close::Malformed);
        let reason = neighbour.quic.close_reason().as_ref().map(kind_of);
        tracing::debug!(?peer, module, reason, "neighbour disconnected");
        shared.emit(NetEvent::Disconnected(neighbour.id)).await;
        self.table.lock().retain(|_, it| it.id != neighbour.id);
        neighbour.gone.cancel();
        self.changed.notify_one();
    }
}
