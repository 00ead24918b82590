//! The messages at the head of an outbox, and which of them are on the wire.

use std::collections::VecDeque;

use crate::mail::{MessageId, Waiting};

struct Slot {
    waiting: Waiting,
    /// Given at the first transmission, so that a message that expires unsent leaves no gap.
    sequence: Option<u64>,
    /// Its size when it was last sent.
    size: usize,
}

#[derive(Default)]
pub(super) struct Window {
    slots: VecDeque<Slot>,
    /// How many slots, from the front, are on the wire.
    sent: usize,
    /// Their bytes.
    in_flight: usize,
    next_sequence: u64,
    /// The key of the last message taken from the outbox.
    taken: u64,
}

impl Window {
    pub fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    pub fn in_flight(&self) -> usize {
        self.in_flight
    }

    pub fn head(&self) -> Option<MessageId> {
        self.slots.front().map(|slot| slot.waiting.id)
    }

    /// The key to read the outbox after, and how many messages it takes to hold `limit`.
    pub fn vacancies(&self, limit: usize) -> (u64, usize) {
        (self.taken, limit.saturating_sub(self.slots.len()))
    }

    pub fn admit(&mut self, messages: Vec<Waiting>) {
        self.taken = messages.last().map_or(self.taken, |last| last.key);
        self.slots.extend(messages.into_iter().map(|waiting| Slot {
            waiting,
            sequence: None,
            size: 0,
        }));
    }

    /// Leaves to the outbox all but the first of the messages that have never been sent.
    pub fn shrink(&mut self) {
        let numbered = self.slots.partition_point(|slot| slot.sequence.is_some());
        self.slots.truncate(numbered + 1);
        self.slots.shrink_to_fit();
        self.taken = (self.slots.back()).map_or(self.taken, |last| last.waiting.key);
    }

    pub fn next_unsent(&self) -> Option<Waiting> {
        self.slots.get(self.sent).map(|slot| slot.waiting)
    }

    /// Counts the next unsent message as on the wire. Returns its id, its number and the floor.
    pub fn transmit(&mut self, size: usize) -> Option<(MessageId, u64, u64)> {
        let slot = self.slots.get_mut(self.sent)?;
        let sequence = *slot.sequence.get_or_insert(self.next_sequence);
        self.next_sequence = self.next_sequence.max(sequence + 1);
        slot.size = size;
        self.sent += 1;
        self.in_flight += size;
        Some((slot.waiting.id, sequence, self.slots.front()?.sequence?))
    }

    /// Takes whatever is on the wire for lost.
    pub fn rewind(&mut self) {
        (self.sent, self.in_flight) = (0, 0);
    }

    /// Takes a message out, and says whether it was there.
    pub fn remove(&mut self, id: MessageId) -> bool {
        let Some(at) = self.slots.iter().position(|slot| slot.waiting.id == id) else {
            return false;
        };
        if let Some(slot) = self.slots.remove(at).filter(|_| at < self.sent) {
            self.sent -= 1;
            self.in_flight -= slot.size;
        }
        true
    }
}
