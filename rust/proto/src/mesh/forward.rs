//! The data plane: where a packet goes next.

use super::{
    context::Context,
    directory::Keeper,
    frame::Frame,
    locator::Locators,
    neighbours::Neighbours,
    packet::{Leg, Packet, Phase, Protocol},
    snake::{Seek, Snake, Step, Surroundings},
    source_routes::SourceRoutes,
    tables::Tables,
    tree::Tree,
};
use crate::{Id, PathChoice, Port, path_choice::Strategy};

/// Sends packets toward users of other nodes. It can read the routes, but not change them.
pub(crate) struct Forwarder<'a> {
    pub cx: &'a mut Context,
    pub neighbours: &'a mut Neighbours,
    pub tables: &'a Tables,
    pub tree: &'a Tree,
    pub snake: &'a Snake,
    pub keeper: &'a Keeper,
    pub locators: &'a mut Locators,
    pub source_routes: &'a mut SourceRoutes,
}

impl Forwarder<'_> {
    /// The one decision over tables, tree and snake.
    ///
    /// No phase can loop by itself, and a packet's leg and phase only rise, so neither can the mix.
    pub fn next_hop(&self, packet: &mut Packet, from: Option<Port>) -> Option<Port> {
        loop {
            let uses_tables =
                !matches!(packet.phase, Phase::SnakeAlone(_) | Phase::SourceRouted(_));
            let tables = uses_tables.then_some(self.tables);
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
                Phase::SourceRouted(route) => {
                    let port = route.ahead.pop()?;
                    return self.neighbours.get(port).map(|_| port);
                }
                Phase::Table => packet.phase = Phase::SnakeAlone(None),
                Phase::Snake(watermark) | Phase::SnakeAlone(watermark) => {
                    let (tree, seek) = (self.tree, Seek::Key(target));
                    let around = Surroundings { tree, tables };
                    match self.snake.step(self.cx, around, seek, watermark) {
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

    /// Starts one of our own packets off by the chosen path, and says whether it had anywhere to
    /// go.
    pub fn originate(&mut self, mut packet: Packet, choice: PathChoice) -> bool {
        let to = packet.to;
        let scouted = self.source_routes.usable(self.cx.now, to, self.neighbours);
        let scouted = scouted.filter(|_| packet.protocol == Protocol::MAIL);
        let strategy = choice.strategy(scouted, || self.first_hops(to));
        if !matches!(strategy, Strategy::SourceRoute(_)) && self.tables.next_hop(to).is_none() {
            match self.locators.look_up(self.cx, self.tree, to) {
                Some(at) if strategy == Strategy::Best => packet.phase = Phase::Tree(at),
                _ => packet.wants_locator = true,
            }
        }
        match strategy {
            Strategy::Best => {}
            Strategy::SnakeAlone => packet.phase = Phase::SnakeAlone(None),
            Strategy::SourceRoute(ports) => packet.phase = Phase::source_routed(ports.to_vec()),
            Strategy::FirstHop(port) => {
                self.transmit(port, packet);
                return true;
            }
        }
        self.forward(packet, None)
    }

    /// The connections that offer a route to `user`, best first, or failing that one to each relay.
    pub fn first_hops(&self, user: Id) -> Vec<Port> {
        let offered = self.tables.first_hops(user);
        if !offered.is_empty() {
            return offered;
        }
        let links = self.neighbours.best_links().into_iter();
        let relays = links.filter(|(_, neighbour)| neighbour.relays());
        relays.map(|(port, _)| port).collect()
    }

    /// Passes a packet to its next hop, and says whether there was one.
    pub fn forward(&mut self, mut packet: Packet, from: Option<Port>) -> bool {
        let next_hop = self.next_hop(&mut packet, from);
        match next_hop {
            Some(port) => self.transmit(port, packet),
            None => {
                tracing::trace!(to = ?packet.to, hops = packet.hops, "a packet came to a dead end")
            }
        }
        next_hop.is_some()
    }

    pub fn transmit(&mut self, port: Port, packet: Packet) {
        let frame = Frame::Packet(packet);
        self.neighbours.send_data(self.cx, port, &frame);
    }
}
