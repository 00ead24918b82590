//! A queue that one sender cannot fill against the others.

use std::collections::{BTreeMap, VecDeque};

/// How many items an empty queue keeps room for, so that one burst does not cost memory for good.
const IDLE_CAPACITY: usize = 256;

/// A source's only item, if it is this light, may overfill a queue that has no more sources than this.
const GUEST_WEIGHT: usize = 2048;
const GUESTS: usize = 16;

#[derive(Default)]
struct Share {
    weight: usize,
    items: usize,
}

/// Items in the order of their arrival, each with a source and a weight.
pub(crate) struct FairQueue<S, T> {
    items: VecDeque<(S, usize, T)>,
    by_source: BTreeMap<S, Share>,
    weight: usize,
}

impl<S, T> Default for FairQueue<S, T> {
    fn default() -> Self {
        Self {
            items: VecDeque::new(),
            by_source: BTreeMap::new(),
            weight: 0,
        }
    }
}

impl<S: Ord + Copy, T> FairQueue<S, T> {
    /// The sum of the items' weights.
    pub fn weight(&self) -> usize {
        self.weight
    }

    pub fn front(&self) -> Option<&T> {
        self.items.front().map(|(.., item)| item)
    }

    pub fn push(&mut self, source: S, weight: usize, item: T) {
        let share = self.by_source.entry(source).or_default();
        (share.weight, share.items) = (share.weight + weight, share.items + 1);
        self.weight += weight;
        self.items.push_back((source, weight, item));
    }

    /// Adds an item to a full queue, at the cost of the newest items of whoever has the most. That
    /// may be the item itself.
    ///
    /// Nobody loses an only item that is already queued. On a slow link one large message fills the
    /// queue, and would never get through if each small one could push it out.
    pub fn crowd_in(&mut self, source: S, weight: usize, item: T) {
        let most = self.weight;
        self.push(source, weight, item);
        let unwelcome = (weight > GUEST_WEIGHT || self.by_source.len() > GUESTS).then_some(source);
        while self.weight > most
            && let Some(greedy) = self.greediest(unwelcome)
            && let Some(newest) = self.items.iter().rposition(|&(from, ..)| from == greedy)
        {
            self.remove(newest);
        }
    }

    /// Of the sources with several items, and `also`, the one with the most weight.
    fn greediest(&self, also: Option<S>) -> Option<S> {
        let shares = self.by_source.iter();
        let liable = shares.filter(|&(&source, share)| share.items > 1 || Some(source) == also);
        Some(*liable.max_by_key(|(_, share)| share.weight)?.0)
    }

    pub fn pop(&mut self) -> Option<T> {
        self.remove(0)
    }

    fn remove(&mut self, at: usize) -> Option<T> {
        let (source, weight, item) = self.items.remove(at)?;
        self.weight -= weight;
        match self.by_source.get_mut(&source) {
            Some(share) if share.items > 1 => {
                (share.weight, share.items) = (share.weight - weight, share.items - 1);
            }
            _ => drop(self.by_source.remove(&source)),
        }
        if self.items.is_empty() {
            self.items.shrink_to(IDLE_CAPACITY);
        }
        Some(item)
    }
}

#[cfg(test)]
mod tests {
    use std::iter::from_fn;

    use super::*;

    #[test]
    fn a_full_queue_costs_whoever_has_the_most_and_keeps_its_order() {
        let mut queue = FairQueue::default();
        (0..6).for_each(|n| queue.push('f', 1000, n));
        queue.crowd_in('f', 1000, 6);
        queue.crowd_in('a', 1500, 7);
        queue.crowd_in('b', 100, 8);
        queue.crowd_in('c', 5000, 9);
        assert_eq!(Vec::from_iter(from_fn(|| queue.pop())), [0, 1, 2, 7, 8]);
        assert_eq!((queue.weight(), queue.by_source.len()), (0, 0));
    }

    #[test]
    fn one_large_item_neither_loses_its_place_to_small_ones_nor_keeps_a_few_out() {
        let mut queue = FairQueue::default();
        queue.push(0, 60_000, "large");
        queue.crowd_in(1, 60_000, "another");
        for source in (1..100).flat_map(|source| [source; 2]) {
            queue.crowd_in(source, 100, "small");
        }
        assert_eq!(
            (queue.pop(), queue.weight()),
            (Some("large"), 100 * (GUESTS - 1))
        );
    }
}
