//! Taking in what neighbours advertise.

use std::time::Duration;

use super::{
    Link, Proof, Request, Slot, Tables, Update,
    destination::{Destination, Offer},
};
use crate::{
    Id, Port,
    limits::{NEARBY_USERS, USERS_BY_NEIGHBOUR},
    mesh::{Metric, context::Context, frame::Frame, neighbours::Neighbour},
};

/// How many users a neighbour may introduce even when the tables are full.
const GUARANTEE: usize = 8;

/// How long the feasibility bound of a user with no route is remembered, and for how many users.
const MEMORY: Duration = Duration::from_secs(180);
const MAX_REMEMBERED: usize = 1_024;

/// The connection that an update came in on.
#[derive(Clone, Copy)]
struct Source<'a> {
    port: Port,
    neighbour: &'a Neighbour,
}

impl Tables {
    pub fn handle_updates(
        &mut self,
        cx: &mut Context,
        port: Port,
        neighbour: &Neighbour,
        updates: Vec<Update>,
    ) {
        let source = Source { port, neighbour };
        let mut touched = Vec::with_capacity(updates.len());
        let mut missed = Vec::new();
        for update in updates {
            match update {
                Update::Introduce(slot, user, proof, metric) => {
                    if self.user_in(port, slot) != Some(user) {
                        touched.extend(self.vacate(cx, port, slot));
                    }
                    touched.extend(self.introduce(cx, source, slot, user, proof, metric));
                }
                Update::Advance(slot, ..) if self.has_missed(port, slot) => missed.push(slot),
                Update::Advance(slot, step, link) => {
                    touched.extend(self.advance(cx, source, slot, step, link));
                }
                Update::Measure(slot, metric) => touched.extend(self.measure(port, slot, metric)),
                Update::Withdraw(slot) => {
                    self.changed = cx.now;
                    touched.extend(self.vacate(cx, port, slot));
                }
            }
        }
        if !missed.is_empty() {
            cx.send(port, &Frame::Resend(missed));
        }
        // Only now: a new id and the metric that came with it must be judged together.
        touched.dedup();
        for user in touched {
            self.reconsider(cx, user, port);
        }
    }

    /// Raises a hosted user's id, or passes the request on toward another user.
    pub fn handle_request(&mut self, cx: &mut Context, from: Port, request: Request) {
        let Request { user, proof } = &request;
        let id = proof.id();
        let slot = if let Some((slot, origin)) = self.origins.get_mut(user) {
            if !proof.is_authentic(*user, Some(&origin.proof), &*cx.verifier) {
                return;
            }
            origin.exceed(id);
            *slot
        } else if let Some(destination) = self.destinations.get(user)
            && let (Some(slot), Some(route)) = (destination.slot, destination.selected())
            && cx.relay
            && proof.is_authentic(*user, Some(&destination.newest), &*cx.verifier)
        {
            if route.proof.id() <= id && route.port != from {
                self.requests.relay(cx, route.port, request);
            }
            slot
        } else {
            return;
        };
        self.requests.await_newer(slot, from, id);
        self.stale_slots.insert(slot);
        self.flush.request(cx.now);
    }

    /// Takes note that a neighbour fell silent, came back, or has a new cost.
    pub fn handle_link_change(&mut self, cx: &Context, port: Port, neighbour: &Neighbour) {
        let exchange = self.exchanges.get(&port);
        for user in Vec::from_iter(exchange.into_iter().flat_map(|e| e.users())) {
            let destination = self.destinations.get_mut(&user);
            if let Some(offer) = destination.and_then(|d| d.offer_mut(port)) {
                offer.live = neighbour.answers();
                offer.link = offer.link.min(neighbour.cost());
                self.reconsider(cx, user, port);
            }
        }
        if let Some(exchange) = self.exchanges.get_mut(&port) {
            exchange.behind = true;
        }
        self.changed = cx.now;
        self.flush.request(cx.now);
    }

    pub fn handle_disconnect(&mut self, cx: &Context, port: Port) {
        let Some(exchange) = self.exchanges.remove(&port) else {
            return;
        };
        for user in exchange.users() {
            if let Some(destination) = self.destinations.get_mut(&user) {
                destination.remove(cx.now, port);
                self.reconsider(cx, user, port);
            }
        }
    }

    /// Expires routes, and forgets users that have long had none.
    pub(super) fn sweep(&mut self, cx: &Context) {
        self.requests.sweep();
        for (&user, destination) in &mut self.destinations {
            if destination.expire(cx.now) && destination.select() {
                self.rerouted.insert(user);
            }
        }
        let forgettable = |d: &Destination| d.offers().is_empty() && d.slot.is_none();
        let unrouted = self.destinations.values().filter(|d| forgettable(d));
        let mut vacated: Vec<_> = unrouted.map(|d| d.vacated).collect();
        vacated.sort_unstable();
        let overflow = vacated.iter().rev().nth(MAX_REMEMBERED).copied();
        self.destinations.retain(|_, d| {
            !forgettable(d) || cx.now - d.vacated < MEMORY && Some(d.vacated) > overflow
        });
    }

    fn introduce(
        &mut self,
        cx: &Context,
        Source { port, neighbour }: Source<'_>,
        slot: Slot,
        user: Id,
        mut proof: Proof,
        advertised: Metric,
    ) -> Option<Id> {
        let exchange = self.exchanges.get_mut(&port)?;
        if let Some((own_slot, origin)) = self.origins.get_mut(&user) {
            exchange.assign(slot, Some(user));
            // The mesh remembers an id that this node does not: it was restored from a backup.
            if proof.id() > origin.proof.id() && proof.is_authentic(user, None, &*cx.verifier) {
                origin.exceed(proof.id());
                self.stale_slots.insert(*own_slot);
                self.flush.request(cx.now);
            }
            return None;
        }
        let trusted = self.destinations.get(&user).map(|known| &known.newest);
        let crowded = trusted.is_none()
            && exchange.len() >= GUARANTEE
            && !cx.refusals.allow(NEARBY_USERS, self.destinations.len() + 1);
        let fits = cx.refusals.allow(USERS_BY_NEIGHBOUR, usize::from(slot) + 1) && !crowded;
        if !fits || !proof.is_authentic(user, trusted, &*cx.verifier) {
            return None;
        }
        if let Some(trusted) = trusted.filter(|t| t.certificate == proof.certificate) {
            proof.certificate = trusted.certificate.clone();
        }
        exchange.assign(slot, Some(user));

        let new = || Destination::new(cx.now, proof.clone());
        let destination = self.destinations.entry(user).or_insert_with(new);
        let fresh = destination.sight(cx.now, &proof);
        // A handshake has just proved that the neighbour itself is there, however old its id.
        let first_hand = user == neighbour.id && proof.id() == destination.newest.id();
        let held = destination
            .offer(port)
            .is_some_and(|o| o.admitted && o.proof.id() < proof.id());
        destination.insert(Offer {
            port,
            slot,
            proof,
            advertised,
            link: neighbour.cost(),
            live: neighbour.answers(),
            admitted: fresh || first_hand || held,
            renewed: cx.now,
        });
        Some(user)
    }

    fn advance(
        &mut self,
        cx: &Context,
        Source { port, neighbour }: Source<'_>,
        slot: Slot,
        step: u8,
        link: Link,
    ) -> Option<Id> {
        let user = self.user_in(port, slot)?;
        let destination = self.destinations.get_mut(&user)?;
        let old = &destination.offer(port)?.proof;
        let proof = Proof {
            certificate: old.certificate.clone(),
            step,
            link,
        };
        if step <= old.step || proof != destination.newest && !proof.shares_chain(user, old) {
            return None;
        }
        let fresh = destination.sight(cx.now, &proof);
        let offer = destination.offer_mut(port)?;
        offer.proof = proof;
        offer.link = neighbour.cost();
        offer.admitted |= fresh;
        offer.renewed = cx.now;
        Some(user)
    }

    fn measure(&mut self, port: Port, slot: Slot, metric: Metric) -> Option<Id> {
        let user = self.user_in(port, slot)?;
        let destination = self.destinations.get_mut(&user)?;
        destination.offer_mut(port)?.advertised = metric;
        Some(user)
    }

    fn vacate(&mut self, cx: &Context, port: Port, slot: Slot) -> Option<Id> {
        let user = self.exchanges.get_mut(&port)?.assign(slot, None)?;
        let destination = self.destinations.get_mut(&user)?;
        // The user may already have been introduced into another slot.
        if destination.offer(port)?.slot == slot {
            destination.remove(cx.now, port);
        }
        Some(user)
    }

    /// Whether we lack the offer in a neighbour's slot, and could use it. An offer is missed if it
    /// comes while the tables are full, or while its user is hosted here.
    fn has_missed(&self, port: Port, slot: Slot) -> bool {
        self.user_in(port, slot).is_none_or(|user| {
            self.offered(user, port).is_none() && !self.origins.contains_key(&user)
        })
    }

    fn user_in(&self, port: Port, slot: Slot) -> Option<Id> {
        self.exchanges.get(&port)?.user(slot)
    }

    /// Chooses again for a user whose offer on `port` has changed.
    fn reconsider(&mut self, cx: &Context, user: Id, port: Port) {
        let Some(destination) = self.destinations.get_mut(&user) else {
            return;
        };
        if destination.depends_on(port) {
            let rerouted = destination.select();
            // A route that would not win a slot in the vicinity is not worth a request.
            let wanted = destination.wanted().map(Offer::metric);
            let wanted = wanted.is_some_and(|metric| {
                let near = self.horizon.is_none_or(|edge| metric.clearly_beats(edge));
                near || metric.hops == 1 || destination.slot.is_some()
            });
            let awaited = destination
                .slot
                .filter(|&slot| self.requests.is_awaited(slot));
            if rerouted {
                self.rerouted.insert(user);
            }
            if wanted {
                self.requests.want(user);
            }
            self.stale_slots.extend(awaited);
            if rerouted || wanted || awaited.is_some() {
                self.flush.request(cx.now);
            }
        }
        let unknown_to_others = destination.slot.is_none() && !destination.was_advertised();
        if destination.offers().is_empty() && unknown_to_others {
            self.destinations.remove(&user);
        }
    }
}
