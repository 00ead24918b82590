//! The queue of things that will happen.

use std::collections::{BTreeMap, VecDeque};

use hopweave_proto::Time;

/// Events in order of time, and of scheduling among those at one time.
pub(super) struct Queue<E>(BTreeMap<Time, VecDeque<E>>);

impl<E> Queue<E> {
    pub fn new() -> Self {
        Self(BTreeMap::new())
    }

    pub fn push(&mut self, at: Time, event: E) {
        self.0
            .entry(at)
            .or_insert_with(|| VecDeque::with_capacity(1))
            .push_back(event);
    }

    /// The next event, unless it is after `until`.
    pub fn pop(&mut self, until: Time) -> Option<(Time, E)> {
        let mut first = self.0.first_entry().filter(|first| *first.key() <= until)?;
        let next = (*first.key(), first.get_mut().pop_front()?);
        if first.get().is_empty() {
            first.remove();
        }
        Some(next)
    }
}
