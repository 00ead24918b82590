//! The rows that mail keeps.

use super::{Account, Age, Clock, Content, MessageId, Name, Pair, Refusal, Secret};
use crate::Id;

/// How a user regards someone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Standing {
    /// Anyone at all. Identities are free, so strangers share quotas.
    Stranger,
    /// A contact, or someone whom the user has written to.
    Known,
    /// Nothing of theirs is taken in.
    Blocked,
}

/// A message in the outbox.
#[derive(Clone, Copy, Debug)]
pub struct Waiting {
    /// Above 0, and above the key of every message stored before it.
    pub key: u64,
    /// Its id.
    pub id: MessageId,
}

/// What mail keeps across restarts.
///
/// The driver makes each batch of calls one transaction. No call may take longer as messages pile
/// up, beyond the depth of an index.
pub trait Store {
    /// A refusal, which leaves the store as it was, or a fault that spoils the batch.
    type Error: From<Refusal>;

    /// The clock as last saved.
    fn clock(&self) -> Result<Option<Clock>, Self::Error>;
    /// Saves the clock.
    fn save_clock(&mut self, clock: &Clock) -> Result<(), Self::Error>;

    /// The local users, in the order in which they were added.
    fn accounts(&self) -> Result<Vec<Account>, Self::Error>;
    /// Adds or updates a local user.
    fn save_account(&mut self, account: &Account) -> Result<(), Self::Error>;
    /// Removes a local user and all that is theirs.
    fn remove_account(&mut self, user: Id) -> Result<(), Self::Error>;

    /// How the user regards the peer.
    fn standing(&self, pair: Pair) -> Result<Standing, Self::Error>;
    /// The greatest standing that `peer` has with any local user.
    fn standing_with_any(&self, peer: Id) -> Result<Standing, Self::Error>;
    /// Keeps the peer's name, unless its revision is old or nothing else is kept about the peer.
    fn learn_name(&mut self, pair: Pair, name: &Name) -> Result<(), Self::Error>;

    /// A pair's sessions.
    fn sessions(&self, pair: Pair) -> Result<Option<Secret>, Self::Error>;
    /// Saves a pair's sessions. Those of strangers may be dropped later to make room.
    fn save_sessions(&mut self, pair: Pair, sessions: &[u8]) -> Result<(), Self::Error>;

    /// Adds a message to the outbox and returns its key, unless the outbox is full. A message that
    /// has a place in history makes the peer known.
    fn enqueue(
        &mut self,
        pair: Pair,
        id: MessageId,
        content: &Content,
        expires: Age,
    ) -> Result<Option<u64>, Self::Error>;
    /// The pairs with anything in the outbox.
    fn waiting_pairs(&self) -> Result<Vec<Pair>, Self::Error>;
    /// The first `limit` of a pair's waiting messages whose keys are above `after`.
    fn waiting(&self, pair: Pair, after: u64, limit: usize) -> Result<Vec<Waiting>, Self::Error>;
    /// What a stored message says, unless it is damaged.
    fn content(&self, key: u64) -> Result<Option<Content>, Self::Error>;
    /// When the first waiting message expires.
    fn next_expiry(&self) -> Result<Option<Age>, Self::Error>;
    /// Up to `limit` waiting messages that expire at or before `age`.
    fn overdue(&self, age: Age, limit: usize) -> Result<Vec<(Pair, MessageId)>, Self::Error>;

    /// Whether this message from the peer is stored, or was until the user deleted it.
    fn has_received(&self, pair: Pair, id: MessageId) -> Result<bool, Self::Error>;

    /// If this broadcast has been heard, the most hops that it had left.
    fn heard(&self, id: MessageId) -> Result<Option<u8>, Self::Error>;
    /// Records that a broadcast was heard with so many hops left.
    fn mark_heard(&mut self, id: MessageId, hops: u8, known: bool) -> Result<(), Self::Error>;
}
