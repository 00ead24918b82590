//! A store in memory, and a layer above mail that only records what it is given.

use std::collections::{BTreeMap, BTreeSet};

use crate::{
    Features, Id,
    mail::{
        Account, Age, Broadcast, Clock, Content, Kind, MessageId, Name, Outbox, Outcome, Pair,
        Refusal, Secret, Standing, Store, UpperLayer, Waiting,
    },
};

/// Something that an app would be told.
#[derive(Clone, Debug)]
pub enum Record {
    /// A message was stored.
    Received(Pair, MessageId, Content),
    /// A message was confirmed or given up.
    Settled(Pair, MessageId, Outcome),
    /// A broadcast was heard.
    Broadcast(Broadcast),
}

#[derive(Clone, Debug)]
struct Sent {
    key: u64,
    expires: Age,
    outcome: Option<Outcome>,
}

/// A store with no disk and no quotas. A clone is a backup.
#[derive(Clone, Debug, Default)]
pub struct MemoryStore {
    /// All that has happened, in order.
    pub records: Vec<Record>,
    /// How users regard those who are not strangers.
    pub standings: BTreeMap<Pair, Standing>,
    /// The names that users have learnt.
    pub names: BTreeMap<Pair, Name>,
    /// The sessions of each pair.
    pub sessions: BTreeMap<Pair, Secret>,
    clock: Option<Clock>,
    accounts: BTreeMap<Id, Account>,
    sent: BTreeMap<(Pair, MessageId), Sent>,
    last_key: u64,
    outbox: BTreeMap<(Pair, u64), MessageId>,
    contents: BTreeMap<u64, Content>,
    expiries: BTreeMap<(Age, u64), (Pair, MessageId)>,
    received: BTreeSet<(Pair, MessageId)>,
    heard: BTreeMap<MessageId, u8>,
}

impl Store for MemoryStore {
    type Error = Refusal;

    fn clock(&self) -> Result<Option<Clock>, Refusal> {
        Ok(self.clock)
    }

    fn save_clock(&mut self, clock: &Clock) -> Result<(), Refusal> {
        self.clock = Some(*clock);
        Ok(())
    }

    fn accounts(&self) -> Result<Vec<Account>, Refusal> {
        Ok(self.accounts.values().cloned().collect())
    }

    fn save_account(&mut self, account: &Account) -> Result<(), Refusal> {
        self.accounts.insert(account.id(), account.clone());
        Ok(())
    }

    fn remove_account(&mut self, user: Id) -> Result<(), Refusal> {
        self.accounts.remove(&user);
        self.standings.retain(|pair, _| pair.user != user);
        self.names.retain(|pair, _| pair.user != user);
        self.sessions.retain(|pair, _| pair.user != user);
        self.sent.retain(|(pair, _), _| pair.user != user);
        self.outbox.retain(|(pair, _), _| pair.user != user);
        self.expiries.retain(|_, (pair, _)| pair.user != user);
        self.received.retain(|(pair, _)| pair.user != user);
        Ok(())
    }

    fn standing(&self, pair: Pair) -> Result<Standing, Refusal> {
        Ok(*self.standings.get(&pair).unwrap_or(&Standing::Stranger))
    }

    fn standing_with_any(&self, peer: Id) -> Result<Standing, Refusal> {
        let users = self.accounts.keys();
        let standings = users.filter_map(|&user| self.standings.get(&Pair { user, peer }));
        Ok(*standings.max().unwrap_or(&Standing::Stranger))
    }

    fn learn_name(&mut self, pair: Pair, name: &Name) -> Result<(), Refusal> {
        if name.revision > self.names.get(&pair).map_or(0, |old| old.revision) {
            self.names.insert(pair, name.clone());
        }
        Ok(())
    }

    fn sessions(&self, pair: Pair) -> Result<Option<Secret>, Refusal> {
        Ok(self.sessions.get(&pair).cloned())
    }

    fn save_sessions(&mut self, pair: Pair, sessions: &[u8]) -> Result<(), Refusal> {
        self.sessions.insert(pair, sessions.to_vec().into());
        Ok(())
    }

    fn enqueue(
        &mut self,
        pair: Pair,
        id: MessageId,
        content: &Content,
        expires: Age,
    ) -> Result<Option<u64>, Refusal> {
        self.last_key += 1;
        let key = self.last_key;
        let sent = Sent {
            key,
            expires,
            outcome: None,
        };
        self.sent.insert((pair, id), sent);
        self.outbox.insert((pair, key), id);
        self.contents.insert(key, content.clone());
        self.expiries.insert((expires, key), (pair, id));
        self.standings.insert(pair, Standing::Known);
        Ok(Some(key))
    }

    fn waiting_pairs(&self) -> Result<Vec<Pair>, Refusal> {
        let mut pairs: Vec<Pair> = self.outbox.keys().map(|&(pair, _)| pair).collect();
        pairs.dedup();
        Ok(pairs)
    }

    fn waiting(&self, pair: Pair, after: u64, limit: usize) -> Result<Vec<Waiting>, Refusal> {
        let range = self.outbox.range((pair, after + 1)..=(pair, u64::MAX));
        let waiting = range.map(|(&(_, key), &id)| Waiting { key, id });
        Ok(waiting.take(limit).collect())
    }

    fn content(&self, key: u64) -> Result<Option<Content>, Refusal> {
        Ok(self.contents.get(&key).cloned())
    }

    fn next_expiry(&self) -> Result<Option<Age>, Refusal> {
        Ok(self.expiries.keys().next().map(|&(age, _)| age))
    }

    fn overdue(&self, age: Age, limit: usize) -> Result<Vec<(Pair, MessageId)>, Refusal> {
        let overdue = self.expiries.range(..=(age, u64::MAX)).take(limit);
        Ok(overdue.map(|(_, &message)| message).collect())
    }

    fn has_received(&self, pair: Pair, id: MessageId) -> Result<bool, Refusal> {
        Ok(self.received.contains(&(pair, id)))
    }

    fn heard(&self, id: MessageId) -> Result<Option<u8>, Refusal> {
        Ok(self.heard.get(&id).copied())
    }

    fn mark_heard(&mut self, id: MessageId, hops: u8, _known: bool) -> Result<(), Refusal> {
        self.heard.insert(id, hops);
        Ok(())
    }
}

/// Adds all that mail passes up to the store's [`records`](MemoryStore::records).
#[derive(Default)]
pub struct Recorder {
    /// What it announces. Flag `n` stands for content of kind `n + 4`.
    pub features: Features,
}

impl UpperLayer<MemoryStore> for Recorder {
    fn features(&self) -> Features {
        self.features
    }

    fn needs(&self, kind: Kind) -> Features {
        Features(kind.0.checked_sub(4).map_or(0, |flag| 1 << flag.min(63)))
    }

    fn handle_message(
        &mut self,
        Outbox { store, .. }: &mut Outbox<MemoryStore>,
        pair: Pair,
        id: MessageId,
        content: &Content,
    ) -> Result<bool, Refusal> {
        if content.kind != Kind::PING {
            store.received.insert((pair, id));
            (store.records).push(Record::Received(pair, id, content.clone()));
        }
        Ok(true)
    }

    fn handle_outcome(
        &mut self,
        Outbox { store, .. }: &mut Outbox<MemoryStore>,
        pair: Pair,
        id: MessageId,
        outcome: Outcome,
    ) -> Result<(), Refusal> {
        if let Some(sent) = store.sent.get_mut(&(pair, id))
            && sent.outcome != Some(Outcome::Delivered)
        {
            sent.outcome = Some(outcome);
            store.outbox.remove(&(pair, sent.key));
            store.contents.remove(&sent.key);
            store.expiries.remove(&(sent.expires, sent.key));
            store.records.push(Record::Settled(pair, id, outcome));
        }
        Ok(())
    }

    fn handle_broadcast(
        &mut self,
        Outbox { store, .. }: &mut Outbox<MemoryStore>,
        broadcast: &Broadcast,
    ) -> Result<(), Refusal> {
        if broadcast.notify {
            store.records.push(Record::Broadcast(broadcast.clone()));
        }
        Ok(())
    }
}
