//! Keeping other users' records.

use std::{collections::BTreeMap, time::Duration};

use super::{Deposit, LocationRecord};
use crate::{
    Id, Port, Time,
    limits::LOCATION_RECORDS,
    mesh::{
        context::Context,
        pace::Throttle,
        packet::{Leg, Packet, Protocol},
    },
    wire,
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
pub(crate) struct Keeper {
    records: BTreeMap<Id, Kept>,
    handovers_left: u8,
    timer: Throttle,
}

/// What a deposit makes its keeper send.
pub(crate) enum Reply {
    /// The spare copy, for the node above us.
    Copy(Deposit),
    /// A newer record that we hold, for its user to outdo.
    Outdated(Packet),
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

    pub fn keep(&mut self, cx: &Context, from: Option<Port>, deposit: Deposit) -> Option<Reply> {
        let Deposit { record, copied_by } = deposit;
        let held = self.records.get(&record.user);
        if held.is_none_or(|held| held.record != record) && !record.is_valid(&*cx.verifier) {
            return None;
        }
        let ours = copied_by.is_none();
        let since = match held {
            Some(held) if held.record.serial > record.serial => {
                let newer = wire::encode(&held.record);
                let mut packet = Packet::new(cx.id, record.user, Protocol::RECORD, newer);
                packet.leg = Leg::ToHost(*record.hosts.first()?);
                return ours.then_some(Reply::Outdated(packet));
            }
            Some(held) if held.record.serial == record.serial => held.since,
            _ => cx.now,
        };
        let copy = ours.then(|| Deposit {
            record: record.clone(),
            copied_by: Some(cx.id),
        });
        let kept = Kept {
            record,
            ours,
            copied_by,
            from,
            since,
        };
        self.records.insert(kept.record.user, kept);
        if !cx.refusals.allow(LOCATION_RECORDS, self.records.len()) {
            self.evict();
        }
        copy.map(Reply::Copy)
    }

    /// Has the records looked at again, because our neighbours in the snake have changed.
    pub fn handle_snake_changed(&mut self, now: Time) {
        if !self.records.is_empty() {
            self.handovers_left = HANDOVERS;
            self.timer.request(now);
        }
    }

    pub fn handle_heartbeat(&mut self, now: Time) {
        self.records.retain(|_, kept| now - kept.since < LIFETIME);
    }

    pub fn poll_timeout(&self) -> Option<Time> {
        self.timer.deadline()
    }

    /// The deposits to make after a change in the snake: a spare copy of each record that now
    /// `ends_here`, and each record that no longer does. The node `below` also gets its spares
    /// back, because it may have restarted.
    pub fn handle_timeout(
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
        let records = self.records.iter();
        let greediest = records.max_by_key(|(_, kept)| (counts[&kept.from], kept.since));
        if let Some((&user, _)) = greediest {
            self.records.remove(&user);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{super::Serial, *};
    use crate::{mesh::Config, sign::Keypair};

    #[test]
    fn a_flood_of_records_from_one_neighbour_displaces_only_its_own() {
        let key = |n: usize| Keypair::from_seed(&std::array::from_fn(|i| (n >> (i % 2 * 8)) as u8));
        let cx = Context::new(&Config::new(key(0), [0; 32]), Time::ZERO);
        let mut keeper = Keeper::default();
        for n in 1..LOCATION_RECORDS.most + 50 {
            let record = LocationRecord::new(&key(n), Serial::default(), vec![cx.id]);
            let honest = n == 1 || n == LOCATION_RECORDS.most + 10;
            let port = Port(if honest { 1 } else { 2 });
            keeper.keep(&cx, Some(port), Deposit::new(record));
        }
        assert_eq!(keeper.len(), LOCATION_RECORDS.most);
        assert_eq!(keeper.hosts(key(1).id()), [cx.id]);
        assert_eq!(keeper.hosts(key(LOCATION_RECORDS.most + 10).id()), [cx.id]);
    }
}
