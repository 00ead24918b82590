//! Control messages: mail about files that no user sees.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{FileEvent, Files};
use crate::{
    content::{FailureReason, Sent, Store},
    mail::{Age, Content, Kind, MessageId, Pair, Standing},
};

/// How long a ping is retried. Whoever still waits by then pings again.
pub const PING_LIFETIME: Duration = Duration::from_secs(3600);

/// Tells the other end how a file ended.
#[derive(Serialize, Deserialize)]
pub struct FileOutcome {
    /// The id of its offer.
    pub file: MessageId,
    /// Whether this comes from the file's sender. The two ends choose their ids independently.
    pub by_sender: bool,
    /// 0 if it is complete, or else the code of the failure.
    pub code: u32,
}

impl<S: Store> Files<'_, S> {
    /// Asks the peer for a receipt, which comes as [`FileEvent::Reachable`]. Returns whether there
    /// was room to ask.
    pub fn ping(&mut self, pair: Pair) -> Result<bool, S::Error> {
        let expires = self.outbox.age() + PING_LIFETIME;
        let is_remembered = self.outbox.store.count_waiting(pair)?.is_some();
        Ok(is_remembered
            && (self.outbox.store.renew(pair, Kind::PING, expires)?
                || self.send_control(pair, Content::of(Kind::PING, &()), expires)?))
    }

    pub(super) fn send_control(
        &mut self,
        pair: Pair,
        content: Content,
        expires: Age,
    ) -> Result<bool, S::Error> {
        match self.outbox.store.standing(pair)? {
            Standing::Blocked => return Ok(false),
            // Strangers who make offers and vanish must not fill the outbox with answers.
            Standing::Stranger => {
                let limit = self.state.quotas.stranger_notes;
                let expired = (self.outbox.store).expire_control_to_strangers(limit.most - 1)?;
                self.outbox.refusals.check(limit, expired == 0);
            }
            Standing::Known => {}
        }
        self.outbox.send_control(pair, content, expires)
    }

    /// A control message was confirmed or given up.
    pub(in crate::content) fn control_ended(
        &mut self,
        pair: Pair,
        message: Sent,
        failure: Option<FailureReason>,
    ) -> Result<(), S::Error> {
        if failure.is_none() {
            self.emit(FileEvent::Reachable(pair));
        }
        self.outbox.store.delete_waiting(pair, message.key)
    }
}
