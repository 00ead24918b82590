//! Passes each part's results to the next: a group's query to the finder, the paths that it finds
//! to a setup, and the routes that stand back to the group.

use super::{
    CloseCode, GroupId, LabelPacket, PacketKind, Route, RouteId, SetupMessage, Switch,
    finder::{Finder, Found},
    group::Groups,
    setup::{self, Outcome, Setups},
    table::Table,
};
use crate::{
    Port, Time,
    mesh::{forward::Forwarder, packet::Packet},
};

/// A node's part in every label-switched route.
#[derive(Default)]
pub(crate) struct Labels {
    pub table: Table,
    pub finder: Finder,
    pub groups: Groups,
    setups: Setups,
}

impl Labels {
    pub fn handle_packet(&mut self, fwd: &mut Forwarder, from: Port, packet: LabelPacket) {
        let switch = &mut Switch::new(fwd, &mut self.table);
        if let Some(arrived) = switch.handle_packet(from, packet) {
            self.groups.handle_packet(switch, &arrived);
        }
    }

    /// A neighbour has no rule for a label that we sent it.
    pub fn handle_no_rule(&mut self, fwd: &mut Forwarder, from: Port, label: RouteId) {
        if let Some(neighbour) = fwd.neighbours.get(from)
            && let Some(key) = self.table.rule_into(neighbour.transport, label)
        {
            self.break_route(fwd, key, CloseCode::NO_RULE);
        }
    }

    /// Breaks every route over a connection. A neighbour that is only silent is told too.
    pub fn handle_port_lost(&mut self, fwd: &mut Forwarder, port: Port) {
        let code = CloseCode::NO_TRANSPORT;
        for key in self.table.rules_into(port) {
            Switch::new(fwd, &mut self.table).send(key, PacketKind::CLOSE, &[code.0]);
            self.break_route(fwd, key, code);
        }
    }

    pub fn handle_probe(&mut self, fwd: &mut Forwarder, from: Port, packet: Packet) {
        let found = self.finder.handle_probe(fwd, from, packet);
        self.handle_found(fwd, found);
    }

    pub fn handle_setup(&mut self, fwd: &mut Forwarder, from: Port, message: SetupMessage) {
        let switch = &mut Switch::new(fwd, &mut self.table);
        if let Some(answer) = setup::handle_message(switch, &mut self.groups, Some(from), message) {
            let outcome = self.setups.handle_answer(switch, &answer);
            self.handle_outcome(fwd, outcome);
        }
    }

    /// Has groups search again at once if the tables now offer them much better routes.
    pub fn handle_tables_changed(&mut self, fwd: &Forwarder) {
        for group in self.groups.handle_tables_changed(fwd.cx.now, fwd.tables) {
            self.finder.reset_backoff(fwd.cx.now, group);
        }
    }

    pub fn poll_timeout(&self) -> Option<Time> {
        let timers = [
            self.finder.poll_timeout(),
            self.setups.poll_timeout(),
            self.groups.poll_timeout(),
        ];
        timers.into_iter().flatten().min()
    }

    pub fn handle_timeout(&mut self, fwd: &mut Forwarder) {
        let now = fwd.cx.now;
        for search in self.finder.due(now) {
            let found = self.finder.handle_timeout(fwd, search);
            self.handle_found(fwd, found);
        }
        for request in self.setups.due(now) {
            let switch = &mut Switch::new(fwd, &mut self.table);
            let outcome = self.setups.handle_timeout(switch, request);
            self.handle_outcome(fwd, outcome);
        }
        for id in self.groups.due(now) {
            let switch = &mut Switch::new(fwd, &mut self.table);
            self.groups.check_routes(switch, id);
            if let Some(query) = self.groups.poll_query(now, id) {
                let (_, found) = self.finder.search(fwd, query);
                self.handle_found(fwd, found);
            }
            let switch = &mut Switch::new(fwd, &mut self.table);
            self.groups.check_expiry(switch, id);
        }
    }

    fn handle_found(&mut self, fwd: &mut Forwarder, found: Option<Found>) {
        if let Some(Found { group, paths }) = found {
            let routes = self.groups.handle_paths(fwd.cx.now, group, paths);
            self.set_up(fwd, group, routes);
        }
    }

    fn set_up(&mut self, fwd: &mut Forwarder, group: GroupId, routes: Vec<Route>) {
        let switch = &mut Switch::new(fwd, &mut self.table);
        let outcome = self.setups.start(switch, group, routes);
        self.handle_outcome(fwd, outcome);
    }

    fn handle_outcome(&mut self, fwd: &mut Forwarder, outcome: Option<Outcome>) {
        let switch = &mut Switch::new(fwd, &mut self.table);
        match outcome {
            Some(Outcome::Created(id, routes)) => self.groups.handle_created(switch, id, routes),
            Some(Outcome::Failed(id, code, culprit)) => {
                let others = self.groups.handle_failure(switch, id, code, culprit);
                self.set_up(fwd, id, others);
            }
            None => {}
        }
    }

    fn break_route(&mut self, fwd: &mut Forwarder, key: RouteId, code: CloseCode) {
        let switch = &mut Switch::new(fwd, &mut self.table);
        if let Some(consume) = switch.break_route(key, code) {
            self.groups.handle_closed(switch, consume, code);
        }
    }
}
