//! Writing private messages: the outbox, and what comes in.

use hopweave_proto::{
    mail::{Age, Content, Failure, Kind, MessageId, Outcome, Pair, Refusal, Standing, Store as _},
    wire,
};

use super::{FileKey, FileNews, PAGE, Store, clamped, id_at, tally::Tally};
use crate::{error::Fault, message::FailureReason};

/// What a stranger is charged for each message besides its size: the most that its rows take up.
const MESSAGE_OVERHEAD: u64 = 512;
/// And for being remembered at all.
const PEER_OVERHEAD: u64 = 1024;

/// What the content of a message is bound to.
pub(super) fn place(pair: Pair, id: MessageId) -> impl serde::Serialize {
    ("message", pair.user, pair.peer, id)
}

impl Store {
    pub(super) fn add_outgoing(
        &self,
        pair: Pair,
        id: MessageId,
        content: &Content,
        expires: Age,
    ) -> Result<(), Fault> {
        self.tallying(pair, |tally| {
            let totals = tally.totals();
            let newly_awaited = tally.peer.is_none_or(|peer| peer.waiting == 0);
            if !self.allows(self.quotas.waiting, totals.waiting + 1)
                || (newly_awaited
                    && !self.allows(self.quotas.awaited_peers, totals.awaited_peers + 1))
            {
                return Err(Refusal::OutboxFull.into());
            }
            self.insert(tally, id, content, Some(expires), content.sent_at)?;
            if tally.queued(content.kind.is_shown()) {
                self.newly_known.borrow_mut().push(pair.peer);
            }
            Ok(())
        })
    }

    /// Over quota, a stranger's message is turned away unconfirmed. Making room by deleting would
    /// lose one that its sender was told had arrived.
    pub(super) fn add_incoming(
        &self,
        pair: Pair,
        id: MessageId,
        content: &Content,
        wall: u64,
    ) -> Result<bool, Fault> {
        let offer = (content.kind == Kind::FILE)
            .then(|| wire::decode(&content.body).ok())
            .flatten();
        if content.kind == Kind::VERDICT {
            self.hear_verdict(pair, &content.body)?;
        }
        // Anything else is confirmed and dropped, or it would hold up all that follows it.
        if content.kind != Kind::MESSAGE && offer.is_none() {
            return Ok(true);
        }
        let stored = self.tallying(pair, |tally| {
            let Some(charge) = self.charge(tally, content) else {
                return Ok(None);
            };
            let number = self.insert(tally, id, content, None, wall)?;
            tally.charge(charge);
            if offer.is_none() {
                self.record("message", number, None)?;
            }
            Ok(Some(number))
        })?;
        if let Some((number, offer)) = stored.zip(offer) {
            self.add_offer(FileKey { number, pair, id }, &offer)?;
        }
        Ok(stored.is_some())
    }

    /// What a message adds to its sender's quota, unless there is no room for it.
    fn charge(&self, tally: &Tally, content: &Content) -> Option<u64> {
        // A row that does not fit leaves the rest of a page empty, and its sender picks the size.
        let size = content.size() as u64;
        let size = size + size.min(PAGE) + MESSAGE_OVERHEAD;
        let (used, charge) = match tally.peer {
            Some(peer) if peer.standing == Standing::Known => return Some(0),
            Some(peer) => (peer.bytes, size),
            None => (0, size + PEER_OVERHEAD),
        };
        let by_all = tally.totals().stranger_bytes;
        let fits = self.allows(self.quotas.bytes_per_stranger, used + charge)
            && self.allows(self.quotas.stranger_bytes, by_all + charge);
        fits.then_some(charge)
    }

    /// Adds a message, which is outgoing if it expires, and returns its number.
    fn insert(
        &self,
        tally: &mut Tally,
        id: MessageId,
        content: &Content,
        expires: Option<Age>,
        wall: u64,
    ) -> Result<i64, Fault> {
        let (pair, peer) = (tally.pair, self.enter_peer(tally)?);
        let conversation = match content.kind.is_shown() {
            true => Some(self.enter_conversation(tally, &content.conversation)?),
            false => None,
        };
        self.run(
            "INSERT INTO messages
                 (peer, conversation, id, expires, outgoing, status, stored_at, content, kind)
             VALUES (?1, ?2, ?3, ?4, ?4 NOTNULL, iif(?4 NOTNULL, 'Q', 'R'), ?5, ?6, ?7)",
            (
                peer,
                conversation,
                id.as_bytes(),
                expires.map(|age| clamped(age.0)),
                clamped(wall),
                self.cipher.seal_value(&place(pair, id), content)?,
                content.kind.0,
            ),
        )?;
        let message = self.db.last_insert_rowid();
        if conversation.is_some() {
            tally.appended(message);
        }
        Ok(message)
    }

    pub(super) fn find_conversation(&self, peer: i64, id: &str) -> Result<Option<i64>, Fault> {
        let sql = "SELECT number FROM conversations WHERE peer = ? AND tag = ?";
        self.cell(sql, (peer, self.data_key.tag(id)))
    }

    pub(super) fn conversation_number(
        &self,
        pair: Pair,
        peer: i64,
        id: &str,
    ) -> Result<i64, Fault> {
        if let Some(number) = self.find_conversation(peer, id)? {
            return Ok(number);
        }
        let sql = "INSERT INTO conversations (peer, tag, user, last) VALUES (?, ?, ?, 0)";
        self.run(sql, (peer, self.data_key.tag(id), pair.user.as_bytes()))?;
        Ok(self.db.last_insert_rowid())
    }

    pub(super) fn read_content(&self, key: u64) -> Result<Option<Content>, Fault> {
        let sql = "SELECT p.user, p.id, m.id, m.content
                   FROM messages m JOIN peers p ON p.number = m.peer WHERE m.number = ?";
        let content = self.row(sql, [key], |row| {
            let (pair, id) = pair_and_id(row)?;
            let sealed: Vec<u8> = row.get(3)?;
            Ok(self.cipher.open_value(&place(pair, id), &sealed))
        })?;
        Ok(content.flatten())
    }

    pub(super) fn set_outcome(
        &self,
        pair: Pair,
        id: MessageId,
        outcome: Outcome,
    ) -> Result<(), Fault> {
        let found = self.tallying(pair, |tally| {
            let sql = "SELECT number, kind, status = 'Q' FROM messages INDEXED BY message_ids
                       WHERE peer = ? AND outgoing = 1 AND id = ? AND status != 'D'";
            let params = (tally.peer.map(|peer| peer.number), id.as_bytes());
            self.row(sql, params, |row| <(i64, u32, bool)>::try_from(row))
        })?;
        let Some((message, kind, is_waiting)) = found else {
            return Ok(());
        };
        let failure = match outcome {
            Outcome::Delivered => None,
            Outcome::Failed(Failure::Expired) => Some(FailureReason::Expired),
            Outcome::Failed(Failure::Blocked) => Some(FailureReason::Blocked),
            Outcome::Failed(Failure::Damaged) => Some(FailureReason::Damaged),
        };
        match (Kind(kind), failure) {
            (Kind::MESSAGE, _) => self.conclude(pair, message, failure),
            // A receipt is for the offer alone, so it overturns nothing.
            (Kind::FILE, _) if !is_waiting => Ok(()),
            (Kind::FILE, None) => self.set_status(pair, message, "O"),
            (Kind::FILE, Some(reason)) => self.fail_offer(message, reason),
            _ => self.drop_note(pair, message, failure.is_none()),
        }
    }

    /// Marks an outgoing message delivered or failed, and records the event.
    pub(super) fn conclude(
        &self,
        pair: Pair,
        message: i64,
        failure: Option<FailureReason>,
    ) -> Result<(), Fault> {
        let (status, event) = failure.map_or(("D", "delivered"), |_| ("F", "failed"));
        self.set_status(pair, message, status)?;
        self.tallying(pair, |_| self.record(event, message, failure))
    }

    /// Changes the status of an outgoing message, which takes it out of the outbox.
    fn set_status(&self, pair: Pair, message: i64, status: &str) -> Result<(), Fault> {
        self.tallying(pair, |tally| {
            let sql = "UPDATE messages SET status = ? WHERE number = ? AND status = 'Q'";
            if self.run(sql, (status, message))? > 0 {
                tally.dequeued();
                return Ok(());
            }
            let sql = "UPDATE messages SET status = ? WHERE number = ?";
            self.run(sql, (status, message)).map(drop)
        })
    }

    fn drop_note(&self, pair: Pair, note: i64, confirmed: bool) -> Result<(), Fault> {
        self.set_status(pair, note, "D")?;
        self.run("DELETE FROM messages WHERE number = ?", [note])?;
        if confirmed {
            self.announce(FileNews::Answered(pair));
        }
        self.drop_if_unused(pair)
    }

    /// Gives up everything that is on its way to or from a peer who has just been blocked.
    pub fn fail_waiting(&self, pair: Pair) -> Result<(), Fault> {
        for message in self.waiting(pair, 0, usize::MAX)? {
            self.set_outcome(pair, message.id, Outcome::Failed(Failure::Blocked))?;
        }
        self.fail_files(pair, FailureReason::Blocked)
    }

    pub(super) fn record(
        &self,
        kind: &str,
        message: i64,
        failure: Option<FailureReason>,
    ) -> Result<(), Fault> {
        let sql = "INSERT INTO events (kind, message, failure) VALUES (?, ?, ?)";
        self.run(sql, (kind, message, failure.map(FailureReason::code)))
            .map(drop)
    }
}

/// Reads a row that begins with a user, a peer and a message id.
pub(super) fn pair_and_id(row: &rusqlite::Row) -> rusqlite::Result<(Pair, MessageId)> {
    let (user, peer) = (id_at(row, 0)?, id_at(row, 1)?);
    Ok((Pair { user, peer }, MessageId::from_bytes(row.get(2)?)))
}
