//! A link's neighbours: at most one authenticated QUIC connection to each key.
//!
//! Two nodes may finish several handshakes with each other at once. The one with the higher key
//! offers each, by sending its hello. The other alone decides, and accepts one by answering.

mod callers;
mod connection;
mod endpoint;
pub(super) mod frames;
mod handshake;
pub(super) mod hello;
mod inflow;
mod outbox;
mod outflow;
mod provider;
mod room;
pub(super) mod tls;
mod writer;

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
    limits::{CONNECTIONS, LINK_NEIGHBOURS, Refusals},
};
use quinn::{AsyncUdpSocket, Endpoint};
use tokio::{
    sync::{Notify, OwnedSemaphorePermit},
    time::timeout,
};
use tokio_util::sync::CancellationToken;

use self::{
    callers::Origin, frames::FrameReader, handshake::kind_of, hello::Hello, inflow::Inflow,
    outbox::Outbox, room::Seat, writer::Writer,
};
pub(super) use self::{
    connection::{Close, Neighbour},
    endpoint::{Endpoints, Role},
    handshake::{Proved, Refusal},
    hello::Token,
    room::Claim,
};
pub(crate) use self::{
    connection::{Connection, ConnectionId},
    tls::{Credentials, SERVER_NAME},
};
use super::{NetEvent, context::LinkContext, tasks::Tasks};
use crate::{link::LinkFault, lock::Lock};

/// The connections of one run of a link.
pub(super) struct Neighbours {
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
    _slot: OwnedSemaphorePermit,
}

impl Neighbours {
    pub fn new(link: Arc<LinkContext>, endpoints: Arc<Endpoints>) -> Arc<Self> {
        Arc::new(Self {
            tasks: Tasks::new(link.shared.runtime.clone()),
            changed: Notify::new(),
            hello: Lock::new(Hello::random()),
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
        let endpoint = self.endpoints.plug(socket, role)?;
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
        self.hello.lock().rotate();
        let hello = self.hello();
        self.all().iter().for_each(|it| it.greet(&hello));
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
        self.endpoints.unplug().await;
        // A dial that was running on another thread may have been admitted meanwhile.
        self.close_all();
        for neighbour in self.all() {
            neighbour.gone.cancelled().await;
        }
    }

    /// Makes a neighbour of `proved`. It succeeds too if the peer is one already.
    pub async fn adopt(self: &Arc<Self>, proved: Proved, claim: Claim) -> Result<(), Refusal> {
        let agreed = self.agree(&proved, claim);
        let result = timeout(self.link.sizing.handshake_timeout(), agreed).await;
        let result = result.unwrap_or(Err(Refusal::Timeout));
        if let Err(Refusal::Full) = result {
            Close::Full.apply(&proved.quic);
        }
        result
    }

    async fn agree(self: &Arc<Self>, proved: &Proved, claim: Claim) -> Result<(), Refusal> {
        let Proved { peer, quic } = proved;
        let (sizing, shared) = (self.link.sizing, &self.link.shared);
        let decides = shared.credentials.id < *peer;
        let seat = Seat {
            id: ConnectionId(shared.next_serial()),
            peer: *peer,
            origin: Origin::of(quic.remote_address()),
            claim,
        };
        // Checked early too, so that a peer is not offered a connection that cannot be kept.
        drop(self.find_room(&self.table.lock(), seat)?);

        let outbox = Outbox::new(&self.link);
        outbox.push(None, None, self.hello().encode());
        let writer = Writer::open(quic, &self.link).await;
        let mut writer = writer.ok_or(Refusal::Closed)?;
        let greeting = tokio::select! {
            greeting = read_hello(quic, &shared.refusals) => greeting,
            () = writer.run(&outbox), if !decides => None,
        };
        let (notes, hello) = greeting.ok_or(Refusal::Closed)?;
        let neighbour = Arc::new(Neighbour {
            id: seat.id,
            peer: *peer,
            gone: CancellationToken::new(),
            quic: quic.clone(),
            seat,
            outbox,
            inflow: Lock::new(Inflow::new(&shared.credit, sizing.receive_window())),
            session: hello.session,
            tokens: Lock::new(hello.tokens(*peer)),
            probing: AtomicBool::new(false),
        });

        loop {
            match self.admit(&neighbour, decides)? {
                Ok(admitted) => {
                    let task = self.clone().serve(admitted, writer, notes);
                    self.link.shared.spawn(task);
                    return Ok(());
                }
                // Either both sides dialled, or the old path has died unnoticed.
                Err(rival) => {
                    rival.probe(&self.hello(), sizing.initial_rtt).await;
                    if rival.is_open() {
                        neighbour.close(Close::Duplicate);
                        return Ok(());
                    }
                }
            }
        }
    }

    /// Enters a neighbour in the table, or returns the connection that may have a better claim.
    fn admit(
        &self,
        neighbour: &Arc<Neighbour>,
        decides: bool,
    ) -> Result<Result<Admitted, Arc<Neighbour>>, Refusal> {
        let mut table = self.table.lock();
        if let Some(old) = table.get(&neighbour.peer)
            && decides
            && old.session == neighbour.session
            && old.is_open()
        {
            return Ok(Err(old.clone()));
        }
        if !neighbour.is_open() {
            return Err(Refusal::Closed);
        }
        let (slot, displaced) = self.find_room(&table, neighbour.seat)?;
        if let Some(displaced) = displaced.and_then(|peer| table.get(&peer)) {
            self.link.shared.refusals.note(LINK_NEIGHBOURS);
            displaced.close(Close::Full);
        }
        Ok(Ok(Admitted {
            _slot: slot,
            replaces: table.insert(neighbour.peer, neighbour.clone()),
            neighbour: neighbour.clone(),
        }))
    }

    /// A place among the node's connections, and whoever must leave this link to make room.
    fn find_room(
        &self,
        table: &BTreeMap<Id, Arc<Neighbour>>,
        newcomer: Seat,
    ) -> Result<(OwnedSemaphorePermit, Option<Id>), Refusal> {
        let LinkContext { shared, sizing, .. } = &*self.link;
        let refuse = |limit| {
            shared.refusals.note(limit);
            Refusal::Full
        };
        let slot = shared.connections.clone().try_acquire_owned();
        let slot = slot.map_err(|_| refuse(CONNECTIONS))?;
        let seated = table.values().filter(|it| it.is_open()).map(|it| it.seat);
        let displaced = room::displaced(seated, sizing.max_neighbours, newcomer);
        Ok((slot, displaced.map_err(|_| refuse(LINK_NEIGHBOURS))?))
    }

    async fn serve(self: Arc<Self>, admitted: Admitted, mut writer: Writer, notes: FrameReader) {
        let (neighbour, shared) = (&admitted.neighbour, &*self.link.shared);
        if let Some(old) = admitted.replaces {
            old.close(Close::Duplicate);
            old.gone.cancelled().await;
        }
        let (peer, module) = (neighbour.peer, &*self.link.module.name);
        tracing::debug!(?peer, module, "neighbour connected");
        self.changed.notify_one();
        (shared.emit(NetEvent::Connected(self.handle(neighbour)))).await;
        // Unlike `select!`, this polls only the half that has woken.
        let halves = [
            writer.run(&neighbour.outbox).boxed(),
            neighbour.read(notes, shared).boxed(),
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

    fn handle(&self, neighbour: &Arc<Neighbour>) -> Connection {
        Connection {
            id: neighbour.id,
            peer: neighbour.peer,
            module: self.link.module.clone(),
            link: self.link.id,
            rtt: neighbour.quic.rtt(),
            neighbour: Arc::downgrade(neighbour),
        }
    }
}

async fn read_hello(quic: &quinn::Connection, refusals: &Refusals) -> Option<(FrameReader, Hello)> {
    let mut notes = FrameReader::accept(quic, refusals).await?;
    let hello = Hello::decode(&notes.next().await?)?;
    Some((notes, hello))
}
