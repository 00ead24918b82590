//! The deltas that keep one neighbour's copy of our routes up to date.
//!
//! A user's key crosses a connection once, when it is introduced into a slot. Every later update
//! names only the slot.

use std::time::Duration;

use super::{Proof, PropagationId, Slot, Update};
use crate::{
    Id, Port, Speed, Time,
    limits::{USERS, USERS_BY_NEIGHBOUR},
    mesh::{Config, Metric, neighbours::Neighbour},
};

const MAX_SLOTS: usize = USERS_BY_NEIGHBOUR.most;
const _: () = assert!(MAX_SLOTS >= Config::MAX_VICINITY + USERS.most);

/// A whole vicinity would fill a slow link for seconds, so it gets this many users at a time.
const SLOW_BATCH: usize = 6;
const SLOW_BATCH_GAP: Duration = Duration::from_millis(500);

/// A route as we advertise it.
pub(super) struct Advert {
    pub user: Id,
    pub proof: Proof,
    pub metric: Metric,
    /// The neighbour that it goes through, which is not told of it.
    pub gateway: Option<Id>,
    /// The ports that have asked for an id that it exceeds.
    pub awaited_by: Vec<Port>,
    /// Whether any neighbour has just been sent it.
    pub sent: bool,
}

#[derive(Clone, Copy)]
struct Told {
    user: Id,
    id: PropagationId,
    metric: Metric,
    /// Whether the neighbour has said that it did not keep this.
    lost: bool,
}

/// What one connection has carried, in both directions.
pub(super) struct Exchange {
    /// The user in each of the neighbour's slots.
    heard: Vec<Option<Id>>,
    heard_count: usize,
    /// What the neighbour believes of each of ours.
    told: Vec<Option<Told>>,
    /// Whether it may have missed a change, so that every slot must be compared.
    pub behind: bool,
    next_batch: Time,
    /// When it was last sent everything that waits for the cycle.
    pub cycled: Time,
    pub cycle_due: bool,
}

impl Exchange {
    pub fn new(now: Time) -> Self {
        Self {
            heard: Vec::new(),
            told: Vec::new(),
            heard_count: 0,
            behind: true,
            next_batch: now,
            cycled: now,
            cycle_due: false,
        }
    }

    pub fn user(&self, slot: Slot) -> Option<Id> {
        *self.heard.get(usize::from(slot))?
    }

    pub fn users(&self) -> impl Iterator<Item = Id> {
        self.heard.iter().flatten().copied()
    }

    /// Fills or empties one of the neighbour's slots, and returns who was in it.
    pub fn assign(&mut self, slot: Slot, user: Option<Id>) -> Option<Id> {
        let slot = usize::from(slot);
        if (self.heard.len()..MAX_SLOTS).contains(&slot) {
            self.heard.resize(slot + 1, None);
        }
        let old = std::mem::replace(self.heard.get_mut(slot)?, user);
        self.heard_count =
            self.heard_count + usize::from(user.is_some()) - usize::from(old.is_some());
        old
    }

    /// How many users the neighbour advertises.
    pub fn len(&self) -> usize {
        self.heard_count
    }

    /// Has one of our slots introduced afresh.
    pub fn resend(&mut self, slot: Slot) {
        if let Some(Some(told)) = self.told.get_mut(usize::from(slot)) {
            (told.lost, self.behind) = (true, true);
        }
    }

    /// The updates that are due for these slots, which are in order, and when to call again if some
    /// had to be held back.
    pub fn updates(
        &mut self,
        now: Time,
        (port, neighbour): (Port, &Neighbour),
        adverts: &mut [(Slot, Option<Advert>)],
    ) -> (Vec<Update>, Option<Time>) {
        let paced = neighbour.module.speed == Speed::Slow;
        let allowance = match paced {
            true if now < self.next_batch => 0,
            true => SLOW_BATCH,
            false => usize::MAX,
        };
        let (mut updates, mut introduced, mut held_back) = (Vec::new(), 0, false);
        let slots = adverts.last().map_or(0, |&(slot, _)| usize::from(slot) + 1);
        self.told.resize(self.told.len().max(slots), None);

        for &mut (slot, ref mut advert) in adverts {
            let told = &mut self.told[usize::from(slot)];
            let mut advert = advert.as_mut().filter(|a| a.gateway != Some(neighbour.id));
            let user = advert.as_ref().map(|advert| advert.user);
            let known = told.filter(|told| Some(told.user) == user && !told.lost);
            if known.is_none() && advert.is_some() {
                if introduced < allowance {
                    introduced += 1;
                } else {
                    (advert, held_back) = (None, true);
                }
            }
            let Some(advert) = advert else {
                updates.extend(told.take().map(|_| Update::Withdraw(slot)));
                continue;
            };
            let Advert { user, metric, .. } = *advert;
            let id = advert.proof.id();
            let awaited = advert.awaited_by.contains(&port);
            if known.is_none_or(|told| self.cycle_due || awaited || rerouted(told.metric, metric)) {
                let before = updates.len();
                describe(slot, known, advert, &mut updates);
                advert.sent |= updates.len() > before;
                *told = Some(Told {
                    user,
                    id,
                    metric,
                    lost: false,
                });
            }
        }

        if std::mem::take(&mut self.cycle_due) {
            self.cycled = now;
        }
        self.behind = held_back;
        if paced && introduced > 0 {
            self.next_batch = now + SLOW_BATCH_GAP;
        }
        (updates, held_back.then_some(self.next_batch))
    }
}

/// Whether the route has changed, as against the round-trip times along it having wandered.
fn rerouted(old: Metric, new: Metric) -> bool {
    old != new
        && ((old.slow, old.hops) != (new.slow, new.hops)
            || old.quality().abs_diff(new.quality()) > old.quality() / 2)
}

/// Appends the fewest updates that turn what the neighbour knows into `advert`.
fn describe(slot: Slot, known: Option<Told>, advert: &Advert, updates: &mut Vec<Update>) {
    let (proof, metric) = (&advert.proof, advert.metric);
    match known.filter(|told| told.id.epoch == proof.id().epoch && told.id <= proof.id()) {
        None => updates.push(Update::Introduce(slot, advert.user, proof.clone(), metric)),
        Some(told) => {
            if told.id != proof.id() {
                updates.push(Update::Advance(slot, proof.step, proof.link));
            }
            if told.metric != metric {
                updates.push(Update::Measure(slot, metric));
            }
        }
    }
}
