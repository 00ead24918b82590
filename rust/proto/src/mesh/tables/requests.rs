//! Asking for a newer propagation id, so that a route which is not yet safe becomes so.

use std::{collections::BTreeMap, ops::RangeInclusive, time::Duration};

use super::{PropagationId, Request, Slot, destination::Destination};
use crate::{
    Backoff, Id, Port, Time,
    mesh::{context::Context, frame::Frame},
};

/// The wait before asking again.
const RETRY: Backoff = Backoff::new(Duration::from_millis(500), Duration::from_secs(4));
/// After this many requests, the user's own cycle is left to bring a new id.
const TRIES: u32 = 4;

struct Asked {
    port: Port,
    id: PropagationId,
    again: Time,
    tries: u32,
}

/// Requests under way. They concern only users that the tables know.
#[derive(Default)]
pub(super) struct Requests {
    own: BTreeMap<Id, Option<Asked>>,
    relayed: BTreeMap<Id, Asked>,
    /// The neighbours that await, for one of our slots, an id above this one.
    awaited: BTreeMap<(Slot, Port), PropagationId>,
}

impl Requests {
    /// Notes that a better route to `user` may be waiting on a newer id.
    pub fn want(&mut self, user: Id) {
        self.own.entry(user).or_default();
    }

    pub fn is_awaited(&self, slot: Slot) -> bool {
        self.awaited.range(every_port(slot)).next().is_some()
    }

    /// The neighbours whose wait is ended by the slot's having reached `id`.
    pub fn satisfied(&mut self, slot: Slot, id: PropagationId) -> Vec<Port> {
        let waiting = self.awaited.range(every_port(slot));
        let ended = waiting.filter(|&(_, &old)| id > old);
        let ports: Vec<_> = ended.map(|(&(_, port), _)| port).collect();
        for &port in &ports {
            self.awaited.remove(&(slot, port));
        }
        ports
    }

    /// Drops the waits that a cycle has had time to end.
    pub fn sweep(&mut self) {
        self.awaited.clear();
    }

    /// Notes that the neighbour on `port` waits for the slot to have an id above `id`.
    pub fn await_newer(&mut self, slot: Slot, port: Port, id: PropagationId) {
        self.awaited.insert((slot, port), id);
    }

    /// Passes a neighbour's request on by `port`, unless one as new has just gone there.
    pub fn relay(&mut self, cx: &mut Context, port: Port, request: Request) {
        let id = request.proof.id();
        let repeat = (self.relayed.get(&request.user))
            .is_some_and(|old| old.port == port && old.id >= id && cx.now < old.again);
        if !repeat {
            let asked = Asked {
                port,
                id,
                again: cx.now + RETRY.nth(0) / 2,
                tries: 1,
            };
            self.relayed.insert(request.user, asked);
            cx.send(port, &Frame::Request(request));
        }
    }

    /// Sends our own requests that are due, and returns when the next will be.
    pub fn send_due(
        &mut self,
        cx: &mut Context,
        destinations: &BTreeMap<Id, Destination>,
    ) -> Option<Time> {
        self.relayed.retain(|_, asked| cx.now < asked.again);
        self.own.retain(|&user, asked| {
            let Some(destination) = destinations.get(&user) else {
                return false;
            };
            let Some(port) = destination.wanted().map(|offer| offer.port) else {
                return false;
            };
            let id = destination.newest.id();
            let tries = match asked {
                Some(asked) if asked.port == port && cx.now < asked.again => return true,
                Some(asked) if (asked.port, asked.id) == (port, id) => asked.tries,
                _ => 0,
            };
            if tries == TRIES {
                return false;
            }
            let proof = destination.newest.clone();
            cx.send(port, &Frame::Request(Request { user, proof }));
            *asked = Some(Asked {
                port,
                id,
                again: cx.now + RETRY.nth(tries),
                tries: tries + 1,
            });
            true
        });
        self.own.values().flatten().map(|asked| asked.again).min()
    }
}

fn every_port(slot: Slot) -> RangeInclusive<(Slot, Port)> {
    (slot, Port(0))..=(slot, Port(u32::MAX))
}
