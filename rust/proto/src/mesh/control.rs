//! The control plane: the protocols that learn routes, and the order in which they hear news.

use std::time::Duration;

use super::{
    Config, Hello, Output,
    context::Context,
    directory::{Deposit, Keeper, Publisher, Reply},
    forward::Forwarder,
    frame::{Frame, Travelling},
    locator::Locators,
    neighbours::Neighbours,
    packet::Packet,
    snake::{Seek, Snake, Step, Surroundings, Watermark},
    source_routes::SourceRoutes,
    tables::Tables,
    tree::Tree,
};
use crate::{Features, Id, Module, Port, Time};

pub(super) struct ControlPlane {
    pub cx: Context,
    pub neighbours: Neighbours,
    pub tables: Tables,
    pub tree: Tree,
    pub snake: Snake,
    pub publisher: Publisher,
    pub keeper: Keeper,
    pub locators: Locators,
    source_routes: SourceRoutes,
}

impl ControlPlane {
    pub fn new(now: Time, config: &Config) -> Self {
        let cx = Context::new(config, now);
        Self {
            neighbours: Neighbours::new(Hello::new(config.relay, config.power), config.features),
            tables: Tables::new(now, config.vicinity),
            tree: Tree::new(&cx),
            snake: Snake::new(cx.id),
            publisher: Publisher::default(),
            keeper: Keeper::default(),
            locators: Locators::default(),
            source_routes: SourceRoutes::new(),
            cx,
        }
    }

    /// Sets the clock, and lends the routes to the data plane.
    pub fn forwarder(&mut self, now: Time) -> Forwarder<'_> {
        self.cx.now = now;
        Forwarder {
            cx: &mut self.cx,
            neighbours: &mut self.neighbours,
            tables: &self.tables,
            tree: &self.tree,
            snake: &self.snake,
            keeper: &self.keeper,
            locators: &mut self.locators,
            source_routes: &mut self.source_routes,
        }
    }

    pub fn handle_connect(&mut self, id: Id, module: Module, rtt: Duration) -> Port {
        let port = self.neighbours.add(&mut self.cx, id, module, rtt);
        self.tables.handle_connect(&self.cx, port);
        self.handle_link_change(port);
        port
    }

    /// Says whether there was such a connection.
    pub fn handle_disconnect(&mut self, port: Port) -> bool {
        let (cx, known) = (&mut self.cx, self.neighbours.remove(port).is_some());
        if known {
            self.tables.handle_disconnect(cx, port);
            self.tree.handle_disconnect(cx, port);
            self.snake.handle_port_lost(cx, port, false);
            self.publisher.handle_link_change(cx, &self.neighbours);
        }
        known
    }

    /// A neighbour has connected, fallen silent, come back, or changed its cost.
    pub fn handle_link_change(&mut self, port: Port) {
        let (cx, Some(neighbour)) = (&mut self.cx, self.neighbours.get(port)) else {
            return;
        };
        self.tables.handle_link_change(cx, port, neighbour);
        self.tree.handle_link_change(cx, port, neighbour);
        if !neighbour.answers() {
            self.snake.handle_port_lost(cx, port, true);
        }
        self.publisher.handle_link_change(cx, &self.neighbours);
    }

    /// Takes a control frame that is within its sender's rate limits.
    pub fn handle_frame(&mut self, port: Port, frame: Frame) {
        let (cx, neighbours) = (&mut self.cx, &mut self.neighbours);
        let (tables, tree, snake) = (&mut self.tables, &mut self.tree, &mut self.snake);
        let Some(neighbour) = neighbours.get(port) else {
            return;
        };
        let around = Surroundings::new(tree, tables);
        match frame {
            Frame::Hello(hello, module, features) => {
                neighbours.handle_hello(
                    cx,
                    port,
                    hello,
                    &module,
                    features.unwrap_or(Features::NONE),
                );
                self.publisher.handle_link_change(cx, neighbours);
            }
            Frame::Ping => neighbours.handle_ping(cx, port),
            Frame::Pong => {
                if neighbours.handle_pong(cx.now, port) {
                    self.handle_link_change(port);
                }
            }
            Frame::Updates(updates) => tables.handle_updates(cx, port, neighbour, updates),
            Frame::Resend(slots) => tables.handle_resend(cx, port, &slots),
            Frame::Request(request) => tables.handle_request(cx, port, request),
            Frame::Announcement(chain) => {
                tree.handle_announcement(cx, port, neighbour, chain);
                snake.reconsider(cx.now);
            }
            Frame::Retraction => tree.handle_retraction(cx, port),
            Frame::Withdrawal(gone) => tree.handle_withdrawal(cx, neighbours, Some(port), gone),
            // The rest concern only members of the snake.
            _ if !cx.relay => {}
            Frame::Bootstrap(bootstrap, mark) => {
                snake.handle_bootstrap(cx, around, bootstrap, mark)
            }
            Frame::Climb(bootstrap) => snake.handle_climb(cx, around, bootstrap),
            Frame::Ack(ack) => snake.handle_ack(cx, tree, Some(port), ack),
            Frame::Setup(setup) => snake.handle_setup(cx, tree, neighbours, port, setup),
            Frame::Teardown(path) => snake.handle_teardown(cx, port, path),
            Frame::Deposit(deposit, mark) => self.handle_deposit(Some(port), deposit, mark),
            Frame::Packet(_) | Frame::Flood(_) | Frame::Scout(_) => {}
            Frame::Label(_) | Frame::NoRule(_) | Frame::RouteSetup(_) => {}
        }
    }

    pub fn poll_timeout(&self) -> Option<Time> {
        let timers = [
            self.neighbours.poll_timeout(),
            self.tables.poll_timeout(),
            self.tree.poll_timeout(),
            self.snake.poll_timeout(),
            self.publisher.poll_timeout(),
            self.keeper.poll_timeout(),
        ];
        timers.into_iter().flatten().min()
    }

    /// Runs each protocol after the one that it builds on, and says whether the tables changed.
    pub fn handle_timeout(&mut self) -> bool {
        let (cx, neighbours) = (&mut self.cx, &self.neighbours);
        let tables_changed = self.tables.handle_timeout(cx, neighbours);
        let old_root = self.tree.root();
        self.tree.handle_timeout(cx, neighbours, &self.tables);
        if self.tree.take_moved() || tables_changed {
            self.snake.reconsider(cx.now);
        }
        let around = Surroundings::new(&self.tree, &self.tables);
        self.snake.handle_timeout(cx, around);
        let root = self.tree.root();
        if root != old_root {
            // A new sequence may mean that the root has restarted, and lost the records that it
            // kept.
            self.publisher.restart(cx.now);
        }
        if root.map(|root| root.key) != old_root.map(|root| root.key) {
            cx.emit(Output::RootChanged);
        }
        if self.snake.take_changed() {
            self.keeper.handle_snake_changed(cx.now);
        }
        self.send_deposits();
        tables_changed
    }

    pub fn handle_heartbeat(&mut self) {
        self.neighbours.handle_heartbeat(&mut self.cx);
        self.tables.handle_heartbeat(&self.cx, &self.neighbours);
        for (port, frame) in self.neighbours.admit_deferred(&mut self.cx) {
            self.handle_frame(port, frame);
        }
        self.tree.handle_heartbeat(&self.cx);
        self.snake.handle_heartbeat(&mut self.cx);
        self.keeper.handle_heartbeat(self.cx.now);
    }

    /// Publishes our own location records, and hands on those that we keep, as each falls due.
    fn send_deposits(&mut self) {
        for (relay, record) in self.publisher.handle_timeout(&self.cx, &self.neighbours) {
            let deposit = Travelling::new(Deposit::new(record));
            match relay {
                Some(port) => self.cx.send(port, &Frame::Deposit(deposit, None)),
                None => self.handle_deposit(None, deposit, None),
            }
        }
        let (cx, snake) = (&self.cx, &self.snake);
        let around = Surroundings::new(&self.tree, &self.tables);
        let ends_here =
            |user| snake.step(cx, around, Seek::Above(user), &mut None) == Step::DeadEnd;
        let below = snake.descending().map(|path| path.source);
        for deposit in self.keeper.handle_timeout(cx, below, ends_here) {
            self.handle_deposit(None, Travelling::new(deposit), None);
        }
    }

    /// Passes a deposit along the snake, or keeps it if it can get no nearer.
    fn handle_deposit(
        &mut self,
        from: Option<Port>,
        deposit: Travelling<Deposit>,
        mut watermark: Option<Watermark>,
    ) {
        let (cx, Deposit { record, copied_by }) = (&mut self.cx, &deposit.body);
        let seek = Seek::Above(copied_by.unwrap_or(record.user));
        let around = Surroundings::new(&self.tree, &self.tables);
        match self.snake.step(cx, around, seek, &mut watermark) {
            Step::Forward(port) => {
                if let Some(deposit) = deposit.onward() {
                    cx.send(port, &Frame::Deposit(deposit, watermark));
                }
            }
            // The root has nobody above it to copy to. A new sequence makes everyone publish again.
            Step::DeadEnd if *copied_by == Some(cx.id) => {}
            Step::DeadEnd => match self.keeper.keep(cx, from, deposit.body) {
                Some(Reply::Copy(copy)) => self.handle_deposit(None, Travelling::new(copy), None),
                Some(Reply::Outdated(newer)) => self.send_newer_record(newer),
                None => {}
            },
            Step::Lost => {}
        }
    }

    fn send_newer_record(&mut self, packet: Packet) {
        match self.cx.hosts(packet.to) {
            true => self.publisher.handle_newer_record(&mut self.cx, &packet),
            false => _ = self.forwarder(self.cx.now).forward(packet, None),
        }
    }
}
