//! A write-back cache of the rows that each message to or from one peer changes.
//!
//! A message changes its peer's row, the totals and its conversation's row, which would cost more
//! than storing the message. So the changes of a run of messages are added up here, and flushed
//! before any other statement runs, `COMMIT` included.

use hopweave_proto::mail::{Pair, Standing};
use rusqlite::ToSql;

use crate::error::Fault;

/// Runs a statement.
pub(super) type Run<'a> = &'a dyn Fn(&str, &[&dyn ToSql]) -> Result<usize, Fault>;

pub(super) struct WriteBack {
    pub pair: Pair,
    /// `None` until the peer has a row.
    pub peer: Option<Peer>,
    pub totals: Totals,
    pub conversation: Option<Conversation>,
    /// Whether the user has written to the peer in this run of messages.
    written: bool,
    dirty: bool,
}

/// A row of `peers`.
#[derive(Clone, Copy)]
pub(super) struct Peer {
    pub number: u64,
    pub standing: Standing,
    pub waiting: u64,
    pub bytes: u64,
}

/// The row of `totals`.
#[derive(Clone, Copy)]
pub(super) struct Totals {
    pub stranger_bytes: u64,
    pub waiting: u64,
    pub awaited_peers: u64,
}

/// A row of `conversations`.
pub(super) struct Conversation {
    pub id: String,
    pub number: u64,
    pub last: u64,
}

impl WriteBack {
    pub fn new(pair: Pair, peer: Option<Peer>, totals: Totals) -> Self {
        Self {
            pair,
            peer,
            totals,
            conversation: None,
            written: false,
            dirty: false,
        }
    }

    /// Counts a message into the outbox. One that the user has `written` makes a stranger known.
    pub fn queued(&mut self, written: bool) {
        if let Some(peer) = &mut self.peer {
            self.totals.awaited_peers += u64::from(peer.waiting == 0);
            self.totals.waiting += 1;
            peer.waiting += 1;
            if written && peer.standing == Standing::Stranger {
                peer.standing = Standing::Known;
                self.totals.stranger_bytes = self.totals.stranger_bytes.saturating_sub(peer.bytes);
            }
        }
        self.written |= written;
        self.dirty = true;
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
        self.dirty = true;
    }

    /// Counts what a stranger has sent.
    pub fn charge(&mut self, bytes: u64) {
        if let Some(peer) = self.peer.as_mut().filter(|_| bytes > 0) {
            peer.bytes += bytes;
            self.totals.stranger_bytes += bytes;
            self.dirty = true;
        }
    }

    /// Brings the tables up to date. A trigger on `peers` updates `totals`.
    pub fn flush(self, run: Run) -> Result<(), Fault> {
        if let Some(peer) = self.peer.filter(|_| self.dirty) {
            let sql = "UPDATE peers SET written = written OR ?, waiting = ?, bytes = ?
                       WHERE number = ?";
            run(
                sql,
                &[&self.written, &peer.waiting, &peer.bytes, &peer.number],
            )?;
        }
        self.conversation.map_or(Ok(()), |row| row.flush(run))
    }
}

impl Conversation {
    pub fn flush(self, run: Run) -> Result<(), Fault> {
        let sql = "UPDATE conversations SET last = max(last, ?) WHERE number = ?";
        run(sql, &[&self.last, &self.number]).map(drop)
    }
}
