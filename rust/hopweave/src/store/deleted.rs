//! Recognising a deleted message, which its sender repeats if the receipt was lost.

use hopweave_proto::mail::{MessageId, Pair, WINDOW};

use super::{Store, messages::place};
use crate::error::Fault;

/// How many of a peer's last messages may still be unconfirmed: a few of the sender's windows.
const PER_DELETION: usize = 4 * WINDOW;

impl Store {
    /// Call it before the messages go. What it keeps names neither the peer nor the user.
    pub(super) fn remember_deleted(&self, pair: Pair, peer: i64) -> Result<(), Fault> {
        let sql = "SELECT id FROM messages INDEXED BY history
                   WHERE peer = ? AND NOT outgoing ORDER BY number DESC LIMIT +?";
        let ids = self.rows(sql, (peer, PER_DELETION), |row| Ok(row.get(0)?))?;
        for id in ids.into_iter().rev().map(MessageId::from_bytes) {
            let sql = "REPLACE INTO deleted (tag) VALUES (?)";
            self.run(sql, [self.deletion_tag(pair, id)])?;
        }
        let sql = "DELETE FROM deleted WHERE number <= (SELECT max(number) FROM deleted) - ?";
        self.trim(self.quotas.deleted, sql, [self.quotas.deleted.most])
    }

    pub(super) fn was_deleted(&self, pair: Pair, id: MessageId) -> Result<bool, Fault> {
        let sql = "SELECT 1 FROM deleted WHERE tag = ?";
        let found = self.cell(sql, [self.deletion_tag(pair, id)])?;
        Ok(found.unwrap_or(false))
    }

    fn deletion_tag(&self, pair: Pair, id: MessageId) -> Vec<u8> {
        self.data_key.hash("deleted", &place(pair, id))
    }
}
