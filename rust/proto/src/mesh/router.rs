//! The state machine that joins the routing protocols, and what its driver asks of it.

use std::time::Duration;

use bytes::Bytes;
use rand::RngExt;

use super::{
    Config, Hello, NeighbourInfo, Output, PingError, PingId, Route,
    control::ControlPlane,
    echo::Echoes,
    frame::Frame,
    label::{DialOptions, GroupId, Labels, RouteOptions, Rule, SearchId, Switch},
    neighbours::{Admission, LinkFailure},
    packet::{HOP_LIMIT, Packet, Phase, Protocol},
    scout::Scouts,
    snake::{Path, PathName},
    tree::Position,
};
use crate::{
    Id, Module, PathChoice, Port, PowerProfile, Time,
    limits::{HOPS, SCOUT_HOPS, USERS},
    sign::Keypair,
    wire,
};

/// One node's part in the mesh.
///
/// The driver reports connections, frames and time. After each call it takes everything from
/// [`Router::poll_output`], and arranges to call [`Router::handle_timeout`] at
/// [`Router::poll_timeout`].
pub struct Router {
    control: ControlPlane,
    labels: Labels,
    scouts: Scouts,
    echoes: Echoes,
    /// When to do the routine work, which shares one wake-up.
    next_heartbeat: Time,
}

/// Running the state machine.
impl Router {
    /// A router with one user and no neighbours.
    pub fn new(now: Time, config: Config) -> Self {
        let mut control = ControlPlane::new(now, &config);
        // Nodes that start together should not all speak together.
        let interval = control.neighbours.pace().ping();
        let mut router = Self {
            next_heartbeat: now + interval.mul_f64(control.cx.rng.random()),
            control,
            labels: Labels::default(),
            scouts: Scouts::new(config.scouts, &config.refusals),
            echoes: Echoes::default(),
        };
        router.host(now, config.key);
        router
    }

    /// Takes on a reliable connection whose handshake proved `id`, and numbers it.
    pub fn handle_connect(&mut self, now: Time, id: Id, module: Module, rtt: Duration) -> Port {
        self.control.cx.now = now;
        self.control.handle_connect(id, module, rtt)
    }

    /// Forgets a connection, and withdraws whatever depended on it.
    pub fn handle_disconnect(&mut self, now: Time, port: Port) {
        self.control.cx.now = now;
        if self.control.handle_disconnect(port) {
            let fwd = &mut self.control.forwarder(now);
            self.labels.handle_port_lost(fwd, port);
        }
    }

    /// Takes a frame from a neighbour.
    pub fn handle_frame(&mut self, now: Time, port: Port, bytes: Bytes) {
        self.control.cx.now = now;
        let frame = Frame::decode(bytes);
        let data = matches!(&frame, Ok(Some(frame)) if frame.is_data());
        if self.control.neighbours.heard(now, port, data) {
            tracing::debug!(port = port.0, "a neighbour answers again");
            self.control.handle_link_change(port);
        }
        match frame {
            Ok(Some(frame)) => self.dispatch(now, port, frame),
            Ok(None) => tracing::trace!(port = port.0, "skipped a frame of an unknown kind"),
            Err(wire::Malformed) => {
                // Updates are deltas: with one missed, only a new connection can be trusted.
                tracing::debug!(port = port.0, "a neighbour sent a malformed frame");
                self.close(now, port);
            }
        }
    }

    /// The next thing for the driver to do.
    pub fn poll_output(&mut self) -> Option<Output> {
        self.control.cx.poll_output()
    }

    /// When to call [`Router::handle_timeout`]. It may be in the past.
    pub fn poll_timeout(&self) -> Time {
        let timers = [
            self.control.poll_timeout(),
            self.labels.poll_timeout(),
            self.scouts.poll_timeout(),
            self.echoes.poll_timeout(),
        ];
        let timers = timers.into_iter().flatten();
        timers.fold(self.next_heartbeat, Time::min)
    }

    /// Does whatever is due.
    pub fn handle_timeout(&mut self, now: Time) {
        self.control.cx.now = now;
        for (port, failure) in self.control.neighbours.handle_timeout(&mut self.control.cx) {
            tracing::debug!(port = port.0, ?failure, "a neighbour does not answer");
            match failure {
                LinkFailure::Silent => {
                    self.control.handle_link_change(port);
                    let fwd = &mut self.control.forwarder(now);
                    self.labels.handle_port_lost(fwd, port);
                }
                LinkFailure::Gone => self.close(now, port),
            }
        }
        if now >= self.next_heartbeat {
            self.next_heartbeat = now + self.control.neighbours.pace().ping();
            self.control.handle_heartbeat();
            self.labels.table.collect_garbage(now);
        }
        let tables_changed = self.control.handle_timeout();
        let fwd = &mut self.control.forwarder(now);
        if tables_changed {
            self.labels.handle_tables_changed(fwd);
        }
        self.labels.handle_timeout(fwd);
        self.scouts.handle_timeout(fwd);
        self.echoes.handle_timeout(fwd.cx);
    }

    fn dispatch(&mut self, now: Time, port: Port, mut frame: Frame) {
        let fwd = &mut self.control.forwarder(now);
        let Some(neighbour) = fwd.neighbours.get_mut(port) else {
            return;
        };
        match neighbour.limits.admit(fwd.cx, port, &mut frame) {
            Admission::Accept => {}
            Admission::Drop => return,
            Admission::Disconnect => return self.close(now, port),
        }
        match frame {
            Frame::Packet(packet) => self.handle_packet(now, port, packet),
            Frame::Flood(payload) => fwd.cx.emit(Output::Flood { port, payload }),
            Frame::Label(packet) => self.labels.handle_packet(fwd, port, packet),
            Frame::NoRule(label) => self.labels.handle_no_rule(fwd, port, label),
            Frame::RouteSetup(message) => self.labels.handle_setup(fwd, port, message),
            Frame::Scout(scout) => self.scouts.handle_scout(fwd, port, scout),
            control => self.control.handle_frame(port, control),
        }
    }

    fn handle_packet(&mut self, now: Time, from: Port, mut packet: Packet) {
        let fwd = &mut self.control.forwarder(now);
        packet.hops = packet.hops.saturating_add(1);
        if let Phase::SourceRouted(route) = &mut packet.phase {
            route.behind.push(from);
            let links = route.ahead.len() + route.behind.len();
            if !fwd.cx.refusals.allow(SCOUT_HOPS, links) {
                return;
            }
        }
        let fresh = fwd.cx.refusals.check(HOPS, packet.hops < HOP_LIMIT);
        let passable = fwd.cx.relay && fresh && packet.fits_a_frame();
        let local = fwd.cx.hosts(packet.to);
        match packet.protocol {
            _ if !passable && !local => {}
            Protocol::PROBE => self.labels.handle_probe(fwd, from, packet),
            _ if local => self.deliver(now, packet),
            _ => _ = fwd.forward(packet, Some(from)),
        }
    }

    /// Takes a packet for a user of this node.
    fn deliver(&mut self, now: Time, packet: Packet) {
        let fwd = &mut self.control.forwarder(now);
        let welcome = !fwd.cx.blocked.contains(&packet.from);
        if welcome
            && packet.wants_locator
            && packet.protocol != Protocol::LOCATOR
            && let Some(locator) = fwd.locators.answer(fwd.cx, fwd.tree, &packet)
        {
            match fwd.cx.hosts(locator.to) {
                true => fwd.locators.handle_locator(fwd.cx, &locator),
                false => _ = fwd.forward(locator, None),
            }
        }
        match packet.protocol {
            Protocol::MAIL => {
                fwd.source_routes.handle_mail(now, &packet);
                let (from, to, payload) = (packet.from, packet.to, packet.payload);
                fwd.cx.emit(Output::Deliver { from, to, payload });
            }
            Protocol::ECHO_REQUEST if welcome => {
                if let Some(reply) = Echoes::answer(fwd.cx, &packet) {
                    self.originate(now, reply, PathChoice::BEST);
                }
            }
            Protocol::ECHO_REPLY => self.echoes.handle_reply(fwd.cx, &packet),
            Protocol::LOCATOR => fwd.locators.handle_locator(fwd.cx, &packet),
            Protocol::SCOUT_ANSWER => self.scouts.handle_answer(fwd, packet),
            Protocol::RECORD => {
                let ControlPlane { cx, publisher, .. } = &mut self.control;
                publisher.handle_newer_record(cx, &packet);
            }
            _ => {}
        }
    }

    /// Sends or delivers one of our own packets, and says whether it had anywhere to go.
    fn originate(&mut self, now: Time, packet: Packet, choice: PathChoice) -> bool {
        if !self.control.cx.hosts(packet.to) {
            return self.control.forwarder(now).originate(packet, choice);
        }
        self.deliver(now, packet);
        true
    }

    fn close(&mut self, now: Time, port: Port) {
        if self.control.neighbours.get(port).is_some() {
            self.handle_disconnect(now, port);
            self.control.cx.emit(Output::Close(port));
        }
    }
}

/// What the node's users ask for.
impl Router {
    /// Starts answering for a user, unless the node has all the [`USERS`] that it may.
    pub fn host(&mut self, now: Time, key: Keypair) {
        let cx = &mut self.control.cx;
        cx.now = now;
        if cx.users.len() < USERS.most && !cx.hosts(key.id()) {
            cx.users.insert(key.id(), key.clone());
            self.control.tables.host(cx, key);
            self.control.publisher.restart(now);
        }
    }

    /// Stops answering for a user other than the node's own. Its groups stay open until they are
    /// closed.
    pub fn unhost(&mut self, now: Time, user: Id) {
        let cx = &mut self.control.cx;
        cx.now = now;
        if user != cx.id && cx.users.remove(&user).is_some() {
            self.control.tables.unhost(cx, user);
        }
    }

    /// Stops or resumes answering someone's pings, probes, scouts and dials. Its mail is still
    /// delivered, and its groups stay open until they are closed.
    pub fn set_blocked(&mut self, id: Id, blocked: bool) {
        match blocked {
            true => self.control.cx.blocked.insert(id),
            false => self.control.cx.blocked.remove(&id),
        };
    }

    /// Changes the power profile.
    pub fn set_power(&mut self, now: Time, power: PowerProfile) {
        let ControlPlane { cx, neighbours, .. } = &mut self.control;
        cx.now = now;
        neighbours.set_hello(cx, Hello::new(cx.relay, power));
        self.next_heartbeat = self.next_heartbeat.min(now + neighbours.pace().ping());
    }

    /// Sends mail, with no promise that it arrives, and says whether it had anywhere to go.
    pub fn send(
        &mut self,
        now: Time,
        from: Id,
        to: Id,
        payload: Bytes,
        choice: PathChoice,
    ) -> bool {
        let packet = Packet::new(from, to, Protocol::MAIL, payload);
        if !packet.fits_a_frame() {
            return false;
        }
        if choice.wants_scout() {
            let fwd = &mut self.control.forwarder(now);
            self.scouts.seek(fwd, from, to, choice);
        }
        self.originate(now, packet, choice)
    }

    /// Sends a payload to each neighbour by its best connection, but not to the one on `except`.
    pub fn flood(&mut self, now: Time, except: Option<Port>, payload: Bytes) {
        let ControlPlane { cx, neighbours, .. } = &mut self.control;
        cx.now = now;
        let source = except.and_then(|port| neighbours.get(port)).map(|n| n.id);
        let frame = Frame::Flood(payload);
        for (port, neighbour) in neighbours.best_links() {
            if Some(neighbour.id) != source {
                cx.send(port, &frame);
            }
        }
    }

    /// Pings a user. The result comes as an [`Output::Pinged`].
    pub fn ping(&mut self, now: Time, from: Id, to: Id) -> PingId {
        self.control.cx.now = now;
        let (ping, packet) = self.echoes.start(&mut self.control.cx, from, to);
        if packet.is_some_and(|packet| !self.originate(now, packet, PathChoice::BEST)) {
            let cx = &mut self.control.cx;
            self.echoes.finish(cx, ping, Err(PingError::Unreachable));
        }
        ping
    }

    /// Forgets where a user is in the tree, so that the next packet goes by key alone.
    pub fn forget_coordinates(&mut self, user: Id) {
        self.control.locators.forget(user);
    }

    /// Looks for paths between two users. They come as an [`Output::Found`]: the best first, and
    /// each of the others as far from those before it as a detour could keep.
    pub fn find_routes(&mut self, now: Time, from: Id, to: Id, options: RouteOptions) -> SearchId {
        let fwd = &mut self.control.forwarder(now);
        self.labels.finder.find_routes(fwd, from, to, options)
    }

    /// Starts or stops accepting dials to a user's port. Groups that are open stay so.
    pub fn listen(&mut self, user: Id, port: u16, on: bool) {
        self.labels.groups.listen(user, port, on);
    }

    /// Dials a user's port. The group then opens or closes, as an [`Output::Group`] tells.
    pub fn dial(
        &mut self,
        now: Time,
        from: Id,
        to: Id,
        port: u16,
        options: DialOptions,
    ) -> GroupId {
        let cx = &mut self.control.cx;
        cx.now = now;
        self.labels.groups.dial(cx, from, to, port, options)
    }

    /// Sends one datagram by a group's route in use, and says whether it has one.
    pub fn send_data(&mut self, now: Time, group: GroupId, payload: &[u8]) -> bool {
        let fwd = &mut self.control.forwarder(now);
        let switch = &mut Switch::new(fwd, &mut self.labels.table);
        self.labels.groups.send_data(switch, group, payload)
    }

    /// Closes a group, after the data that has been sent on it.
    pub fn close_group(&mut self, now: Time, group: GroupId) {
        let fwd = &mut self.control.forwarder(now);
        let switch = &mut Switch::new(fwd, &mut self.labels.table);
        self.labels.groups.close(switch, group);
    }
}

/// Looking inside.
impl Router {
    /// The node's id.
    pub fn id(&self) -> Id {
        self.control.cx.id
    }

    /// The connections whose neighbours answer.
    pub fn neighbours(&self) -> Vec<NeighbourInfo> {
        self.control.neighbours.snapshot()
    }

    /// For each nearby user, the route in use, then the best by each other module.
    pub fn routes(&self) -> Vec<Route> {
        self.control.tables.routes(&self.control.neighbours)
    }

    /// Whether the connection tables have a route to `user`.
    pub fn is_nearby(&self, user: Id) -> bool {
        self.control.tables.next_hop(user).is_some()
    }

    /// Where the node stands in the tree, unless it is between parents.
    pub fn position(&self) -> Option<&Position> {
        self.control.tree.position()
    }

    /// The key at the far end of the node's ascending path.
    pub fn ascending(&self) -> Option<Id> {
        Some(self.control.snake.ascending()?.1.destination)
    }

    /// The key at the far end of its descending path.
    pub fn descending(&self) -> Option<Id> {
        Some(self.control.snake.descending()?.source)
    }

    /// The snake paths that start, end or pass here.
    pub fn paths(&self) -> impl Iterator<Item = (PathName, &Path)> {
        self.control.snake.paths()
    }

    /// The rules of the label-switched routes that start, end or pass here.
    pub fn rules(&self) -> impl Iterator<Item = &Rule> {
        self.labels.table.all_rules()
    }

    /// How many labels are in use or reserved.
    pub fn labels(&self) -> usize {
        self.labels.table.count()
    }

    /// How many entries the node holds to route by key: users, snake paths and location records.
    pub fn entries(&self) -> usize {
        let control = &self.control;
        control.tables.len() + control.snake.paths().len() + control.keeper.len()
    }
}
