//! qaul's connection tables: the best routes to the nearest users.
//!
//! This is a distance-vector protocol. Each neighbour advertises the route that it uses to each
//! user in its vicinity, and those offers, grouped by the module that they came in on, are the
//! connection tables. Babel's feasibility condition (RFC 8966, 3.5.1) keeps the choice among them
//! free of loops.

mod advertise;
mod destination;
mod exchange;
mod learn;
mod origin;
mod presence;
mod propagation;
mod requests;
mod vicinity;

use std::collections::{BTreeMap, BTreeSet};

use destination::{Destination, Offer};
use exchange::Exchange;
pub use exchange::{Slot, Update};
use origin::Origin;
use presence::Presence;
pub use propagation::{Certificate, Link, Proof, PropagationId};
pub use requests::Request;
use requests::Requests;
use vicinity::Slots;

use super::{Config, Metric, context::Context, neighbours::Neighbours, pace::Throttle};
use crate::{Id, Module, Port, Time, sign::Keypair};

/// An entry of the routing table: the best way to a user by one module.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Route {
    /// The user.
    pub destination: Id,
    /// The neighbour to hand packets to.
    pub gateway: Id,
    /// The connection to it.
    pub port: Port,
    /// That connection's module.
    pub module: Module,
    /// The distance.
    pub metric: Metric,
    /// When it lapses, unless a newer propagation id comes first.
    pub expires: Time,
    /// Whether this is the module that packets take.
    pub in_use: bool,
}

impl Route {
    fn new(destination: Id, offer: &Offer, neighbours: &Neighbours, in_use: bool) -> Option<Self> {
        let neighbour = neighbours.get(offer.port)?;
        Some(Self {
            destination,
            gateway: neighbour.id,
            port: offer.port,
            module: neighbour.module.clone(),
            metric: offer.metric(),
            expires: offer.expires(),
            in_use,
        })
    }
}

pub(super) struct Tables {
    /// The self-routes.
    origins: BTreeMap<Id, (Slot, Origin)>,
    destinations: BTreeMap<Id, Destination>,
    exchanges: BTreeMap<Port, Exchange>,
    vicinity: usize,
    /// The distance that a user must beat to enter the vicinity, once that is full.
    horizon: Option<Metric>,
    slots: Slots,
    /// The users whose route has changed, and the slots to look at, in the next flush.
    rerouted: BTreeSet<Id>,
    stale_slots: BTreeSet<Slot>,
    requests: Requests,
    presence: Presence,
    flush: Throttle,
    /// When routes were last expired, new ids last passed on, and a route or link last changed.
    swept: Time,
    cycled: Time,
    changed: Time,
}

impl Tables {
    pub fn new(now: Time, vicinity: usize) -> Self {
        Self {
            origins: BTreeMap::new(),
            destinations: BTreeMap::new(),
            exchanges: BTreeMap::new(),
            vicinity: vicinity.min(Config::MAX_VICINITY),
            horizon: None,
            slots: Slots::default(),
            rerouted: BTreeSet::new(),
            stale_slots: BTreeSet::new(),
            requests: Requests::default(),
            presence: Presence::default(),
            flush: Throttle::default(),
            swept: now,
            cycled: now,
            changed: now,
        }
    }

    pub fn host(&mut self, cx: &Context, key: Keypair) {
        let user = key.id();
        let mut origin = Origin::new(cx, key);
        // The user may be moving here from another node, whose ids it must outdo.
        if let Some(known) = self.destinations.remove(&user) {
            origin.exceed(known.newest.id());
            known
                .slot
                .into_iter()
                .for_each(|slot| self.slots.release(slot));
            self.stale_slots.extend(known.slot);
            self.rerouted.insert(user);
        }
        let slot = self.slots.take(user);
        self.origins.insert(user, (slot, origin));
        self.stale_slots.insert(slot);
        self.flush.request(cx.now);
    }

    pub fn unhost(&mut self, cx: &Context, user: Id) {
        if let Some((slot, _)) = self.origins.remove(&user) {
            self.slots.release(slot);
            self.stale_slots.insert(slot);
            self.flush.request(cx.now);
        }
    }

    pub fn on_connect(&mut self, cx: &Context, port: Port) {
        self.exchanges.insert(port, Exchange::new(cx.now));
        self.flush.request(cx.now);
    }

    /// The connection that the best route to `user` leaves by.
    pub fn next_hop(&self, user: Id) -> Option<Port> {
        Some(self.destinations.get(&user)?.choice?.port)
    }

    /// The cost of that route.
    pub fn metric(&self, user: Id) -> Option<Metric> {
        Some(self.destinations.get(&user)?.choice?.metric)
    }

    /// The cost of the way to `user` that the neighbour on `port` offers.
    pub fn offered(&self, user: Id, port: Port) -> Option<Metric> {
        Some(self.destinations.get(&user)?.offer(port)?.metric())
    }

    /// The relaying nodes that have a route, in order of key from `key` upward.
    pub fn relays_from(&self, key: Id) -> impl Iterator<Item = (Id, Port)> {
        self.destinations
            .range(key..)
            .filter_map(|(&key, destination)| {
                let port = destination.choice?.port;
                destination.newest.certificate.relay.then_some((key, port))
            })
    }

    /// Every connection on which a neighbour offers a way to `user`, best first.
    pub fn first_hops(&self, user: Id) -> Vec<Port> {
        let Some(destination) = self.destinations.get(&user) else {
            return Vec::new();
        };
        let in_use = self.next_hop(user);
        let mut offers: Vec<_> = destination
            .offers()
            .iter()
            .filter(|offer| offer.live)
            .collect();
        offers.sort_by_key(|offer| (Some(offer.port) != in_use, offer.metric()));
        offers.into_iter().map(|offer| offer.port).collect()
    }

    /// The routing table: for each nearby user, the route in use, then the best by each other
    /// module.
    pub fn routes(&self, neighbours: &Neighbours) -> Vec<Route> {
        let mut table = Vec::new();
        for (&user, destination) in self.destinations.iter().filter(|(_, d)| d.is_nearby()) {
            let in_use = self.next_hop(user);
            let mut routes: Vec<_> = (destination.usable())
                .filter_map(|offer| Route::new(user, offer, neighbours, Some(offer.port) == in_use))
                .collect();
            routes.sort_by_key(|route| (!route.in_use, route.metric));
            let first = table.len();
            for route in routes {
                if table[first..]
                    .iter()
                    .all(|best: &Route| best.module != route.module)
                {
                    table.push(route);
                }
            }
        }
        table
    }

    /// How many users the tables hold anything for.
    pub fn len(&self) -> usize {
        self.destinations.len()
    }
}
