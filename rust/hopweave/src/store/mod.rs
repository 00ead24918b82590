//! The SQLite store. `docs/storage.md` describes what is on disk.

mod bookmark;
mod broadcasts;
mod deleted;
mod events;
mod files;
mod folder;
mod history;
mod ledger;
mod location;
mod mail;
mod messages;
mod open;
mod peers;
mod schema;
mod seal;
mod sessions;
mod tally;
#[cfg(test)]
mod tests;
mod users;

use std::{
    cell::RefCell,
    time::{Duration, SystemTime},
};

use hopweave_proto::{
    Id,
    limits::{self, Limit, Refusals},
    mail::{Age, Secret},
};
use rusqlite::{CachedStatement, Connection, OptionalExtension, Params, Row, types::FromSql};

pub use self::seal::StorageKey;
pub(crate) use self::{
    bookmark::Bookmark,
    files::{FileKey, FileNews, KNOCK_LIFETIME, Offer, OutboxChange},
    folder::{private_file, sync_folder},
    ledger::{Entry, Ledger},
    location::{Location, Stamp, open_source},
    peers::Mark,
    seal::Cipher,
};
use self::{folder::Folder, seal::DataKey, tally::Tally};
use crate::error::Fault;

/// The size of the database's pages.
const PAGE: u64 = 4096;

/// The store's rows of the table of limits, as fields so that a test can lower them.
pub(crate) struct Quotas {
    pub waiting: Limit,
    pub awaited_peers: Limit,
    pub bytes_per_stranger: Limit,
    pub stranger_bytes: Limit,
    pub stranger_sessions: Limit,
    pub broadcasts: Limit,
    pub heard: Limit,
    pub deleted: Limit,
    pub offers_by_stranger: Limit,
    pub stranger_offers: Limit,
    pub offers_by_known: Limit,
    pub known_offers: Limit,
    pub own_offers: Limit,
    pub stranger_notes: Limit,
}

impl Default for Quotas {
    fn default() -> Self {
        Self {
            waiting: limits::OUTBOX,
            awaited_peers: limits::OUTBOX_RECIPIENTS,
            bytes_per_stranger: limits::DISK_BY_STRANGER,
            stranger_bytes: limits::STRANGER_DISK,
            stranger_sessions: limits::STRANGER_SESSIONS,
            broadcasts: limits::KEPT_BROADCASTS,
            heard: limits::HEARD_BROADCASTS,
            deleted: limits::DELETED_MESSAGES,
            offers_by_stranger: limits::OFFERS_BY_STRANGER,
            stranger_offers: limits::STRANGER_OFFERS,
            offers_by_known: limits::OFFERS_BY_KNOWN,
            known_offers: limits::KNOWN_OFFERS,
            own_offers: limits::OWN_OFFERS,
            stranger_notes: limits::STRANGER_NOTES,
        }
    }
}

/// An open database, and the lock on its folder.
pub(crate) struct Store {
    db: Connection,
    data_key: DataKey,
    cipher: Cipher,
    tally: RefCell<Option<Tally>>,
    pub quotas: Quotas,
    pub refusals: Refusals,
    /// The time of this batch, on the clock that lifetimes are measured on.
    pub age: Age,
    /// What this transaction has done that others must hear of.
    pub file_news: RefCell<Vec<FileNews>>,
    pub outbox_changes: RefCell<Vec<OutboxChange>>,
    pub newly_known: RefCell<Vec<Id>>,
    /// Every statement that has been run, so that a test can add up their steps.
    #[cfg(test)]
    statements: RefCell<std::collections::BTreeSet<String>>,
    /// Last, so that the database is closed before the lock is released.
    folder: Folder,
}

impl Store {
    pub fn begin(&self) -> Result<(), Fault> {
        self.roll_back()?;
        self.run("BEGIN", ()).map(drop)
    }

    /// Returns once everything written is on the disk. It costs nothing if nothing was.
    pub fn commit(&self) -> Result<(), Fault> {
        self.run("COMMIT", ()).map(drop)
    }

    /// Ends the transaction, unless there is none or SQLite has given it up by itself.
    pub fn roll_back(&self) -> Result<(), Fault> {
        self.tally.take();
        self.file_news.take();
        self.outbox_changes.take();
        self.newly_known.take();
        if !self.db.is_autocommit() {
            self.run("ROLLBACK", ())?;
        }
        Ok(())
    }

    /// A count that rises with every row written.
    pub fn writes(&self) -> u64 {
        self.db.total_changes()
    }

    /// A small value that some part of the node remembers.
    pub fn value(&self, name: &str) -> Result<Option<Secret>, Fault> {
        let sealed: Option<Vec<u8>> = self.cell("SELECT value FROM meta WHERE name = ?", [name])?;
        let open = |sealed: Vec<u8>| self.cipher.open(&("meta", name), &sealed);
        sealed.map(|v| open(v).ok_or(Fault::DAMAGED)).transpose()
    }

    pub fn set_value(&self, name: &str, value: &[u8]) -> Result<(), Fault> {
        let sealed = self.cipher.seal(&("meta", name), value)?;
        let sql = "REPLACE INTO meta VALUES (?, ?)";
        self.run(sql, (name, sealed)).map(drop)
    }

    /// Runs a statement, and returns how many rows it changed.
    pub fn run(&self, sql: &str, params: impl Params) -> Result<usize, Fault> {
        Ok(self.prepare(sql)?.execute(params)?)
    }

    /// Whether a total may rise to `amount`. If not, it counts a refusal.
    fn allows(&self, limit: Limit, amount: u64) -> bool {
        self.refusals.check(limit, amount <= limit.most as u64)
    }

    /// Runs a statement that deletes what is beyond a limit, and counts it if there was any.
    fn trim(&self, limit: Limit, sql: &str, params: impl Params) -> Result<(), Fault> {
        self.refusals.check(limit, self.run(sql, params)? == 0);
        Ok(())
    }

    fn prepare(&self, sql: &str) -> Result<CachedStatement<'_>, Fault> {
        self.write_tally()?;
        #[cfg(test)]
        self.statements.borrow_mut().insert(sql.into());
        Ok(self.db.prepare_cached(sql)?)
    }

    /// The first row of a query.
    fn row<T>(
        &self,
        sql: &str,
        params: impl Params,
        read: impl FnOnce(&Row) -> rusqlite::Result<T>,
    ) -> Result<Option<T>, Fault> {
        let mut statement = self.prepare(sql)?;
        Ok(statement.query_row(params, read).optional()?)
    }

    /// The first column of the first row of a query.
    pub fn cell<T: FromSql>(&self, sql: &str, params: impl Params) -> Result<Option<T>, Fault> {
        self.row(sql, params, |row| row.get(0))
    }

    /// All the rows of a query.
    fn rows<T>(
        &self,
        sql: &str,
        params: impl Params,
        read: impl FnMut(&Row) -> Result<T, Fault>,
    ) -> Result<Vec<T>, Fault> {
        let mut statement = self.prepare(sql)?;
        statement.query_and_then(params, read)?.collect()
    }
}

fn id_at(row: &Row, column: usize) -> rusqlite::Result<Id> {
    row.get(column).map(Id::from_bytes)
}

/// The nearest number that SQLite can hold.
fn clamped(number: impl TryInto<i64>) -> i64 {
    number.try_into().unwrap_or(i64::MAX)
}

/// A peer can name any time at all, so one past the year 9999 is taken for that.
fn system_time(millis: u64) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_millis(millis.min(253_402_300_799_000))
}
