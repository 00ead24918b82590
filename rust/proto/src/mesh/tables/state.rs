//! What the tables hold, and the questions that they answer.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    Slot, destination::Destination, exchange::Exchange, origin::Origin, presence::Presence,
    requests::Requests, vicinity::Slots,
};
use crate::{
    Id, Port, Time,
    mesh::{Config, Metric, Route, context::Context, neighbours::Neighbours, pace::Throttle},
    sign::Keypair,
};

pub(crate) struct Tables {
    /// The self-routes.
    pub(super) origins: BTreeMap<Id, (Slot, Origin)>,
    pub(super) destinations: BTreeMap<Id, Destination>,
    pub(super) exchanges: BTreeMap<Port, Exchange>,
    pub(super) vicinity: usize,
    /// The distance that a user must beat to enter the vicinity, once that is full.
    pub(super) horizon: Option<Metric>,
    pub(super) slots: Slots,
    /// The users whose route has changed, and the slots to look at, in the next flush.
    pub(super) rerouted: BTreeSet<Id>,
    pub(super) stale_slots: BTreeSet<Slot>,
    pub(super) requests: Requests,
    pub(super) presence: Presence,
    pub(super) flush: Throttle,
    /// When routes were last expired, new ids last passed on, and a route or link last changed.
    pub(super) swept: Time,
    pub(super) cycled: Time,
    pub(super) changed: Time,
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
            if let Some(slot) = known.slot {
                self.slots.release(slot);
                self.stale_slots.insert(slot);
            }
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

    pub fn handle_connect(&mut self, cx: &Context, port: Port) {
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

    /// The cost of the route to `user` that the neighbour on `port` offers.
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

    /// Every connection on which a neighbour offers a route to `user`, best first.
    pub fn first_hops(&self, user: Id) -> Vec<Port> {
        let Some(destination) = self.destinations.get(&user) else {
            return Vec::new();
        };
        let in_use = self.next_hop(user);
        let mut offers = Vec::from_iter(destination.offers().iter().filter(|offer| offer.live));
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
                .filter_map(|offer| offer.route(user, neighbours, Some(offer.port) == in_use))
                .collect();
            routes.sort_by_key(|route| (!route.in_use, route.metric));
            let first = table.len();
            for route in routes {
                let same_module = |better: &Route| better.module == route.module;
                if !table[first..].iter().any(same_module) {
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
