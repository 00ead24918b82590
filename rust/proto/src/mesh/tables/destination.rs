//! Everything that neighbours offer for one user, and the choice among it.

use std::time::Duration;

use super::{Proof, PropagationId, Slot};
use crate::{
    Id, Port, Time,
    mesh::{Metric, Route, neighbours::Neighbours, pace::Pace},
};

/// How long after an id is first heard other routes with that id are still added.
const WINDOW: Duration = Duration::from_secs(10);

/// One entry of a connection table: a neighbour's route to the user.
#[derive(Debug)]
pub(super) struct Offer {
    pub port: Port,
    pub slot: Slot,
    pub proof: Proof,
    /// The neighbour's own distance.
    pub advertised: Metric,
    /// The cost of reaching the neighbour. It rises only along with a new id, so that a jittery
    /// link never makes the routes behind it unfeasible.
    pub link: Metric,
    /// Whether the neighbour answers.
    pub live: bool,
    /// Whether its id was fresh enough to add. The rest are kept only to apply later deltas to.
    pub admitted: bool,
    /// When its id last rose.
    pub renewed: Time,
}

impl Offer {
    pub fn metric(&self) -> Metric {
        self.advertised.then(self.link)
    }

    /// A new id may wait a full cycle at each hop, and any of them may be in the low profile.
    pub fn expires(&self) -> Time {
        self.renewed + Pace::SLOWEST.cycle() * (u32::from(self.advertised.hops) + 3)
    }

    /// The offer as an entry of the routing table.
    pub fn route(&self, destination: Id, neighbours: &Neighbours, in_use: bool) -> Option<Route> {
        let neighbour = neighbours.get(self.port)?;
        Some(Route {
            destination,
            gateway: neighbour.id,
            port: self.port,
            module: neighbour.module.clone(),
            metric: self.metric(),
            expires: self.expires(),
            in_use,
        })
    }

    fn reachable(&self) -> bool {
        self.live && self.metric().hops < u8::MAX
    }
}

/// The route in use, copied out of its offer because nearly every look-up wants only this.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Choice {
    pub port: Port,
    pub metric: Metric,
}

#[derive(Debug)]
pub(super) struct Destination {
    /// In order of port.
    offers: Vec<Offer>,
    pub choice: Option<Choice>,
    /// The newest id that anyone has shown us.
    pub newest: Proof,
    newest_since: Time,
    /// The best that we have advertised: Babel's feasibility distance.
    bound: Option<(PropagationId, Metric)>,
    /// When an offer last went away.
    pub vacated: Time,
    /// Its slot in the vicinity, if it has one.
    pub slot: Option<Slot>,
}

impl Destination {
    pub fn new(now: Time, newest: Proof) -> Self {
        Self {
            offers: Vec::new(),
            choice: None,
            newest,
            newest_since: now,
            bound: None,
            vacated: now,
            slot: None,
        }
    }

    pub fn offers(&self) -> &[Offer] {
        &self.offers
    }

    pub fn offer(&self, port: Port) -> Option<&Offer> {
        self.offers.get(self.position(port).ok()?)
    }

    pub fn offer_mut(&mut self, port: Port) -> Option<&mut Offer> {
        let at = self.position(port).ok()?;
        self.offers.get_mut(at)
    }

    pub fn insert(&mut self, offer: Offer) {
        match self.position(offer.port) {
            Ok(at) => self.offers[at] = offer,
            Err(at) => self.offers.insert(at, offer),
        }
    }

    pub fn remove(&mut self, now: Time, port: Port) {
        self.offers.retain(|offer| offer.port != port);
        self.vacated = now;
    }

    /// Notes a verified id, and says whether a route that carries it may be added.
    pub fn sight(&mut self, now: Time, proof: &Proof) -> bool {
        if proof.id() > self.newest.id() {
            self.newest = proof.clone();
            self.newest_since = now;
        }
        proof.id() == self.newest.id() && now - self.newest_since <= WINDOW
    }

    /// Stops using routes whose id has stood still for too long, and says whether there were any.
    pub fn expire(&mut self, now: Time) -> bool {
        let admitted = self.offers.iter_mut().filter(|o| o.admitted);
        let stale = admitted.filter(|o| o.expires() <= now);
        stale.map(|offer| offer.admitted = false).count() > 0
    }

    /// The route in use.
    pub fn selected(&self) -> Option<&Offer> {
        self.offer(self.choice?.port)
    }

    /// The routes that could be used without risk of a loop.
    pub fn usable(&self) -> impl Iterator<Item = &Offer> {
        self.offers.iter().filter(|offer| self.is_usable(offer))
    }

    /// Whether a change to this port's offer could bear on the choice. At a hub, few do.
    pub fn depends_on(&self, port: Port) -> bool {
        self.choice.is_none_or(|choice| {
            let better = |o: &Offer| o.metric().clearly_beats(choice.metric);
            choice.port == port || self.offer(port).is_some_and(better)
        })
    }

    /// Chooses the best usable route, but keeps the one in use unless that is clearly worse.
    /// Says whether the choice changed.
    pub fn select(&mut self) -> bool {
        let best = self.usable().min_by_key(|offer| offer.metric());
        let kept = self.selected().filter(|current| {
            self.is_usable(current)
                && best.is_none_or(|best| !best.metric().clearly_beats(current.metric()))
        });
        let choice = kept.or(best).map(|offer| Choice {
            port: offer.port,
            metric: offer.metric(),
        });
        std::mem::replace(&mut self.choice, choice) != choice
    }

    /// The route that we would take if only its id were newer.
    pub fn wanted(&self) -> Option<&Offer> {
        let reachable = self.offers.iter().filter(|o| o.reachable());
        let best = reachable.min_by_key(|o| o.metric())?;
        self.choice
            .is_none_or(|choice| best.metric().clearly_beats(choice.metric))
            .then_some(best)
    }

    /// Whether the user is in the vicinity, or a neighbour that a hub has beyond it.
    pub fn is_nearby(&self) -> bool {
        self.choice
            .is_some_and(|choice| self.slot.is_some() || choice.metric.hops == 1)
    }

    /// Notes that a neighbour has been told of the route in use.
    pub fn advertised(&mut self) {
        if let Some(offer) = self.selected()
            && let told = (offer.proof.id(), offer.metric())
            && self.improves_on_bound(told)
        {
            self.bound = Some(told);
        }
    }

    /// Whether a neighbour may still be routing through us on the strength of an advert.
    pub fn was_advertised(&self) -> bool {
        self.bound.is_some()
    }

    fn is_usable(&self, offer: &Offer) -> bool {
        offer.admitted
            && offer.reachable()
            && self.improves_on_bound((offer.proof.id(), offer.advertised))
    }

    fn improves_on_bound(&self, (id, metric): (PropagationId, Metric)) -> bool {
        self.bound
            .is_none_or(|(bound_id, bound)| id > bound_id || id == bound_id && metric < bound)
    }

    fn position(&self, port: Port) -> Result<usize, usize> {
        self.offers.binary_search_by_key(&port, |offer| offer.port)
    }
}
