//! Telling neighbours what we have chosen.

use std::time::Duration;

use super::{
    Slot, Tables,
    destination::Destination,
    exchange::Advert,
    vicinity::{self, Candidate},
};
use crate::{
    Id, Port, Time,
    mesh::{Metric, context::Context, frame::Frame, neighbours::Neighbours},
};

/// A change goes out at once, and any that follow it this closely go out together.
const FLUSH_GAP: Duration = Duration::from_millis(50);

/// Once nothing has changed for this long, cycles are this far apart at the least. New ids are then
/// only a sign of life, and whoever needs one sooner asks.
const CALM_AFTER: Duration = Duration::from_secs(40);
const CALM_CYCLE: Duration = Duration::from_secs(80);

impl Tables {
    /// Starts a new cycle, for this node and for each neighbour, when it is their turn.
    pub fn handle_heartbeat(&mut self, cx: &Context, neighbours: &Neighbours) {
        let pace = neighbours.pace();
        if !pace.is_turn(pace.cycle(), self.swept, cx.now) {
            return;
        }
        self.swept = cx.now;
        self.sweep(cx);
        self.flush.request(cx.now);
        if cx.now - self.changed > CALM_AFTER && !pace.is_turn(CALM_CYCLE, self.cycled, cx.now) {
            return;
        }
        self.cycled = cx.now;
        for (_, origin) in self.origins.values_mut() {
            origin.exceed(origin.proof.id());
        }
        for (&port, exchange) in &mut self.exchanges {
            let shared = neighbours.get(port).map(|n| neighbours.pace_with(n));
            let cycle = shared.unwrap_or(pace).cycle();
            exchange.cycle_due =
                cycle == pace.cycle() || pace.is_turn(cycle, exchange.cycled, cx.now);
        }
    }

    pub fn handle_resend(&mut self, cx: &Context, port: Port, slots: &[Slot]) {
        if let Some(exchange) = self.exchanges.get_mut(&port) {
            slots.iter().for_each(|&slot| exchange.resend(slot));
            self.flush.request(cx.now);
        }
    }

    pub fn poll_timeout(&self) -> Option<Time> {
        self.flush.deadline()
    }

    /// Acts on whatever has changed, and says whether any route has changed.
    pub fn handle_timeout(&mut self, cx: &mut Context, neighbours: &Neighbours) -> bool {
        if !self.flush.fire(cx.now, FLUSH_GAP) {
            return false;
        }
        for (_, origin) in self.origins.values_mut() {
            origin.catch_up(cx);
        }
        let rerouted = !self.rerouted.is_empty();
        if rerouted {
            self.changed = cx.now;
            self.choose_vicinity();
        }
        for user in std::mem::take(&mut self.rerouted) {
            let known = self.destinations.get(&user);
            let nearby = known.filter(|known| known.is_nearby());
            self.stale_slots.extend(nearby.and_then(|known| known.slot));
            let route = nearby.and_then(|known| known.selected()?.route(user, neighbours, true));
            self.presence.update(cx, user, route);
        }
        let follow_ups = [
            self.send_updates(cx, neighbours),
            self.requests.send_due(cx, &self.destinations),
            self.presence.expire(cx),
        ];
        for at in follow_ups.into_iter().flatten() {
            self.flush.request(at);
        }
        rerouted
    }

    fn choose_vicinity(&mut self) {
        let (mut candidates, mut unrouted) =
            (Vec::with_capacity(self.destinations.len()), Vec::new());
        for (user, known) in &mut self.destinations {
            let incumbent = known.slot.is_some();
            match known.choice {
                Some(choice) => candidates.push(Candidate {
                    user: (user, known),
                    metric: choice.metric,
                    incumbent,
                }),
                None => unrouted.push((user, known)),
            }
        }
        let offered = Vec::from_iter(self.exchanges.iter().map(|(&port, it)| (port, it.len())));
        let ports = |(_, known): &(&Id, &mut Destination)| {
            Vec::from_iter(known.offers().iter().map(|offer| offer.port)).into_iter()
        };
        self.horizon = vicinity::choose(&mut candidates, self.vicinity, &offered, ports);

        let losers = candidates.split_off(self.vicinity.min(candidates.len()));
        for (&user, known) in losers.into_iter().map(|loser| loser.user).chain(unrouted) {
            if let Some(slot) = known.slot.take() {
                self.slots.release(slot);
                self.stale_slots.insert(slot);
                self.rerouted.insert(user);
            }
        }
        let newcomers = candidates.into_iter().filter(|c| !c.incumbent);
        for (&user, known) in newcomers.map(|c| c.user) {
            known.slot = Some(self.slots.take(user));
            self.rerouted.insert(user);
        }
    }

    fn send_updates(&mut self, cx: &mut Context, neighbours: &Neighbours) -> Option<Time> {
        let mut slots = std::mem::take(&mut self.stale_slots);
        let exchange = |(port, _)| self.exchanges.get(&port);
        let mut exchanges = neighbours.answering().filter_map(exchange);
        if exchanges.any(|e| e.behind || e.cycle_due) {
            slots.extend(self.slots.all());
        }
        let advert = |slot| (slot, self.advert(cx, neighbours, slot));
        let mut adverts: Vec<_> = slots.into_iter().map(advert).collect();
        let mut next = None::<Time>;
        for (port, neighbour) in neighbours.answering() {
            let Some(exchange) = self.exchanges.get_mut(&port) else {
                continue;
            };
            let (updates, more) = exchange.updates(cx.now, (port, neighbour), &mut adverts);
            if !updates.is_empty() {
                cx.send(port, &Frame::Updates(updates));
            }
            next = next.into_iter().chain(more).min();
        }
        for advert in adverts.into_iter().filter_map(|(_, advert)| advert) {
            if advert.sent
                && let Some(destination) = self.destinations.get_mut(&advert.user)
            {
                destination.advertised();
            }
        }
        next
    }

    fn advert(&mut self, cx: &Context, neighbours: &Neighbours, slot: Slot) -> Option<Advert> {
        let user = self.slots.user(slot)?;
        let (proof, metric, gateway) = match self.origins.get(&user) {
            Some((_, origin)) => (&origin.proof, Metric::default(), None),
            None if cx.relay => {
                let route = self.destinations.get(&user)?.selected()?;
                let gateway = neighbours.get(route.port)?.id;
                (&route.proof, route.metric(), Some(gateway))
            }
            None => return None,
        };
        let awaited_by = self.requests.satisfied(slot, proof.id());
        Some(Advert {
            user,
            proof: proof.clone(),
            metric,
            gateway,
            awaited_by,
            sent: false,
        })
    }
}
