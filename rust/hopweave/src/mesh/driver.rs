//! The router's event loop.

use std::{collections::BTreeMap, iter, pin::pin};

use hopweave_proto::{
    Id, Port, PowerProfile, Time, mail,
    mesh::{Config, Output, PingError, PingId, Router},
};
use tokio::{
    sync::{mpsc, oneshot, watch},
    time::{Instant, sleep_until},
};
use tracing::debug;

use super::{Call, Neighbour, Pong, Route};
use crate::{
    Error,
    event::Board,
    link::{LinkError, LinkId},
    net::{Connection, ConnectionId, NetEvent, Network},
    post::{FromMesh, Inlet, Post, Roster, ToMesh},
    stream::{Carrier, Switchboard},
};

/// How many inputs of one kind are handled between two looks at the clock.
const BATCH: usize = 64;

/// Everything that the task waits on.
pub(crate) struct Inputs {
    pub net: mpsc::Receiver<NetEvent>,
    pub post: mpsc::Receiver<ToMesh>,
    pub calls: mpsc::Receiver<Call>,
}

pub(crate) struct Driver {
    router: Router,
    switchboard: Switchboard,
    origin: Instant,
    network: Network,
    inlet: Inlet,
    board: Board,
    epoch: watch::Sender<u64>,
    ports: BTreeMap<ConnectionId, Port>,
    connections: BTreeMap<Port, Connection>,
    pings: BTreeMap<PingId, oneshot::Sender<Result<Pong, Error>>>,
}

impl Driver {
    pub fn new(config: Config, roster: Roster, network: Network, post: &Post) -> Self {
        let epoch = watch::Sender::new(config.epoch);
        let mut driver = Self {
            switchboard: Switchboard::new(&config.refusals),
            router: Router::new(Time::ZERO, config),
            origin: Instant::now(),
            network,
            inlet: post.inlet(),
            board: post.board(),
            epoch,
            ports: BTreeMap::new(),
            connections: BTreeMap::new(),
            pings: BTreeMap::new(),
        };
        let hosted = roster.hosted.into_iter().map(ToMesh::Host);
        let blocked = (roster.blocked.into_iter()).map(|id| ToMesh::Blocked(id, true));
        hosted.chain(blocked).for_each(|it| driver.on_post(it));
        driver
    }

    pub fn switchboard(&self) -> &Switchboard {
        &self.switchboard
    }

    /// Lets the streams use the router.
    pub fn with_streams<T>(&mut self, work: impl FnOnce(&mut Switchboard, &mut Carrier) -> T) -> T {
        let now = Instant::now();
        let mut carrier = Carrier {
            router: &mut self.router,
            time: Time::ZERO + (now - self.origin),
            now: now.into_std(),
        };
        work(&mut self.switchboard, &mut carrier)
    }

    /// The router's epoch, which must be stored whenever it rises.
    pub fn epoch(&self) -> watch::Receiver<u64> {
        self.epoch.subscribe()
    }

    /// Runs until the post has stopped.
    pub async fn run(mut self, mut inputs: Inputs) {
        let mut alarm = pin!(sleep_until(self.origin));
        let (mut events, mut requests) = (Vec::new(), Vec::new());
        loop {
            let now = self.now();
            if self.router.poll_timeout() <= now {
                self.router.handle_timeout(now);
            }
            self.carry_out();
            self.with_streams(Switchboard::run);
            self.carry_out();
            let deadline = self.deadline();
            if alarm.deadline() != deadline {
                alarm.as_mut().reset(deadline);
            }
            tokio::select! {
                1.. = inputs.net.recv_many(&mut events, BATCH) => {
                    events.drain(..).for_each(|event| self.on_net(event));
                }
                count = inputs.post.recv_many(&mut requests, BATCH) => match count {
                    0 => return,
                    _ => requests.drain(..).for_each(|request| self.on_post(request)),
                },
                Some(call) = inputs.calls.recv() => {
                    // The caller may have just added a user or blocked someone.
                    let waiting = inputs.post.len();
                    let earlier = iter::from_fn(|| inputs.post.try_recv().ok()).take(waiting);
                    earlier.for_each(|request| self.on_post(request));
                    call(&mut self);
                }
                () = self.switchboard.stirred() => {}
                () = &mut alarm => {}
            }
        }
    }

    pub fn neighbours(&self) -> Vec<Neighbour> {
        let describe = |info: hopweave_proto::mesh::NeighbourInfo| {
            let link = self.connections.get(&info.port)?.link;
            Some(Neighbour {
                id: info.id,
                link,
                module: info.module.name.to_string(),
                rtt: info.rtt,
            })
        };
        self.router
            .neighbours()
            .into_iter()
            .filter_map(describe)
            .collect()
    }

    pub fn routes(&self) -> Vec<Route> {
        self.router.routes().iter().map(Route::new).collect()
    }

    pub fn set_power(&mut self, power: PowerProfile) {
        self.router.set_power(self.now(), power);
        self.network.set_power(power);
    }

    /// It is done here so that no report which is already queued can bring the link back.
    pub fn remove_link(&mut self, id: LinkId) -> Result<(), LinkError> {
        self.network.remove_link(id)?;
        self.board.link_removed(id);
        Ok(())
    }

    pub(super) fn ping(&mut self, to: Id, reply: oneshot::Sender<Result<Pong, Error>>) {
        let ping = self.router.ping(self.now(), self.router.id(), to);
        self.pings.insert(ping, reply);
    }

    fn now(&self) -> Time {
        Time::ZERO + self.origin.elapsed()
    }

    fn deadline(&self) -> Instant {
        let router = self.origin + (self.router.poll_timeout() - Time::ZERO);
        (self.switchboard.deadline()).map_or(router, |streams| router.min(streams.into()))
    }

    fn on_net(&mut self, event: NetEvent) {
        let now = self.now();
        match event {
            NetEvent::Connected(connection) => {
                let Connection {
                    id,
                    peer,
                    rtt,
                    ref module,
                    ..
                } = connection;
                debug!(?peer, module = %module.name, "a neighbour connected");
                let port = self.router.handle_connect(now, peer, module.clone(), rtt);
                self.ports.insert(id, port);
                self.connections.insert(port, connection);
                self.inlet.deliver(FromMesh::Online(true));
            }
            NetEvent::Frame { connection, frame } => {
                if let Some(&port) = self.ports.get(&connection) {
                    self.router.handle_frame(now, port, frame);
                    return self.carry_out_for(Some(connection));
                }
            }
            NetEvent::Disconnected(connection) => {
                if let Some(&port) = self.ports.get(&connection) {
                    self.router.handle_disconnect(now, port);
                    self.forget(port);
                }
            }
            NetEvent::Link(status) => {
                if self.network.links().iter().any(|link| link.id == status.id) {
                    self.board.link_state(status);
                }
            }
            NetEvent::Warning(warning) => self.board.warning(warning),
        }
        // A port that has just been freed may be given out again by the next event.
        self.carry_out();
    }

    fn on_post(&mut self, request: ToMesh) {
        let now = self.now();
        match request {
            ToMesh::Mail(mail::Output::Packet {
                from,
                to,
                payload,
                choice,
            }) => {
                let sent = self.router.send(now, from, to, payload, choice);
                // The snake takes any packet, even for someone who is only in range and unconnected.
                if !sent || choice.is_fallback() && !self.router.is_nearby(to) {
                    self.network.seek(to);
                }
            }
            ToMesh::Mail(mail::Output::Flood { except, payload }) => {
                self.router.flood(now, except, payload)
            }
            ToMesh::Host(key) => {
                self.router.host(now, key.clone());
                self.with_streams(|streams, carrier| streams.host(carrier, &key));
            }
            ToMesh::Unhost(id) => {
                self.with_streams(|streams, carrier| streams.unhost(carrier, id));
                self.router.unhost(now, id);
            }
            ToMesh::Blocked(id, blocked) => {
                self.with_streams(|streams, carrier| streams.set_blocked(carrier, id, blocked));
                self.router.set_blocked(id, blocked);
            }
        }
    }

    fn carry_out(&mut self) {
        self.carry_out_for(None);
    }

    /// What a frame brings about is charged to its connection, where queues are full.
    fn carry_out_for(&mut self, cause: Option<ConnectionId>) {
        while let Some(output) = self.router.poll_output() {
            match output {
                Output::Transmit { port, lane, frame } => {
                    if let Some(connection) = self.connections.get(&port) {
                        connection.send(cause, lane, frame);
                    }
                }
                Output::Close(port) => self.forget(port),
                Output::Epoch(epoch) => drop(self.epoch.send_replace(epoch)),
                Output::Deliver { from, to, payload } => {
                    let via = cause.and_then(|connection| self.ports.get(&connection).copied());
                    self.inlet.deliver(FromMesh::Packet {
                        via,
                        from,
                        to,
                        payload,
                    });
                }
                Output::Flood { port, payload } => {
                    self.inlet.deliver(FromMesh::Flood { port, payload })
                }
                Output::Reachable(route) => {
                    let (id, rtt, slow) =
                        (route.destination, route.metric.rtt(), route.metric.slow);
                    self.board.peer_seen(id);
                    self.inlet.deliver(FromMesh::Reachable { id, rtt, slow });
                }
                Output::Lost(id) => {
                    self.board.peer_lost(id);
                    self.inlet.deliver(FromMesh::Lost(id));
                }
                Output::RootChanged => self
                    .inlet
                    .deliver(FromMesh::Online(!self.connections.is_empty())),
                Output::Group(group, event) => {
                    self.with_streams(|streams, carrier| streams.on_group(carrier, group, event));
                }
                Output::Found(..) => {}
                Output::Pinged(ping, result) => {
                    if let Some(reply) = self.pings.remove(&ping) {
                        let pong = result.map(|pong| Pong {
                            rtt: pong.rtt,
                            hops: pong.hops.into(),
                        });
                        let _ = reply.send(pong.map_err(ping_error));
                    }
                }
            }
        }
    }

    fn forget(&mut self, port: Port) {
        let Some(connection) = self.connections.remove(&port) else {
            return;
        };
        debug!(peer = ?connection.peer, module = %connection.module.name, "a neighbour left");
        connection.close();
        self.ports.remove(&connection.id);
        if self.connections.is_empty() {
            self.inlet.deliver(FromMesh::Online(false));
        }
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        self.with_streams(Switchboard::stop);
        self.carry_out();
    }
}

fn ping_error(error: PingError) -> Error {
    match error {
        PingError::Unreachable => Error::Unreachable,
        PingError::TimedOut => Error::TimedOut,
        PingError::Busy(retry_after) => Error::RateLimited { retry_after },
    }
}
