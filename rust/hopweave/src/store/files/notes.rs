//! Mail about files that no user sees. It waits in the outbox like a message, and is deleted once
//! it leaves.

use std::time::Duration;

use bytes::Bytes;
use hopweave_proto::{
    mail::{Age, Content, Kind, MessageId, Pair, Standing, Store as _},
    wire,
};
use serde::{Deserialize, Serialize};

use crate::{
    error::{Error, Fault},
    store::{Store, clamped},
};

/// How long a knock is retried. Whoever still waits by then knocks again.
pub(crate) const KNOCK_LIFETIME: Duration = Duration::from_secs(3600);

/// Tells the other end how a file ended.
#[derive(Serialize, Deserialize)]
pub(super) struct Verdict {
    pub file: MessageId,
    /// Whether this comes from the file's sender. The two ends choose their ids independently.
    pub by_sender: bool,
    /// 0 if it is complete, or else the code of the failure.
    pub code: u32,
}

/// A change to the outbox that was made behind the back of the mail protocol.
pub(crate) enum OutboxChange {
    Added(Pair),
    Withdrawn(Pair, MessageId),
}

impl Store {
    /// Asks the peer for a receipt and nothing else. Returns whether there was room.
    pub fn knock(&self, pair: Pair) -> Result<bool, Fault> {
        let Some(peer) = self.peer(pair)? else {
            return Ok(false);
        };
        let expires = self.age + KNOCK_LIFETIME;
        let sql = "UPDATE messages INDEXED BY notes SET expires = ?
                   WHERE kind > 1 AND peer = ? AND kind = ?";
        let renewed = self.run(sql, (clamped(expires.0), peer.number, Kind::KNOCK.0))? > 0;
        Ok(renewed || self.add_note(pair, Kind::KNOCK, Bytes::new(), expires)?)
    }

    /// Without room for it, the peer finds out when it next asks or the file expires.
    pub(super) fn tell(&self, pair: Pair, verdict: &Verdict, expires: Age) -> Result<(), Fault> {
        let body = wire::encode(verdict).into();
        self.add_note(pair, Kind::VERDICT, body, expires).map(drop)
    }

    fn add_note(&self, pair: Pair, kind: Kind, body: Bytes, expires: Age) -> Result<bool, Fault> {
        match self.standing(pair)? {
            Standing::Blocked => return Ok(false),
            Standing::Stranger => self.expire_old_notes()?,
            Standing::Known => {}
        }
        let content = Content {
            kind,
            body,
            ..Content::default()
        };
        match self.add_outgoing(
            pair,
            MessageId::from_bytes(rand::random()),
            &content,
            expires,
        ) {
            Err(Fault::Refused(Error::OutboxFull)) => return Ok(false),
            result => result?,
        }
        self.outbox_changes
            .borrow_mut()
            .push(OutboxChange::Added(pair));
        Ok(true)
    }

    /// Strangers who make offers and vanish must not fill the outbox with answers.
    fn expire_old_notes(&self) -> Result<(), Fault> {
        let sql = "UPDATE messages SET expires = 0 WHERE number IN (
                       SELECT m.number FROM messages m INDEXED BY notes
                       CROSS JOIN peers p ON p.number = m.peer
                       WHERE m.kind > 1 AND m.expires > 0 AND p.standing = 0
                       ORDER BY m.number DESC LIMIT -1 OFFSET ?)";
        let limit = self.quotas.stranger_notes;
        self.trim(limit, sql, [limit.most - 1])
    }
}
