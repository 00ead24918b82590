//! Keeping other users' records.

use std::{collections::BTreeMap, time::Duration};

use super::record::{Deposit, LocationRecord};
use crate::{
    Id, Port, Time,
    limits::LOCATION_RECORDS,
    mesh::{context::Context, pace::Throttle},
};

/// More than twice the longest wait between publications, so that one may be lost.
const LIFETIME: Duration = Duration::from_secs(40 * 60);
/// Records are passed on this many times after a change, in case the snake is still mending.
const HANDOVERS: u8 = 3;
const HANDOVER_GAP: Duration = Duration::from_secs(2);

struct Kept {
    record: LocationRecord,
    /// Whether we are its keeper, and not just the holder of the spare copy.
    ours: bool,
    /// The keeper that sent us this as its spare copy.
    copied_by: Option<Id>,
    from: Option<Port>,
    since: Time,
}

#[derive(Default)]
pub(in crate::mesh) struct Keeper {
    records: BTreeMap<Id, Kept>,
    handovers_left: u8,
    timer: Throttle,
}

/// What became of a deposit.
pub(in crate::mesh) enum Receipt {
    /// It is kept. If we are its keeper, this copy goes to the node above us.
    Kept(Option<Deposit>),
    /// We hold this newer record, which its user should see.
    Outdated(LocationRecord),
    Invalid,
}

impl Keeper {
    pub fn len(&self) -> usize {
        self.records.len()
    }

    pub fn hosts(&self, user: Id) -> &[Id] {
        self.records
            .get(&user)
            .map_or(&[], |kept| &kept.record.hosts)
    }

    pub fn keep(&mut self, cx: &Context, from: Option<Port>, deposit: Deposit) -> Receipt {
        let Deposit { record, copied_by } = deposit;
        let held = self.records.get(&record.user);
        if held.is_none_or(|held| held.record != record) && !record.is_valid(&*cx.verifier) {
            return Receipt::Invalid;
        }
        let since = match held {
            Some(held) if held.record.serial > record.serial => {
                return Receipt::Outdated(held.record.clone());
            }
            Some(held) if held.record.serial == record.serial => held.since,
            _ => cx.now,
        };
        let ours = copied_by.is_none();
        let copy = ours.then(|| Deposit {
            record: record.clone(),
            copied_by: Some(cx.id),
        });
        self.records.insert(
            record.user,
            Kept {
                record,
                ours,
                copied_by,
                from,
                since,
            },
        );
        if !cx.refusals.allow(LOCATION_RECORDS, self.records.len()) {
            self.evict();
        }
        Receipt::Kept(copy)
    }

    /// Has the records looked at again, because our neighbours in the snake have changed.
    pub fn on_snake_changed(&mut self, now: Time) {
        if !self.records.is_empty() {
            self.handovers_left = HANDOVERS;
            self.timer.request(now);
        }
    }

    pub fn beat(&mut self, now: Time) {
        self.records.retain(|_, kept| now - kept.since < LIFETIME);
    }

    pub fn deadline(&self) -> Option<Time> {
        self.timer.deadline()
    }

    /// After a change: copies of the records that now `end_here`, and the ones that no longer do.
    /// The node `below` gets its spares back too, since a restart may be what changed.
    pub fn tick(
        &mut self,
        cx: &Context,
        below: Option<Id>,
        ends_here: impl Fn(Id) -> bool,
    ) -> Vec<Deposit> {
        let mut deposits = Vec::new();
        if !self.timer.fire(cx.now, HANDOVER_GAP) {
            return deposits;
        }
        self.handovers_left = self.handovers_left.saturating_sub(1);
        let again = self.handovers_left > 0;
        for (&user, kept) in &mut self.records {
            let here = ends_here(user);
            let spare = below.is_some() && kept.copied_by == below;
            if here || kept.ours || spare {
                deposits.push(Deposit {
                    record: kept.record.clone(),
                    copied_by: here.then_some(cx.id),
                });
                kept.ours = here || kept.ours && again;
            }
        }
        if again {
            self.timer.request(cx.now);
        }
        deposits
    }

    fn evict(&mut self) {
        let mut counts = BTreeMap::<_, usize>::new();
        self.records
            .values()
            .for_each(|kept| *counts.entry(kept.from).or_default() += 1);
        let greediest = self
            .records
            .iter()
            .max_by_key(|(_, kept)| (counts[&kept.from], kept.since));
        if let Some((&user, _)) = greediest {
            self.records.remove(&user);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{super::record::Serial, *};
    use crate::{mesh::Config, sign::Keypair};

    #[test]
    fn a_flood_of_records_from_one_neighbour_displaces_only_its_own() {
        let key = |n: usize| Keypair::from_seed(&std::array::from_fn(|i| (n >> (i % 2 * 8)) as u8));
        let cx = Context::new(&Config::new(key(0), [0; 32]), Time::ZERO);
        let mut keeper = Keeper::default();
        for n in 1..LOCATION_RECORDS.most + 50 {
            let record = LocationRecord::new(&key(n), Serial::default(), vec![cx.id]);
            let port = Port(if n == 1 || n == LOCATION_RECORDS.most + 10 {
                1
            } else {
                2
            });
            keeper.keep(
                &cx,
                Some(port),
                Deposit {
                    record,
                    copied_by: None,
                },
            );
        }
        assert_eq!(keeper.len(), LOCATION_RECORDS.most);
        assert_eq!(keeper.hosts(key(1).id()), [cx.id]);
        assert_eq!(keeper.hosts(key(LOCATION_RECORDS.most + 10).id()), [cx.id]);
    }
}
