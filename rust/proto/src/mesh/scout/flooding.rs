//! Every node's part in a scout: checking it, holding it back, and passing it on once.

use std::{collections::BTreeMap, time::Duration};

use rand::RngExt;

use crate::{
    Id, Port, Speed, Time,
    limits::{
        Bucket, HELD_SCOUTS, Limiter, Refusals, SCOUT_HOPS, SCOUTS_BY_NEIGHBOUR, SLOW_SCOUTS,
    },
    mesh::{
        context::Context,
        forward::Forwarder,
        frame::{
            Frame,
            scout::{IdPrefix, Nonce, Scout},
        },
        neighbours::Neighbours,
    },
    recent::Recent,
    wire,
};

/// How long a copy from a suspect waits, for each time that it is named. A route round the suspect
/// wins that race, and one that cannot avoid it still gets through. Up to as much again is added at
/// random, so that successive scouts mix the parts of failed routes.
const HOLD: Duration = Duration::from_millis(100);
/// A scout's copies all come within seconds of each other.
const REMEMBERED: usize = 2_048;

pub(super) struct Flooding {
    seen: Recent<(Id, Nonce), ()>,
    held: BTreeMap<(Time, (Id, Nonce)), Scout>,
    by_neighbour: Limiter<Port>,
    slow: Bucket,
}

impl Flooding {
    pub fn new(refusals: &Refusals) -> Self {
        Self {
            seen: Recent::new(REMEMBERED),
            held: BTreeMap::new(),
            by_neighbour: Limiter::new(SCOUTS_BY_NEIGHBOUR, refusals),
            slow: Bucket::default(),
        }
    }

    pub fn poll_timeout(&self) -> Option<Time> {
        self.held.keys().next().map(|&(due, _)| due)
    }

    /// Checks a neighbour's scout, and returns it unless it is refused or held back.
    pub fn admit(
        &mut self,
        cx: &mut Context,
        neighbours: &Neighbours,
        port: Port,
        mut scout: Scout,
    ) -> Option<Scout> {
        let sender = IdPrefix::from(neighbours.get(port)?.id);
        scout.source_route.push((port, sender));
        let welcome = (cx.relay || cx.hosts(scout.request.to))
            && self.seen.get(&scout.name()).is_none()
            && cx.refusals.allow(SCOUT_HOPS, scout.source_route.len())
            && self.by_neighbour.allows(port, cx.now)
            && scout.is_valid(&*cx.verifier);
        if !welcome {
            return None;
        }
        let named = scout.request.suspects.iter().filter(|&&it| it == sender);
        let hold = HOLD * named.count() as u32;
        if hold.is_zero() {
            return Some(scout);
        }
        if cx.refusals.allow(HELD_SCOUTS, self.held.len() + 1) {
            let due = cx.now + hold.mul_f64(cx.rng.random_range(1.0..2.0));
            self.held.insert((due, scout.name()), scout);
        }
        None
    }

    /// The next held scout whose time has come, and which no other copy has overtaken.
    pub fn release(&mut self, now: Time) -> Option<Scout> {
        loop {
            let due = self.held.first_entry().filter(|it| it.key().0 <= now)?;
            let scout = due.remove();
            if self.seen.get(&scout.name()).is_none() {
                return Some(scout);
            }
        }
    }

    /// Passes a scout to the other neighbours that relay, or that may host the user whom it seeks.
    /// If that user is hosted here, it returns the scout instead.
    pub fn flood(&mut self, fwd: &mut Forwarder, scout: Scout) -> Option<Scout> {
        let (cx, to) = (&mut *fwd.cx, scout.request.to);
        self.seen.put(scout.name(), (), false);
        if cx.hosts(to) {
            return Some(scout);
        }
        let sender = (scout.source_route.last()).and_then(|&(port, _)| fwd.neighbours.get(port));
        let mut links = fwd.neighbours.best_links();
        links.retain(|&(port, neighbour)| {
            (neighbour.relays() || fwd.tables.offered(to, port).is_some())
                && sender.is_none_or(|sender| sender.id != neighbour.id)
        });
        if links.iter().any(|(_, it)| it.module.speed == Speed::Slow)
            && !cx.spend(&mut self.slow, SLOW_SCOUTS, wire::encode(&scout).len())
        {
            links.retain(|(_, it)| it.module.speed != Speed::Slow);
        }
        let frame = Frame::Scout(scout);
        for (port, _) in links {
            cx.send(port, &frame);
        }
        None
    }
}
