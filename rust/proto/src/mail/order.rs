//! Putting messages back in the order in which they were sent.
//!
//! None of it is stored. A message that waits here has not been confirmed, so it will come again,
//! and every message says where its sender's pending ones begin.

use std::collections::BTreeMap;

use super::{Pair, packet::Letter};
use crate::{
    limits::{HELD_BY_SENDER, HELD_MESSAGES, Refusals, SENDER_EPOCHS},
    recent::Recent,
};

/// The messages of one sender in one epoch.
#[derive(Default)]
pub(super) struct ReorderBuffer {
    next: u64,
    floor: u64,
    held: BTreeMap<u64, Letter>,
    bytes: usize,
}

impl ReorderBuffer {
    /// Whether this message's sequence number has been passed.
    pub fn has_passed(&self, letter: &Letter) -> bool {
        letter.sequence < self.next
    }

    /// Whether a message whose number has been passed was certainly stored, though the user may
    /// have deleted it since. Only messages below the floor are ever skipped.
    pub fn cannot_have_skipped(&self, letter: &Letter) -> bool {
        letter.sequence >= self.floor
    }

    pub fn hold(&mut self, letter: Letter, refusals: &Refusals) {
        self.floor = self.floor.max(letter.floor);
        let is_due = letter.sequence <= self.next.max(self.floor);
        if is_due || refusals.allow(HELD_BY_SENDER, self.bytes + cost(&letter)) {
            self.bytes += cost(&letter);
            let replaced = self.held.insert(letter.sequence, letter);
            self.bytes -= replaced.as_ref().map_or(0, cost);
        }
    }

    /// The next message in order. Nothing after it is released until it is [`stored`].
    ///
    /// [`stored`]: Self::stored
    pub fn release(&mut self) -> Option<Letter> {
        let first = self.held.first_entry()?;
        let letter = (*first.key() <= self.next.max(self.floor)).then(|| first.remove())?;
        self.bytes -= cost(&letter);
        Some(letter)
    }

    pub fn stored(&mut self, letter: &Letter) {
        self.next = letter.sequence.saturating_add(1);
    }
}

fn cost(letter: &Letter) -> usize {
    size_of::<Letter>() + letter.content.size()
}

/// All buffers, within one budget of memory.
pub(super) struct Order {
    buffers: Recent<(Pair, u64), ReorderBuffer>,
    bytes: usize,
    refusals: Refusals,
}

impl Order {
    pub fn new(refusals: &Refusals) -> Self {
        Self {
            buffers: Recent::new(SENDER_EPOCHS.most),
            bytes: 0,
            refusals: refusals.clone(),
        }
    }

    pub fn take(&mut self, pair: Pair, epoch: u64) -> ReorderBuffer {
        let buffer = self.buffers.take(&(pair, epoch)).unwrap_or_default();
        self.bytes -= buffer.bytes;
        buffer
    }

    pub fn put_back(&mut self, pair: Pair, epoch: u64, buffer: ReorderBuffer, known: bool) {
        self.bytes += buffer.bytes;
        let evicted = self.buffers.put((pair, epoch), buffer, known);
        self.refusals.check(SENDER_EPOCHS, evicted.is_none());
        self.bytes -= evicted.map_or(0, |buffer| buffer.bytes);
        while !self.refusals.allow(HELD_MESSAGES, self.bytes)
            && let Some(buffer) = self.buffers.evict()
        {
            self.bytes -= buffer.bytes;
        }
    }
}
