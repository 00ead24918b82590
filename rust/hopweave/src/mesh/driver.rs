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

use super::{Neighbour, Pong, Route};
use crate::{
    Error,
    event::Status,
    link::{LinkError, LinkId},
    messaging::{Header, InboundQueue, Messaging, Roster, ToMesh},
    net::{Connection, ConnectionId, NetEvent, Network},
    stream::{StreamError, StreamSessions, Underlay},
    wait::Clock,
};

/// How many inputs of one kind are handled between two looks at the clock.
const BATCH: usize = 64;

/// Work that another task wants done on the driver.
pub(crate) type MeshCommand = Box<dyn FnOnce(&mut Driver) + Send>;

/// Everything that the task waits on.
pub(crate) struct Inputs {
    pub net: mpsc::Receiver<NetEvent>,
    pub messaging: mpsc::Receiver<ToMesh>,
    pub commands: mpsc::Receiver<MeshCommand>,
}

pub(crate) struct Driver {
    router: Router,
    sessions: StreamSessions,
    clock: Clock,
    network: Network,
    inbound: InboundQueue,
    status: Status,
    epoch: watch::Sender<u64>,
    ports: BTreeMap<ConnectionId, Port>,
    connections: BTreeMap<Port, Connection>,
    pings: BTreeMap<PingId, oneshot::Sender<Result<Pong, Error>>>,
}

impl Driver {
    pub fn new(
        config: Config,
        roster: Roster,
        sessions: StreamSessions,
        network: Network,
        messaging: &Messaging,
    ) -> Self {
        let epoch = watch::Sender::new(config.epoch);
        let mut driver = Self {
            sessions,
            router: Router::new(Time::ZERO, config),
            clock: Clock::start(),
            network,
            inbound: messaging.inbound.clone(),
            status: messaging.client.status.clone(),
            epoch,
            ports: BTreeMap::new(),
            connections: BTreeMap::new(),
            pings: BTreeMap::new(),
        };
        let hosted = roster.hosted.into_iter().map(ToMesh::Host);
        let blocked = (roster.blocked.into_iter()).map(|id| ToMesh::Blocked(id, true));
        hosted
            .chain(blocked)
            .for_each(|it| driver.handle_messaging(it));
        driver
    }

    /// Lets the streams use the router.
    pub fn with_streams<T>(
        &mut self,
        work: impl FnOnce(&mut StreamSessions, &mut Underlay) -> T,
    ) -> T {
        let time = self.clock.now();
        let mut underlay = Underlay {
            router: &mut self.router,
            time,
            now: self.clock.instant(time).into_std(),
        };
        work(&mut self.sessions, &mut underlay)
    }

    /// The router's epoch, which must be stored whenever it rises.
    pub fn epoch(&self) -> watch::Receiver<u64> {
        self.epoch.subscribe()
    }

    /// Runs until messaging has stopped.
    pub async fn run(mut self, mut inputs: Inputs) {
        let mut timer = pin!(sleep_until(Instant::now()));
        let (mut events, mut requests) = (Vec::new(), Vec::new());
        loop {
            let now = self.clock.now();
            if self.router.poll_timeout() <= now {
                self.router.handle_timeout(now);
            }
            self.drain_outputs();
            self.with_streams(StreamSessions::handle_timeout);
            self.drain_outputs();
            let deadline = self.poll_timeout();
            if timer.deadline() != deadline {
                timer.as_mut().reset(deadline);
            }
            tokio::select! {
                1.. = inputs.net.recv_many(&mut events, BATCH) => {
                    events.drain(..).for_each(|event| self.handle_net_event(event));
                }
                count = inputs.messaging.recv_many(&mut requests, BATCH) => match count {
                    0 => return,
                    _ => requests.drain(..).for_each(|request| self.handle_messaging(request)),
                },
                Some(command) = inputs.commands.recv() => {
                    // Messaging goes first: the caller may have just added or blocked someone.
                    let waiting = inputs.messaging.len();
                    let earlier = iter::from_fn(|| inputs.messaging.try_recv().ok()).take(waiting);
                    earlier.for_each(|request| self.handle_messaging(request));
                    command(&mut self);
                }
                () = self.sessions.woken() => {}
                () = &mut timer => {}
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
        self.router.set_power(self.clock.now(), power);
        self.network.set_power(power);
    }

    /// Removes a link. This runs on the driver, so that a queued status cannot bring the link back.
    pub fn remove_link(&mut self, id: LinkId) -> Result<(), LinkError> {
        self.network.remove_link(id)?;
        self.status.link_removed(id);
        Ok(())
    }

    pub(super) fn ping(&mut self, to: Id, reply: oneshot::Sender<Result<Pong, Error>>) {
        let ping = self.router.ping(self.clock.now(), self.router.id(), to);
        self.pings.insert(ping, reply);
    }

    fn poll_timeout(&self) -> Instant {
        let router = self.clock.instant(self.router.poll_timeout());
        (self.sessions.poll_timeout()).map_or(router, |streams| router.min(streams.into()))
    }

    fn handle_net_event(&mut self, event: NetEvent) {
        let now = self.clock.now();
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
                self.inbound.set_online(true);
            }
            NetEvent::Frame { connection, frame } => {
                if let Some(&port) = self.ports.get(&connection) {
                    self.router.handle_frame(now, port, frame);
                    return self.drain_outputs_for(Some(connection));
                }
            }
            NetEvent::Disconnected(connection) => {
                if let Some(&port) = self.ports.get(&connection) {
                    self.router.handle_disconnect(now, port);
                    self.remove_connection(port);
                }
            }
            NetEvent::Link(status) => {
                if self.network.links().iter().any(|link| link.id == status.id) {
                    self.status.link_state(status);
                }
            }
            NetEvent::Warning(warning) => self.status.warning(warning),
        }
        // Outputs name ports, and the next event may reuse a port that has just been freed.
        self.drain_outputs();
    }

    fn handle_messaging(&mut self, request: ToMesh) {
        let now = self.clock.now();
        match request {
            ToMesh::Mail(mail::Output::Packet {
                from,
                to,
                payload,
                choice,
            }) => {
                let sent = self.router.send(now, from, to, payload, choice);
                // The snake takes any packet, even for a user who is in range but not connected.
                if !sent || choice.is_fallback() && !self.router.is_nearby(to) {
                    self.network.seek(to);
                }
            }
            ToMesh::Mail(mail::Output::Flood { except, payload }) => {
                self.router.flood(now, except, payload)
            }
            ToMesh::Host(key) => {
                self.router.host(now, key.clone());
                self.with_streams(|streams, underlay| streams.host(underlay, &key));
            }
            ToMesh::Unhost(id) => {
                self.with_streams(|streams, underlay| streams.unhost(underlay, id));
                self.router.unhost(now, id);
            }
            ToMesh::Blocked(id, blocked) => {
                self.with_streams(|streams, underlay| streams.set_blocked(underlay, id, blocked));
                self.router.set_blocked(id, blocked);
            }
        }
    }

    fn drain_outputs(&mut self) {
        self.drain_outputs_for(None);
    }

    /// Acts on the router's outputs. `cause` is the connection to charge if a queue is full; `None`
    /// charges this node.
    fn drain_outputs_for(&mut self, cause: Option<ConnectionId>) {
        while let Some(output) = self.router.poll_output() {
            match output {
                Output::Transmit { port, lane, frame } => {
                    if let Some(connection) = self.connections.get(&port) {
                        connection.send(cause, lane, frame);
                    }
                }
                Output::Close(port) => self.remove_connection(port),
                Output::Epoch(epoch) => drop(self.epoch.send_replace(epoch)),
                Output::Deliver { from, to, payload } => {
                    let via = cause.and_then(|connection| self.ports.get(&connection).copied());
                    self.inbound
                        .push(Header::Packet { via, from, to }, &payload);
                }
                Output::Flood { port, payload } => self.inbound.push(Header::Flood(port), &payload),
                Output::Reachable(route) => {
                    let (id, rtt, slow) =
                        (route.destination, route.metric.rtt(), route.metric.slow);
                    self.status.peer_seen(id);
                    self.inbound.set_path(id, Some((rtt, slow)));
                }
                Output::Lost(id) => {
                    self.status.peer_lost(id);
                    self.inbound.set_path(id, None);
                }
                Output::RootChanged => self.inbound.set_online(!self.connections.is_empty()),
                Output::Group(group, event) => {
                    self.with_streams(|streams, underlay| {
                        streams.handle_group_event(underlay, group, event)
                    });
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

    fn remove_connection(&mut self, port: Port) {
        let Some(connection) = self.connections.remove(&port) else {
            return;
        };
        debug!(peer = ?connection.peer, module = %connection.module.name, "a neighbour left");
        connection.close();
        self.ports.remove(&connection.id);
        if self.connections.is_empty() {
            self.inbound.set_online(false);
        }
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        self.with_streams(|streams, underlay| streams.close_all(underlay, StreamError::Stopped));
        self.drain_outputs();
    }
}

fn ping_error(error: PingError) -> Error {
    match error {
        PingError::Unreachable => Error::Unreachable,
        PingError::TimedOut => Error::TimedOut,
        PingError::Busy(retry_after) => Error::RateLimited { retry_after },
    }
}
