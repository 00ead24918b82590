//! A queue that one sender cannot fill against the others.

use std::collections::{BTreeMap, VecDeque};

/// How many items an empty queue keeps room for, so that one burst does not cost memory for good.
const IDLE_CAPACITY: usize = 256;

/// Items in the order of their arrival, each with a source and a weight.
pub(crate) struct FairQueue<S, T> {
    items: VecDeque<(S, usize, T)>,
    by_source: BTreeMap<S, usize>,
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
        *self.by_source.entry(source).or_default() += weight;
        self.weight += weight;
        self.items.push_back((source, weight, item));
    }

    /// Adds an item to a queue that must get no heavier, at the cost of the newest items of whoever
    /// has the most. That may be the item itself.
    pub fn crowd_in(&mut self, source: S, weight: usize, item: T) {
        let most = self.weight;
        self.push(source, weight, item);
        while self.weight > most
            && let Some((&greedy, _)) = self.by_source.iter().max_by_key(|&(_, weight)| weight)
            && let Some(newest) = self.items.iter().rposition(|&(from, ..)| from == greedy)
        {
            self.remove(newest);
        }
    }

    pub fn pop(&mut self) -> Option<T> {
        self.remove(0)
    }

    fn remove(&mut self, at: usize) -> Option<T> {
        let (source, weight, item) = self.items.remove(at)?;
        self.weight -= weight;
        match self.by_source.get_mut(&source) {
            Some(theirs) if *theirs > weight => *theirs -= weight,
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
        (0..6).for_each(|n| queue.push('f', 10, n));
        queue.crowd_in('f', 10, 6);
        queue.crowd_in('a', 15, 7);
        queue.crowd_in('b', 1, 8);
        queue.crowd_in('c', 50, 9);
        assert_eq!(Vec::from_iter(from_fn(|| queue.pop())), [0, 1, 2, 7, 8]);
        assert_eq!((queue.weight(), queue.by_source.len()), (0, 0));
    }
}
