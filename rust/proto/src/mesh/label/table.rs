//! The rules that a node holds. They live only in memory.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use super::{Action, Descriptor, FailureCode, RouteId, Rule, TransportId};
use crate::{
    Id, Port, Time,
    limits::{LABELS, LABELS_BY_DIALLER, LABELS_BY_NEIGHBOUR},
    mesh::context::Context,
};

/// How long a reserved label waits for its rule.
const RESERVATION: Duration = Duration::from_secs(30);
/// The longest keep-alive that a dialler is granted.
const MAX_KEEP_ALIVE: Duration = Duration::from_secs(300);

/// Names one request by one dialler.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SetupId {
    pub dialler: Id,
    pub request: u64,
}

/// A rule, tied to the connections that were there when it was saved.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Binding {
    pub rule: Rule,
    /// The only transport that its label may arrive on. A port would not do: ports are reused,
    /// and the two ends may prefer different connections over one link.
    pub arrival: Option<TransportId>,
    /// The connection that its next hop is on.
    pub departure: Option<Port>,
    /// The rule for the route back.
    pub twin: RouteId,
}

impl Binding {
    pub fn next(&self) -> Option<(Port, RouteId)> {
        Some((self.departure?, self.rule.next_hop()?.route))
    }

    /// The label that it leads to, and where.
    fn target(&self) -> Option<(TransportId, RouteId)> {
        self.rule
            .next_hop()
            .map(|next| (next.transport, next.route))
    }
}

struct Entry {
    setup: SetupId,
    /// The neighbour that the request came through, whose quota it counts against.
    via: Option<Port>,
    /// `None` while the label is only reserved.
    binding: Option<Binding>,
    used: Time,
}

impl Entry {
    /// Only reservations and transit rules expire here. A group looks after a route's two ends.
    fn is_garbage(&self, now: Time) -> bool {
        match self.binding.map(|binding| binding.rule) {
            None => now - self.used > RESERVATION,
            Some(Rule {
                action: Action::IntermediaryForward(_),
                keep_alive,
                ..
            }) => now - self.used > keep_alive.min(MAX_KEEP_ALIVE),
            Some(_) => false,
        }
    }
}

#[derive(Default)]
pub(crate) struct Table {
    entries: BTreeMap<RouteId, Entry>,
    by_setup: BTreeSet<(SetupId, RouteId)>,
    by_next_hop: BTreeMap<(TransportId, RouteId), RouteId>,
    per_port: BTreeMap<Option<Port>, usize>,
    next_key: u32,
}

impl Table {
    /// How many labels are reserved or in use.
    pub fn count(&self) -> usize {
        self.entries.len()
    }

    pub fn all_rules(&self) -> impl Iterator<Item = &Rule> {
        self.bindings().map(|binding| &binding.rule)
    }

    /// Deletes reservations and transit rules that have gone unused.
    pub fn collect_garbage(&mut self, now: Time) {
        let garbage = self.entries.iter().filter(|(_, it)| it.is_garbage(now));
        self.delete_rules(Vec::from_iter(garbage.map(|(&key, _)| key)));
    }

    pub fn reserve_keys(
        &mut self,
        cx: &mut Context,
        setup: SetupId,
        via: Option<Port>,
        count: usize,
    ) -> Result<Vec<RouteId>, FailureCode> {
        if self.keys_of(setup).next().is_some() {
            return Err(FailureCode::INVALID);
        }

        let through_port = self.per_port.get(&via).copied().unwrap_or(0);
        let total = self.count() + count;
        let allow = |limit, held: usize| cx.refusals.allow(limit, held + count);
        let modest = || {
            allow(LABELS_BY_DIALLER, self.held_by(setup.dialler))
                && (total <= LABELS.most / 2 || allow(LABELS_BY_NEIGHBOUR, through_port))
        };
        if !allow(LABELS, self.count()) || via.is_some() && !modest() {
            return Err(FailureCode::QUOTA);
        }
        self.per_port.insert(via, through_port + count);
        let reserve = |_| {
            let key = self.fresh_key(cx);
            let entry = Entry {
                setup,
                via,
                binding: None,
                used: cx.now,
            };
            self.entries.insert(key, entry);
            self.by_setup.insert((setup, key));
            key
        };
        Ok((0..count).map(reserve).collect())
    }

    /// Puts a rule under a label that `setup` has reserved.
    pub fn save_rule(
        &mut self,
        now: Time,
        setup: SetupId,
        binding: Binding,
    ) -> Result<(), FailureCode> {
        let key = binding.rule.key;
        let entry = self.entries.get_mut(&key);
        let entry = entry.filter(|e| e.setup == setup && e.binding.is_none());
        let entry = entry.ok_or(FailureCode::NOT_RESERVED)?;
        if let Some(next) = binding.target() {
            // With one rule leading to each label, no packet can find its way into a ring of them.
            if *self.by_next_hop.entry(next).or_insert(key) != key {
                return Err(FailureCode::INVALID);
            }
        }
        (entry.binding, entry.used) = (Some(binding), now);
        Ok(())
    }

    pub fn rule(&self, key: RouteId) -> Option<&Binding> {
        self.entries.get(&key)?.binding.as_ref()
    }

    /// The rule for a packet that has arrived by `transport`, which this keeps alive.
    pub fn rule_for(&mut self, now: Time, transport: TransportId, key: RouteId) -> Option<Binding> {
        let entry = self.entries.get_mut(&key).filter(|e| !e.is_garbage(now))?;
        let binding = entry.binding.filter(|it| it.arrival == Some(transport))?;
        entry.used = now;
        Some(binding)
    }

    pub fn is_reserved(&self, key: RouteId) -> bool {
        self.entries
            .get(&key)
            .is_some_and(|entry| entry.binding.is_none())
    }

    /// The rule that sends packets by `transport` under the label `next`.
    pub fn rule_into(&self, transport: TransportId, next: RouteId) -> Option<RouteId> {
        self.by_next_hop.get(&(transport, next)).copied()
    }

    /// The rules that send packets out of `port`.
    pub fn rules_into(&self, port: Port) -> Vec<RouteId> {
        let leaving = self.bindings().filter(|it| it.departure == Some(port));
        leaving.map(|binding| binding.rule.key).collect()
    }

    pub fn rules_with_descriptor(&self, descriptor: Descriptor) -> Vec<RouteId> {
        let key = |rule: &Rule| (rule.descriptor() == Some(descriptor)).then_some(rule.key);
        self.all_rules().filter_map(key).collect()
    }

    fn keys_of(&self, setup: SetupId) -> impl Iterator<Item = RouteId> {
        self.by_setup
            .range((setup, RouteId(0))..=(setup, RouteId(u32::MAX)))
            .map(|&(_, key)| key)
    }

    pub fn has_rules_of(&self, setup: SetupId) -> bool {
        self.keys_of(setup).any(|key| self.rule(key).is_some())
    }

    /// Forgets all that a request has reserved or installed, and returns the labels.
    pub fn undo(&mut self, setup: SetupId) -> Vec<RouteId> {
        let keys: Vec<_> = self.keys_of(setup).collect();
        self.delete_rules(keys.iter().copied());
        keys
    }

    pub fn delete_rules(&mut self, keys: impl IntoIterator<Item = RouteId>) {
        for key in keys {
            let Some(entry) = self.entries.remove(&key) else {
                continue;
            };
            self.by_setup.remove(&(entry.setup, key));
            self.per_port
                .entry(entry.via)
                .and_modify(|count| *count -= 1);
            if let Some(next) = entry.binding.and_then(|binding| binding.target()) {
                self.by_next_hop.remove(&next);
            }
        }
    }

    fn held_by(&self, dialler: Id) -> usize {
        let [first, last] = [0, u64::MAX].map(|request| SetupId { dialler, request });
        let theirs = (first, RouteId(0))..=(last, RouteId(u32::MAX));
        self.by_setup.range(theirs).count()
    }

    fn bindings(&self) -> impl Iterator<Item = &Binding> {
        self.entries
            .values()
            .filter_map(|entry| entry.binding.as_ref())
    }

    /// The top half of a label is an epoch of its own, so a restart does not reuse a label.
    fn fresh_key(&mut self, cx: &mut Context) -> RouteId {
        loop {
            if self.next_key as u16 == 0 {
                self.next_key = (cx.raise_epoch(0) as u32) << 16;
            }
            let key = RouteId(self.next_key);
            self.next_key = self.next_key.wrapping_add(1);
            if !self.entries.contains_key(&key) {
                return key;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{mesh::Config, sign::Keypair};

    #[test]
    fn one_dialler_and_then_one_neighbour_run_out_before_the_table_does() {
        let config = Config::new(Keypair::from_seed(&[1; 32]), [0; 32]);
        let (mut cx, mut table) = (Context::new(&config, Time::ZERO), Table::default());
        let mut reserve = |dialler, request, port, count| {
            let dialler = Id::from_bytes([dialler; 32]);
            let setup = SetupId { dialler, request };
            let keys = table.reserve_keys(&mut cx, setup, Some(Port(port)), count);
            keys.map(|keys| keys.len())
        };
        let most = LABELS_BY_DIALLER.most;
        assert_eq!(reserve(0, 1, 1, most), Ok(most));
        assert_eq!(reserve(0, 2, 2, 1), Err(FailureCode::QUOTA));
        assert!((1..4).all(|dialler| reserve(dialler, 1, 1, most).is_ok()));
        assert_eq!(reserve(4, 1, 1, 2), Err(FailureCode::QUOTA));
        assert_eq!(reserve(4, 1, 2, 2), Ok(2));
    }
}
