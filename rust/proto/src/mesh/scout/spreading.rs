//! Every node's part in a scout: checking it, holding it back, and passing it on once.

use std::{collections::BTreeMap, time::Duration};

use rand::RngExt;

use super::{Mark, Nonce, Scout, affords};
use crate::{
    Id, Port, Speed, Time,
    limits::{
        Bucket, HELD_SCOUTS, Limiter, Refusals, SCOUT_HOPS, SCOUTS_BY_NEIGHBOUR, SLOW_SCOUTS,
    },
    mesh::{Router, frame::Frame},
    recent::Recent,
};

/// How long a copy from a suspect waits, for each time that it is named. A way round the suspect
/// wins that race, and one that cannot avoid it still gets through. Up to as much again is added at
/// random, so that successive scouts mix the parts of failed ways.
const HOLD: Duration = Duration::from_millis(100);
/// A scout's copies all come within seconds of each other.
const REMEMBERED: usize = 2_048;

pub(super) struct Spreading {
    seen: Recent<(Id, Nonce), ()>,
    held: BTreeMap<(Time, (Id, Nonce)), Scout>,
    by_neighbour: Limiter<Port>,
    slow: Bucket,
}

impl Spreading {
    pub fn new(refusals: &Refusals) -> Self {
        Self {
            seen: Recent::new(REMEMBERED),
            held: BTreeMap::new(),
            by_neighbour: Limiter::new(SCOUTS_BY_NEIGHBOUR, refusals),
            slow: Bucket::default(),
        }
    }

    pub fn deadline(&self) -> Option<Time> {
        self.held.keys().next().map(|&(due, _)| due)
    }
}

impl Router {
    pub(in crate::mesh) fn on_scout(&mut self, port: Port, mut scout: Scout) {
        let (cx, spreading) = (&mut self.cx, &mut self.scouts.spreading);
        let Some(bringer) = self.neighbours.get(port).map(|it| Mark::from(it.id)) else {
            return;
        };
        scout.trail.push((port, bringer));
        let welcome = (cx.relay || cx.users.contains_key(&scout.quest.to))
            && spreading.seen.get(&scout.name()).is_none()
            && cx.refusals.allow(SCOUT_HOPS, scout.trail.len())
            && spreading.by_neighbour.allows(port, cx.now)
            && scout.is_valid(&*cx.verifier);
        if !welcome {
            return;
        }
        let named = scout.quest.suspects.iter().filter(|&&it| it == bringer);
        let hold = HOLD * named.count() as u32;
        if hold.is_zero() {
            self.spread(scout);
        } else if cx.refusals.allow(HELD_SCOUTS, spreading.held.len() + 1) {
            let due = cx.now + hold.mul_f64(cx.rng.random_range(1.0..2.0));
            spreading.held.insert((due, scout.name()), scout);
        }
    }

    pub(in crate::mesh) fn tick_scouts(&mut self) {
        while let Some(first) = self.scouts.spreading.held.first_entry()
            && first.key().0 <= self.cx.now
        {
            let scout = first.remove();
            if self.scouts.spreading.seen.get(&scout.name()).is_none() {
                self.spread(scout);
            }
        }
    }

    /// Passes a scout to the other neighbours that relay, or that may host the user whom it seeks.
    pub(super) fn spread(&mut self, scout: Scout) {
        let (spreading, to) = (&mut self.scouts.spreading, scout.quest.to);
        spreading.seen.put(scout.name(), (), false);
        if self.cx.users.contains_key(&to) {
            return self.on_found(&scout);
        }
        let bringer = (scout.trail.last()).and_then(|&(port, _)| self.neighbours.get(port));
        let mut links = self.neighbours.best_links();
        links.retain(|&(port, neighbour)| {
            (neighbour.relays() || self.tables.offered(to, port).is_some())
                && bringer.is_none_or(|bringer| bringer.id != neighbour.id)
        });
        if links.iter().any(|(_, it)| it.module.speed == Speed::Slow)
            && !affords(&mut spreading.slow, SLOW_SCOUTS, &self.cx, &scout)
        {
            links.retain(|(_, it)| it.module.speed != Speed::Slow);
        }
        let frame = Frame::Scout(scout);
        for (port, _) in links {
            self.cx.send(port, &frame);
        }
    }
}
