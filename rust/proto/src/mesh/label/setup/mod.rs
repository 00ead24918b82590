//! Route setup, with the dialler as its own setup node.

mod dialler;
mod packet;

pub(super) use dialler::{Outcome, Setups};
pub use packet::{Call, FailureCode, RulePair, SetupPacket};

use super::{
    Action, CloseCode, RouteId, Rule, TransportId,
    group::MAX_ROUTES,
    path::MAX_HOPS,
    table::{Binding, Session},
};
use crate::{
    Port,
    mesh::{Router, frame::Frame},
    wire,
};

impl Router {
    /// Passes a call on, or acts on it if it has arrived.
    pub(in crate::mesh) fn on_call(&mut self, from: Option<Port>, mut call: Call) {
        if call.ahead.len() + call.behind.len() > MAX_HOPS.into() {
            return;
        }
        let is_request = call.signature.is_some();
        let result = match call.ahead.pop() {
            Some(_) if from.is_some() && !self.cx.relay => Err(FailureCode::REFUSED),
            Some(next) => match self.port_of(next) {
                Ok(port) => {
                    call.behind.push(next);
                    return self
                        .neighbours
                        .send_data(&mut self.cx, port, &Frame::Call(call));
                }
                Err(code) => Err(code),
            },
            None if !is_request => return self.on_setup_answer(&call),
            None if call.node != self.cx.id || !call.is_signed(&*self.cx.verifier) => return,
            None => match self.serve(from, &call).transpose() {
                Some(result) => result,
                None => return,
            },
        };
        if is_request {
            self.on_call(
                None,
                call.answer(self.cx.id, &result.unwrap_or_else(SetupPacket::from)),
            );
        }
    }

    /// Does what a dialler asks. A rollback or a replay has no answer.
    fn serve(
        &mut self,
        from: Option<Port>,
        call: &Call,
    ) -> Result<Option<SetupPacket>, FailureCode> {
        let session = Session {
            dialler: call.dialler,
            request: call.request,
        };
        match wire::decode(&call.packet) {
            Ok(SetupPacket::ReserveRouteIds(count)) if count <= 2 * MAX_ROUTES => {
                let keys =
                    self.labels
                        .table
                        .reserve_keys(&mut self.cx, session, from, count.into())?;
                Ok(Some(SetupPacket::RouteIdsReserved(keys)))
            }
            // A request adds its rules in one call. A second is a replay, and must not undo them.
            Ok(SetupPacket::AddRules(_)) if self.labels.table.has_rules_of(session) => Ok(None),
            Ok(SetupPacket::AddRules(pairs)) => {
                let added = pairs
                    .iter()
                    .try_for_each(|&pair| self.add_pair(session, pair));
                added.inspect_err(|_| self.undo(session))?;
                Ok(Some(SetupPacket::RulesAdded(
                    pairs
                        .iter()
                        .flat_map(|pair| pair.rules.map(|rule| rule.key))
                        .collect(),
                )))
            }
            Ok(SetupPacket::Failure(..)) => {
                self.undo(session);
                Ok(None)
            }
            _ => Err(FailureCode::INVALID),
        }
    }

    /// Installs a relay's two rules for a path, or the responder's.
    fn add_pair(&mut self, session: Session, pair: RulePair) -> Result<(), FailureCode> {
        let RulePair {
            rules,
            metric,
            resumes,
        } = pair;
        match rules.map(|rule| rule.action) {
            [
                Action::IntermediaryForward(_),
                Action::IntermediaryForward(_),
            ] => match self.cx.relay {
                true => self.bind(session, rules),
                false => Err(FailureCode::REFUSED),
            },
            [Action::Forward(back, _), Action::Consume(descriptor)]
                if descriptor.source == session.dialler && back == descriptor.reversed() =>
            {
                self.check_welcome(descriptor, resumes)?;
                self.bind(session, rules)?;
                self.accept_route(descriptor, rules, metric);
                Ok(())
            }
            _ => Err(FailureCode::INVALID),
        }
    }

    /// Saves a pair of rules. Each must arrive by the transport that the other leaves by.
    fn bind(&mut self, session: Session, pair: [Rule; 2]) -> Result<(), FailureCode> {
        let [out, back] = pair.map(|rule| {
            rule.next_hop()
                .map(|next| self.port_of(next.transport))
                .transpose()
        });
        let ports = [out?, back?];
        for (this, other) in [(0, 1), (1, 0)] {
            let binding = Binding {
                rule: pair[this],
                departure: ports[this],
                arrival: pair[other].next_hop().map(|next| next.transport),
                twin: pair[other].key,
            };
            self.labels.table.save_rule(self.cx.now, session, binding)?;
        }
        Ok(())
    }

    /// Forgets all that a request has reserved or installed here.
    fn undo(&mut self, session: Session) {
        let keys: Vec<RouteId> = self.labels.table.keys_of(session).collect();
        self.labels.table.delete_rules(keys.iter().copied());
        keys.into_iter()
            .for_each(|key| self.on_route_closed(key, CloseCode::ABANDONED));
    }

    fn port_of(&self, transport: TransportId) -> Result<Port, FailureCode> {
        let links = self
            .neighbours
            .answering()
            .filter(|(_, neighbour)| neighbour.transport == transport);
        links
            .min_by_key(|(_, neighbour)| neighbour.cost())
            .map(|(port, _)| port)
            .ok_or(FailureCode::NO_TRANSPORT)
    }
}
