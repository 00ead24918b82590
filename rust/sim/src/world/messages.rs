//! The messages written in a run, against which each node's claims are checked.

use std::collections::BTreeMap;

use bytes::Bytes;
use hopweave_proto::{
    Time,
    mail::{MessageId, Outcome, Pair, memory::Record},
};

/// A message, followed from its sender's outbox.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    /// The sender.
    pub from: usize,
    /// The recipient.
    pub to: usize,
    /// What it says.
    pub body: Bytes,
    /// When it was queued.
    pub sent: Time,
    /// When the recipient stored it.
    pub arrived: Option<Time>,
    /// When the sender took it to be delivered.
    pub confirmed: Option<Time>,
}

#[derive(Default)]
pub(super) struct Messages {
    pub all: Vec<Message>,
    pub numbers: BTreeMap<(Pair, MessageId), usize>,
    pub deceptions: usize,
}

impl Messages {
    /// Checks what an app would be told against what really happened.
    pub fn check(&mut self, now: Time, record: Record) {
        let truthful = match record {
            Record::Received(pair, id, content) => (self.get(pair.reversed(), id))
                .is_some_and(|it| it.body == content.body && it.arrived.replace(now).is_none()),
            Record::Settled(pair, id, Outcome::Delivered) => self.get(pair, id).is_some_and(|it| {
                it.confirmed = Some(now);
                it.arrived.is_some()
            }),
            Record::Settled(..) | Record::Broadcast(_) => true,
        };
        self.deceptions += usize::from(!truthful);
    }

    fn get(&mut self, pair: Pair, id: MessageId) -> Option<&mut Message> {
        self.all.get_mut(*self.numbers.get(&(pair, id))?)
    }
}
