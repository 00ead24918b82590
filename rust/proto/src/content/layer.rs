//! Handing each message, receipt and broadcast to the code for its kind.

use super::{
    EventKind, FailureReason, Status, Store,
    files::{FileProtocol, Files},
    kind::FEATURES,
    store::conclude,
};
use crate::{
    Features,
    mail::{
        Age, Broadcast, Content, Failure, Kind, Mail, MessageId, Outbox, Outcome, Pair, UpperLayer,
    },
};

/// The layer above mail in a real node.
#[derive(Default)]
pub struct ContentLayer {
    /// The state of the file protocol that is not stored.
    pub files: FileProtocol,
}

impl<S: Store> Mail<S, ContentLayer> {
    /// The calls about files.
    pub fn files(&mut self) -> Files<'_, S> {
        self.upper.files.on(&mut self.outbox)
    }

    /// Gives up everything that is on its way to or from a peer who has just been blocked.
    pub fn handle_blocked(&mut self, pair: Pair) -> Result<(), S::Error> {
        self.reset(pair);
        for message in self.store().waiting(pair, 0, usize::MAX)? {
            self.fail(pair, message.id, Failure::Blocked)?;
        }
        self.files().fail_all(pair, FailureReason::Blocked)
    }
}

impl<S: Store> UpperLayer<S> for ContentLayer {
    fn features(&self) -> Features {
        FEATURES
    }

    fn needs(&self, kind: Kind) -> Features {
        kind.needs()
    }

    fn handle_message(
        &mut self,
        outbox: &mut Outbox<S>,
        pair: Pair,
        id: MessageId,
        content: &Content,
    ) -> Result<bool, S::Error> {
        match content.kind {
            Kind::MESSAGE => {
                let store = &mut outbox.store;
                let Some(key) = store.add_received(pair, id, content, outbox.now.wall)? else {
                    return Ok(false);
                };
                store.add_event(pair, key, EventKind::Message)?;
            }
            Kind::FILE => return self.files.on(outbox).handle_offer(pair, id, content),
            Kind::FILE_OUTCOME => self
                .files
                .on(outbox)
                .handle_file_outcome(pair, &content.body)?,
            // Anything else is confirmed and dropped, or it would hold up all that follows it.
            _ => {}
        }
        Ok(true)
    }

    fn handle_outcome(
        &mut self,
        outbox: &mut Outbox<S>,
        pair: Pair,
        id: MessageId,
        outcome: Outcome,
    ) -> Result<(), S::Error> {
        let sent = outbox.store.sent(pair, id)?;
        let Some(sent) = sent.filter(|sent| sent.status != Status::Delivered) else {
            return Ok(());
        };
        let failure = match outcome {
            Outcome::Delivered => None,
            Outcome::Failed(Failure::Expired) => Some(FailureReason::Expired),
            Outcome::Failed(Failure::Blocked) => Some(FailureReason::Blocked),
            Outcome::Failed(Failure::Damaged) => Some(FailureReason::Damaged),
            // No kind needs a feature yet. The first that does needs a public reason too.
            Outcome::Failed(Failure::Unsupported) => Some(FailureReason::Declined),
        };
        let mut files = self.files.on(outbox);
        match sent.kind {
            Kind::FILE => files.offer_ended(pair, sent, failure),
            Kind::FILE_OUTCOME | Kind::PING => files.control_ended(pair, sent, failure),
            _ => conclude(&mut outbox.store, pair, sent.key, failure),
        }
    }

    fn handle_broadcast(
        &mut self,
        outbox: &mut Outbox<S>,
        broadcast: &Broadcast,
    ) -> Result<(), S::Error> {
        match broadcast.content.kind {
            Kind::MESSAGE => outbox.store.add_broadcast(broadcast, outbox.now.wall),
            _ => Ok(()),
        }
    }

    fn handle_timeout(&mut self, outbox: &mut Outbox<S>) -> Result<(), S::Error> {
        self.files.on(outbox).handle_timeout()
    }

    fn poll_timeout(&self, store: &S) -> Result<Option<Age>, S::Error> {
        store.next_file_expiry()
    }

    fn roll_back(&mut self) {
        while self.files.poll_output().is_some() {}
    }
}
