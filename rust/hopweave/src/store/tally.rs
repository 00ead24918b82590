//! The running totals of the peer whose messages are being written.
//!
//! A message changes its peer's row, the totals and its conversation's row, which would cost more
//! than storing it. So the changes of a run of messages are added up here, and written before any
//! other statement runs, `COMMIT` included. No query can see the tables behind.

use hopweave_proto::mail::{Pair, Standing};

use super::{Store, peers::Peer};
use crate::error::Fault;

pub(super) struct Tally {
    pub pair: Pair,
    /// `None` until the peer has a row.
    pub peer: Option<Peer>,
    totals: Totals,
    /// Whether the user has written to the peer in this run.
    written: bool,
    conversation: Option<Conversation>,
    changed: bool,
}

/// The row of `totals`.
#[derive(Clone, Copy)]
pub(super) struct Totals {
    pub stranger_bytes: u64,
    pub waiting: u64,
    pub awaited_peers: u64,
}

struct Conversation {
    id: String,
    number: i64,
    last: i64,
}

impl Tally {
    pub fn totals(&self) -> Totals {
        self.totals
    }

    /// Counts a message into the outbox. One that is shown makes a stranger known, and it returns
    /// whether that happened.
    pub fn queued(&mut self, shown: bool) -> bool {
        let befriends = shown && (self.peer).is_some_and(|it| it.standing == Standing::Stranger);
        if let Some(peer) = &mut self.peer {
            self.totals.awaited_peers += u64::from(peer.waiting == 0);
            self.totals.waiting += 1;
            peer.waiting += 1;
            if befriends {
                peer.standing = Standing::Known;
                self.totals.stranger_bytes = self.totals.stranger_bytes.saturating_sub(peer.bytes);
            }
        }
        self.written |= shown;
        self.changed = true;
        befriends
    }

    /// Counts a message out of the outbox.
    pub fn dequeued(&mut self) {
        if let Some(peer) = &mut self.peer {
            let totals = &mut self.totals;
            totals.awaited_peers =
                (totals.awaited_peers).saturating_sub((peer.waiting == 1).into());
            totals.waiting = totals.waiting.saturating_sub(1);
            peer.waiting = peer.waiting.saturating_sub(1);
        }
        self.changed = true;
    }

    /// Counts what a stranger has sent.
    pub fn charge(&mut self, bytes: u64) {
        if let Some(peer) = self.peer.as_mut().filter(|_| bytes > 0) {
            peer.bytes += bytes;
            self.totals.stranger_bytes += bytes;
            self.changed = true;
        }
    }

    /// Makes a message the last of the conversation that was [entered](Store::enter_conversation).
    pub fn appended(&mut self, message: i64) {
        if let Some(conversation) = &mut self.conversation {
            conversation.last = message;
        }
    }
}

impl Store {
    /// Works on a pair's messages. `work` must take from the tally whatever that covers, and must
    /// not call this again.
    pub(super) fn tallying<T>(
        &self,
        pair: Pair,
        work: impl FnOnce(&mut Tally) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let running = self.tally.borrow_mut().take_if(|tally| tally.pair == pair);
        let mut tally = running.map_or_else(|| self.start_tally(pair), Ok)?;
        let result = work(&mut tally);
        self.tally.replace(Some(tally));
        result
    }

    fn start_tally(&self, pair: Pair) -> Result<Tally, Fault> {
        let sql = "SELECT stranger_bytes, waiting, awaited_peers FROM totals";
        let totals = self.row(sql, (), |row| {
            Ok(Totals {
                stranger_bytes: row.get(0)?,
                waiting: row.get(1)?,
                awaited_peers: row.get(2)?,
            })
        })?;
        Ok(Tally {
            pair,
            peer: self.peer(pair)?,
            totals: totals.ok_or(Fault::DAMAGED)?,
            written: false,
            conversation: None,
            changed: false,
        })
    }

    /// The number of the peer's row, which is added if there is none.
    pub(super) fn enter_peer(&self, tally: &mut Tally) -> Result<i64, Fault> {
        if tally.peer.is_none() {
            self.peer_number(tally.pair)?;
            tally.peer = self.peer(tally.pair)?;
        }
        Ok(tally.peer.ok_or(Fault::DAMAGED)?.number)
    }

    /// The number of a conversation's row, which is added if there is none.
    pub(super) fn enter_conversation(&self, tally: &mut Tally, id: &str) -> Result<i64, Fault> {
        if let Some(current) = tally.conversation.as_ref().filter(|it| it.id == id) {
            return Ok(current.number);
        }
        self.write_conversation(tally)?;
        let peer = self.enter_peer(tally)?;
        let number = self.conversation_number(tally.pair, peer, id)?;
        let (id, last) = (id.into(), 0);
        tally.conversation = Some(Conversation { id, number, last });
        Ok(number)
    }

    /// Brings the tables up to date. A trigger does the same for the totals.
    pub(super) fn write_tally(&self) -> Result<(), Fault> {
        let Some(tally) = self.tally.take() else {
            return Ok(());
        };
        if let Some(peer) = tally.peer.filter(|_| tally.changed) {
            let sql = "UPDATE peers SET written = written OR ?, waiting = ?, bytes = ?
                       WHERE number = ?";
            self.run(sql, (tally.written, peer.waiting, peer.bytes, peer.number))?;
        }
        self.write_conversation(&tally)
    }

    fn write_conversation(&self, tally: &Tally) -> Result<(), Fault> {
        if let Some(Conversation { number, last, .. }) = tally.conversation {
            let sql = "UPDATE conversations SET last = max(last, ?) WHERE number = ?";
            self.run(sql, (last, number))?;
        }
        Ok(())
    }
}
