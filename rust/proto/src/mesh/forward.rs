//! Where a packet goes next.

use super::{
    Output, Router,
    echo::Echoes,
    frame::Frame,
    packet::{HOP_LIMIT, Leg, Packet, Phase, Protocol},
    snake::{Seek, Step, Surroundings},
};
use crate::{Id, Port, limits::HOPS, wire};

impl Router {
    /// The one decision over tables, tree and snake.
    ///
    /// No phase can loop by itself, and a packet's leg and phase only rise, so neither can the mix.
    pub(super) fn next_hop(&self, packet: &mut Packet, from: Option<Port>) -> Option<Port> {
        loop {
            let uses_tables = !matches!(packet.phase, Phase::SnakeAlone(_) | Phase::Along(_));
            let tables = uses_tables.then_some(&self.tables);
            let by_table = |id| tables.and_then(|tables| tables.next_hop(id));
            if let Leg::ToHost(host) = packet.leg
                && (host == self.cx.id || by_table(packet.to).is_some())
            {
                (packet.leg, packet.phase) = (Leg::Last, Phase::Table);
                continue;
            }
            let target = packet.target();
            if let Some(port) = by_table(target) {
                packet.phase = Phase::Table;
                return Some(port);
            }
            match &mut packet.phase {
                Phase::Tree(coordinates) => {
                    match self.tree.next_hop(self.cx.now, coordinates, from) {
                        Some(port) => return Some(port),
                        None => (packet.phase, packet.wants_locator) = (Phase::Snake(None), true),
                    }
                }
                Phase::Along(way) => {
                    let port = way.ahead.pop()?;
                    return self.neighbours.get(port).map(|_| port);
                }
                Phase::Table => packet.phase = Phase::SnakeAlone(None),
                Phase::Snake(watermark) | Phase::SnakeAlone(watermark) => {
                    let around = Surroundings {
                        tree: &self.tree,
                        tables,
                    };
                    match self
                        .snake
                        .step(&self.cx, around, Seek::Key(target), watermark)
                    {
                        Step::Forward(port) => return Some(port),
                        Step::Lost if tables.is_some() => packet.phase = Phase::SnakeAlone(None),
                        Step::DeadEnd if packet.leg == Leg::First => {
                            packet.leg = Leg::ToHost(self.host_of(target)?);
                            packet.phase = Phase::Snake(None);
                        }
                        Step::DeadEnd | Step::Lost => return None,
                    }
                }
            }
        }
    }

    /// Of the hosts in a record that we keep, one that is nearby, or else the first.
    fn host_of(&self, user: Id) -> Option<Id> {
        let hosts = self.keeper.hosts(user);
        let nearby = hosts
            .iter()
            .find(|&&host| self.tables.next_hop(host).is_some());
        nearby.or(hosts.first()).copied()
    }

    /// Sends one of our own packets, and says whether it had anywhere to go.
    ///
    /// A relay can lie about its distance and then drop what it attracts, so later attempts take
    /// turns among the other first hops and the snake alone. Only the sender deviates.
    pub(super) fn originate(&mut self, mut packet: Packet, attempt: u8) -> bool {
        if self.tables.next_hop(packet.to).is_none() && !self.cx.users.contains_key(&packet.to) {
            match self.locators.look_up(&self.cx, &self.tree, packet.to) {
                Some(coordinates) if attempt == 0 => packet.phase = Phase::Tree(coordinates),
                _ => packet.wants_locator = true,
            }
        }
        if attempt > 0 && !self.cx.users.contains_key(&packet.to) {
            let first_hops = self.first_hops(packet.to);
            if let Some(&port) = first_hops.get(usize::from(attempt) % (first_hops.len() + 1)) {
                self.transmit(port, packet);
                return true;
            }
            packet.phase = Phase::SnakeAlone(None);
        }
        self.route(packet, None)
    }

    pub(super) fn first_hops(&self, user: Id) -> Vec<Port> {
        let offered = self.tables.first_hops(user);
        if !offered.is_empty() {
            return offered;
        }
        let links = self.neighbours.best_links().into_iter();
        links
            .filter(|(_, neighbour)| neighbour.relays())
            .map(|(port, _)| port)
            .collect()
    }

    pub(super) fn on_packet(&mut self, from: Port, mut packet: Packet) {
        packet.hops = packet.hops.saturating_add(1);
        if let Phase::Along(way) = &mut packet.phase
            && !way.arrive_by(from, &self.cx.refusals)
        {
            return;
        }
        let fresh = self.cx.refusals.check(HOPS, packet.hops < HOP_LIMIT);
        let passable = self.cx.relay && fresh && packet.fits_a_frame();
        match packet.protocol {
            _ if !passable && !self.cx.users.contains_key(&packet.to) => {}
            Protocol::PROBE => self.on_probe(from, packet),
            _ => _ = self.route(packet, Some(from)),
        }
    }

    /// Delivers a packet or passes it on, and says whether it could do either.
    pub(super) fn route(&mut self, mut packet: Packet, from: Option<Port>) -> bool {
        if self.cx.users.contains_key(&packet.to) {
            self.deliver(packet);
        } else if let Some(port) = self.next_hop(&mut packet, from) {
            self.transmit(port, packet);
        } else {
            tracing::trace!(to = ?packet.to, hops = packet.hops, "a packet came to a dead end");
            return false;
        }
        true
    }

    pub(super) fn transmit(&mut self, port: Port, packet: Packet) {
        self.neighbours
            .send_data(&mut self.cx, port, &Frame::Packet(packet));
    }

    fn deliver(&mut self, packet: Packet) {
        let welcome = !self.blocked.contains(&packet.from);
        if welcome
            && packet.wants_locator
            && packet.protocol != Protocol::LOCATOR
            && let Some(locator) = self.locators.answer(&self.cx, &self.tree, &packet)
        {
            self.route(locator, None);
        }
        match packet.protocol {
            Protocol::MAIL => {
                self.scouts.heard(self.cx.now, &packet);
                let Packet {
                    from, to, payload, ..
                } = packet;
                self.cx.emit(Output::Deliver { from, to, payload });
            }
            Protocol::ECHO_REQUEST if welcome => {
                if let Some(reply) = Echoes::answer(&self.cx, &packet) {
                    self.originate(reply, 0);
                }
            }
            Protocol::ECHO_REPLY => self.echoes.on_reply(&mut self.cx, &packet),
            Protocol::LOCATOR => self.locators.on_locator(&self.cx, &packet),
            Protocol::SCOUT_ANSWER => self.on_scout_answer(packet),
            Protocol::RECORD => {
                if let Ok(record) = wire::decode(&packet.payload) {
                    self.publisher.on_newer_record(&mut self.cx, &record);
                }
            }
            _ => {}
        }
    }
}
