//! Installing rules, and moving packets by them.

use super::{
    CloseCode, FailureCode, LabelPacket, PacketKind, RouteId, Rule, TransportId,
    table::{Binding, SetupId, Table},
};
use crate::{
    Port,
    mesh::{context::Context, forward::Forwarder, frame::Frame, neighbours::Neighbours},
};

/// The table of rules, with the connections that the rules lead to.
pub(crate) struct Switch<'a> {
    pub cx: &'a mut Context,
    pub table: &'a mut Table,
    neighbours: &'a mut Neighbours,
}

impl<'a> Switch<'a> {
    pub fn new(fwd: &'a mut Forwarder, table: &'a mut Table) -> Self {
        Self {
            cx: fwd.cx,
            table,
            neighbours: fwd.neighbours,
        }
    }

    /// Passes a packet on under its next label, or returns it if its route ends here.
    pub fn handle_packet(&mut self, from: Port, packet: LabelPacket) -> Option<LabelPacket> {
        let transport = self.neighbours.get(from)?.transport;
        let (key, closing) = (packet.route(), packet.close_code().is_some());
        let Some(binding) = self.table.rule_for(self.cx.now, transport, key) else {
            // A reserved label is one whose rule is about to come.
            if !closing && !self.table.is_reserved(key) {
                self.cx.send(from, &Frame::NoRule(key));
            }
            return None;
        };
        if closing {
            self.table.delete_rules([key, binding.twin]);
        }
        let Some((port, next)) = binding.next() else {
            return Some(packet);
        };
        self.transmit(port, &Frame::Label(packet.relabel(next)));
        None
    }

    /// Starts a packet off by the rule `key`, and says whether it could.
    pub fn send(&mut self, key: RouteId, kind: PacketKind, payload: &[u8]) -> bool {
        if let Some((port, next)) = self.table.rule(key).and_then(Binding::next)
            && let Some(packet) = LabelPacket::new(kind, next, payload)
        {
            self.transmit(port, &Frame::Label(packet));
            return true;
        }
        false
    }

    /// Closes a route that starts here, and forgets it and the route back.
    pub fn release(&mut self, [forward, consume]: [RouteId; 2], code: CloseCode) {
        self.send(forward, PacketKind::CLOSE, &[code.0]);
        self.table.delete_rules([forward, consume]);
    }

    /// Forgets a route that cannot go on from the rule `key`, and tells its source. If this node is
    /// the source, it returns the label that the route back ended in.
    pub fn break_route(&mut self, key: RouteId, code: CloseCode) -> Option<RouteId> {
        let back = self.table.rule(key)?.twin;
        let passed_on = self.send(back, PacketKind::CLOSE, &[code.0]);
        self.table.delete_rules([key, back]);
        (!passed_on).then_some(back)
    }

    /// Saves a pair of rules. Each must arrive by the transport that the other leaves by.
    pub fn install(&mut self, setup: SetupId, pair: [Rule; 2]) -> Result<(), FailureCode> {
        let transports = pair.map(|rule| rule.next_hop().map(|next| next.transport));
        let [out, back] = transports.map(|it| it.map(|it| self.port_of(it)).transpose());
        let ports = [out?, back?];
        for (this, other) in [(0, 1), (1, 0)] {
            let binding = Binding {
                rule: pair[this],
                departure: ports[this],
                arrival: transports[other],
                twin: pair[other].key,
            };
            self.table.save_rule(self.cx.now, setup, binding)?;
        }
        Ok(())
    }

    /// The best connection that answers on a link.
    pub fn port_of(&self, transport: TransportId) -> Result<Port, FailureCode> {
        let links = self.neighbours.answering();
        let links = links.filter(|(_, neighbour)| neighbour.transport == transport);
        let best = links.min_by_key(|(_, neighbour)| neighbour.cost());
        best.map(|(port, _)| port).ok_or(FailureCode::NO_TRANSPORT)
    }

    pub fn transmit(&mut self, port: Port, frame: &Frame) {
        if self.neighbours.get(port).is_some() {
            self.neighbours.send_data(self.cx, port, frame);
        }
    }
}
