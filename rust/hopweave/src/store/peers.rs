//! What users know about others: contacts, blocks and names.

use hopweave_proto::{
    Id,
    mail::{Name, Pair, Standing},
};

use super::{FileNews, Store, id_at};
use crate::{
    error::Fault,
    message::{Contact, FailureReason},
};

/// Something that a user says about a peer.
#[derive(Clone, Copy)]
pub(crate) enum Mark {
    Contact,
    Blocked,
}

/// A row of `peers`.
#[derive(Clone, Copy)]
pub(super) struct Peer {
    pub number: i64,
    pub standing: Standing,
    pub waiting: u64,
    pub bytes: u64,
}

pub(super) fn standing(column: u8) -> Standing {
    match column {
        0 => Standing::Stranger,
        1 => Standing::Known,
        _ => Standing::Blocked,
    }
}

/// A pair as the parameters `?1` and `?2`.
pub(super) fn ids(pair: &Pair) -> (&[u8; 32], &[u8; 32]) {
    (pair.user.as_bytes(), pair.peer.as_bytes())
}

impl Store {
    pub(super) fn peer(&self, pair: Pair) -> Result<Option<Peer>, Fault> {
        if let Some(tally) = self.tally.borrow().as_ref().filter(|it| it.pair == pair) {
            return Ok(tally.peer);
        }
        let sql = "SELECT number, standing, waiting, bytes FROM peers WHERE user = ? AND id = ?";
        self.row(sql, ids(&pair), |row| {
            Ok(Peer {
                number: row.get(0)?,
                standing: standing(row.get(1)?),
                waiting: row.get(2)?,
                bytes: row.get(3)?,
            })
        })
    }

    /// The number of a peer's row, which is added if there is none.
    pub(super) fn peer_number(&self, pair: Pair) -> Result<i64, Fault> {
        if let Some(peer) = self.peer(pair)? {
            return Ok(peer.number);
        }
        self.run("INSERT INTO peers (user, id) VALUES (?, ?)", ids(&pair))?;
        Ok(self.db.last_insert_rowid())
    }

    pub fn mark(&self, pair: Pair, mark: Mark, on: bool) -> Result<(), Fault> {
        let sql = match mark {
            Mark::Contact => "UPDATE peers SET contact = ? WHERE number = ?",
            Mark::Blocked => "UPDATE peers SET blocked = ? WHERE number = ?",
        };
        self.run(sql, (on, self.peer_number(pair)?))?;
        if on && matches!(mark, Mark::Contact) {
            self.newly_known.borrow_mut().push(pair.peer);
        }
        self.drop_if_unused(pair)
    }

    pub fn contacts(&self, user: Id) -> Result<Vec<Contact>, Fault> {
        let sql = "SELECT id, name FROM peers WHERE user = ? AND contact ORDER BY number";
        self.rows(sql, [user.as_bytes()], |row| {
            let id = id_at(row, 0)?;
            let name = self.open_name(Pair { user, peer: id }, row.get(1)?);
            let name = name.shown().map(String::from);
            Ok(Contact { id, name })
        })
    }

    /// Everyone who is a contact of some user, or has been written to.
    pub fn known_ids(&self) -> Result<Vec<Id>, Fault> {
        let sql = "SELECT id FROM peers INDEXED BY known WHERE contact OR written";
        self.rows(sql, (), |row| Ok(id_at(row, 0)?))
    }

    pub fn blocked_by(&self, user: Id) -> Result<Vec<Id>, Fault> {
        let sql = "SELECT id FROM peers WHERE user = ? AND blocked ORDER BY number";
        self.rows(sql, [user.as_bytes()], |row| Ok(id_at(row, 0)?))
    }

    pub fn name(&self, pair: Pair) -> Result<Name, Fault> {
        let sql = "SELECT name FROM peers WHERE user = ? AND id = ?";
        Ok(self.open_name(pair, self.cell(sql, ids(&pair))?.flatten()))
    }

    pub(super) fn update_name(&self, pair: Pair, name: &Name) -> Result<(), Fault> {
        if name.revision > self.name(pair)?.revision {
            let place = ("name", pair.user, pair.peer);
            let (user, peer) = ids(&pair);
            let sql = "UPDATE peers SET name = ? WHERE user = ? AND id = ?";
            self.run(sql, (self.cipher.seal_value(&place, name)?, user, peer))?;
        }
        Ok(())
    }

    /// A damaged name counts as none, since the peer will tell it again.
    fn open_name(&self, pair: Pair, sealed: Option<Vec<u8>>) -> Name {
        let place = ("name", pair.user, pair.peer);
        let name = sealed.and_then(|sealed| self.cipher.open_value(&place, &sealed));
        name.unwrap_or_default()
    }

    /// Deletes all messages to and from a peer, waiting ones too. A contact stays a contact, and a
    /// block stays in force. Open files are cancelled, and the notes that say so stay to be sent.
    pub fn delete_history(&self, pair: Pair) -> Result<(), Fault> {
        let Some(Peer { number, .. }) = self.peer(pair)? else {
            return Ok(());
        };
        self.fail_files(pair, FailureReason::Cancelled)?;
        self.announce(FileNews::Deleted);
        self.remember_deleted(pair, number)?;
        for sql in [
            "DELETE FROM messages WHERE peer = ? AND kind < 2",
            "DELETE FROM conversations WHERE peer = ?",
            "UPDATE peers SET written = 0, bytes = 0,
                 waiting = (SELECT count(*) FROM messages WHERE peer = ?1) WHERE number = ?1",
        ] {
            self.run(sql, [number])?;
        }
        self.drop_if_unused(pair)
    }

    /// Leaves no trace of someone about whom there is nothing left to remember.
    pub(super) fn drop_if_unused(&self, pair: Pair) -> Result<(), Fault> {
        let sql = "DELETE FROM peers WHERE user = ? AND id = ? AND standing = 0
                   AND NOT EXISTS (SELECT 1 FROM messages WHERE peer = peers.number)";
        if self.run(sql, ids(&pair))? > 0 {
            let sql = "DELETE FROM sessions WHERE user = ? AND peer = ?";
            self.run(sql, ids(&pair))?;
        }
        Ok(())
    }
}
