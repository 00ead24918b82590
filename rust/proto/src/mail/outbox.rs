//! The queue of messages to send, as mail and the layer above it work on it.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use rand::{RngExt, rngs::StdRng};

use super::{
    Age, Clock, Content, MessageId, Now, Pair, Refusal, Standing, Store, Waiting,
    channel::{Channel, Channels},
    clock::DAY,
};
use crate::limits::{LIFETIME_DAYS, MESSAGE_BODY, Refusals};

/// How long a message is retried unless its sender says otherwise.
pub const DEFAULT_LIFETIME: Duration = DAY.saturating_mul(7);
/// The longest that a message is retried.
pub const MAX_LIFETIME: Duration = DAY.saturating_mul(LIFETIME_DAYS.most as u32);

/// The stored messages that wait for a receipt, and the channels that send them.
pub struct Outbox<S> {
    pub(crate) store: S,
    pub(crate) refusals: Refusals,
    pub(crate) now: Now,
    pub(super) clock: Clock,
    /// The age that the store holds, or `None` if something new depends on a later one.
    pub(super) saved_age: Option<Age>,
    pub(super) rng: StdRng,
    pub(super) channels: Channels,
    /// The channels that have work to do at the end of this batch.
    pub(super) pending: BTreeSet<Pair>,
    /// What this batch has queued, by key, so that sending it need not read it back.
    pub(super) fresh: BTreeMap<u64, Content>,
}

impl<S: Store> Outbox<S> {
    pub(super) fn new(
        store: S,
        rng: StdRng,
        now: Now,
        refusals: &Refusals,
    ) -> Result<Self, S::Error> {
        let mut clock = store.clock()?.unwrap_or(Clock::new(now.wall));
        clock.advance(Duration::ZERO, now.wall);
        Ok(Self {
            store,
            refusals: refusals.clone(),
            now,
            clock,
            saved_age: None,
            rng,
            channels: Channels::new(refusals),
            pending: BTreeSet::new(),
            fresh: BTreeMap::new(),
        })
    }

    pub(super) fn reload(&mut self) -> Result<(), S::Error> {
        self.fresh.clear();
        self.channels = Channels::new(&self.refusals);
        self.saved_age = Some(self.store.clock()?.map_or(Age(0), |clock| clock.age()));
        self.pending = self.store.waiting_pairs()?.into_iter().collect();
        Ok(())
    }

    /// The time on the clock that lifetimes are measured on.
    pub(crate) fn age(&self) -> Age {
        self.clock.age()
    }

    /// Queues a message that the user wrote, and returns it with the time at which it expires.
    pub(crate) fn send(
        &mut self,
        pair: Pair,
        mut content: Content,
        lifetime: Duration,
    ) -> Result<(Waiting, Age), S::Error> {
        content.check(MESSAGE_BODY, &self.refusals)?;
        if self.store.standing(pair)? == Standing::Blocked {
            return Err(Refusal::Blocked.into());
        }
        content.sent_at = self.now.wall;
        let id = self.channel(pair).next_id();
        self.refusals.check(LIFETIME_DAYS, lifetime <= MAX_LIFETIME);
        let expires = self.age() + lifetime.min(MAX_LIFETIME);
        let key = self.enqueue(pair, id, content, expires)?;
        let key = key.ok_or(Refusal::OutboxFull)?;
        self.saved_age = None;
        Ok((Waiting { key, id }, expires))
    }

    /// Queues a control message, which no user wrote. Returns whether there was room.
    pub(crate) fn send_control(
        &mut self,
        pair: Pair,
        content: Content,
        expires: Age,
    ) -> Result<bool, S::Error> {
        let id = MessageId(self.rng.random());
        Ok(self.enqueue(pair, id, content, expires)?.is_some())
    }

    fn enqueue(
        &mut self,
        pair: Pair,
        id: MessageId,
        content: Content,
        expires: Age,
    ) -> Result<Option<u64>, S::Error> {
        let key = self.store.enqueue(pair, id, &content, expires)?;
        if let Some(key) = key {
            self.fresh.insert(key, content);
            self.pending.insert(pair);
        }
        Ok(key)
    }

    /// Stops sending a message that is leaving the stored outbox.
    pub(crate) fn withdraw(&mut self, pair: Pair, id: MessageId) {
        self.channel(pair).remove(id);
    }

    /// Starts a pair's channel again from what the store holds.
    pub(crate) fn reset(&mut self, pair: Pair) {
        self.channels.remove(pair);
        self.pending.insert(pair);
    }

    /// What a waiting message says, unless it is damaged.
    pub(super) fn content(&self, key: u64) -> Result<Option<Content>, S::Error> {
        match self.fresh.get(&key) {
            Some(content) => Ok(Some(content.clone())),
            None => self.store.content(key),
        }
    }

    /// The channel of a pair, which is then served at the end of this batch.
    pub(super) fn channel(&mut self, pair: Pair) -> &mut Channel {
        self.pending.insert(pair);
        self.channels.open(pair, self.now.time, &mut self.rng)
    }
}
