//! Which users are near enough to advertise.

use std::collections::BTreeMap;

use super::Slot;
use crate::{Id, Port, mesh::Metric};

/// A user with a route, competing for a slot.
pub(super) struct Candidate<T> {
    pub user: T,
    pub metric: Metric,
    /// Whether it has a slot now. It keeps the slot against any newcomer that is not clearly
    /// nearer.
    pub incumbent: bool,
}

/// Puts the `bound` candidates that get a slot first, and returns the metric that a newcomer
/// would have to beat if there is no room to spare.
///
/// The nearest win. But half of the slots are promised, in equal shares, to the nearest users that
/// each neighbour offers, so that no neighbour can crowd out the others by inventing near users.
/// `offered` says how many users each port offers, and `ports` which ports offer a user.
///
/// Sharing out all the slots would never settle: a slot would hang on how many far users each
/// neighbour advertises, which hangs in turn on what we advertise.
pub(super) fn choose<T, P: Iterator<Item = Port>>(
    candidates: &mut Vec<Candidate<T>>,
    bound: usize,
    offered: &[(Port, usize)],
    ports: impl Fn(&T) -> P,
) -> Option<Metric> {
    if candidates.len() <= bound {
        return None;
    }
    candidates.sort_by_cached_key(|c| match c.incumbent {
        true => c.metric.rank_as_incumbent(),
        false => c.metric.rank(),
    });
    let share = bound / 2 / offered.len().max(1);
    let promise = |&(port, count): &(Port, usize)| (port, count.min(share));
    let mut owed: BTreeMap<_, _> = offered.iter().map(promise).collect();
    let mut unpaid: usize = owed.values().sum();
    let mut promised: Vec<_> = candidates
        .extract_if(.., |candidate| {
            let mut claimed = false;
            if unpaid > 0 {
                for port in ports(&candidate.user) {
                    if let Some(owed @ 1..) = owed.get_mut(&port) {
                        (*owed, unpaid, claimed) = (*owed - 1, unpaid - 1, true);
                    }
                }
            }
            claimed
        })
        .collect();
    promised.append(candidates);
    *candidates = promised;
    let furthest = candidates[..bound].last();
    Some(furthest.map_or(Metric::default(), |last| last.metric))
}

/// The slot of each user that we advertise. A user keeps its slot for as long as it stays.
#[derive(Default)]
pub(super) struct Slots(Vec<Option<Id>>);

impl Slots {
    pub fn take(&mut self, user: Id) -> Slot {
        let at = self.0.iter().position(Option::is_none).unwrap_or_else(|| {
            self.0.push(None);
            self.0.len() - 1
        });
        self.0[at] = Some(user);
        Slot::try_from(at).unwrap_or(Slot::MAX)
    }

    pub fn release(&mut self, slot: Slot) {
        if let Some(user) = self.0.get_mut(usize::from(slot)) {
            *user = None;
        }
    }

    pub fn user(&self, slot: Slot) -> Option<Id> {
        *self.0.get(usize::from(slot))?
    }

    pub fn all(&self) -> impl Iterator<Item = Slot> {
        (0..).take(self.0.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Users are (name, port, hops, incumbent).
    fn chosen(users: impl IntoIterator<Item = (u32, u32, u8, bool)>, bound: usize) -> Vec<u32> {
        let mut candidates = Vec::new();
        let mut offered = BTreeMap::new();
        for (name, port, hops, incumbent) in users {
            let metric = Metric {
                hops,
                ..Metric::default()
            };
            candidates.push(Candidate {
                user: (name, Port(port)),
                metric,
                incumbent,
            });
            *offered.entry(Port(port)).or_default() += 1;
        }
        let ports = |&(_, port): &(u32, Port)| [port].into_iter();
        choose(&mut candidates, bound, &Vec::from_iter(offered), ports);
        let mut names: Vec<_> = candidates.iter().take(bound).map(|c| c.user.0).collect();
        names.sort_unstable();
        names
    }

    #[test]
    fn a_neighbour_with_many_near_users_cannot_take_the_shares_of_others() {
        let crowd = (100..200).map(|name| (name, 1, 1, true));
        let honest = (0..10).map(|name| (name, 2, 5 + name as u8, false));
        assert_eq!(
            chosen(crowd.chain(honest), 8),
            [0, 1, 100, 101, 102, 103, 104, 105]
        );
    }

    #[test]
    fn a_share_that_nobody_claims_goes_to_the_nearest() {
        let many = (1..20).map(|name| (name, 1, name as u8, false));
        assert_eq!(
            chosen(many.chain([(0, 2, 1, false)]), 8),
            [0, 1, 2, 3, 4, 5, 6, 7]
        );
    }

    #[test]
    fn a_newcomer_at_the_same_distance_displaces_nobody() {
        assert_eq!(chosen([(0, 1, 3, false), (1, 1, 3, true)], 1), [1]);
    }
}
