//! The open database: transactions, and running statements.

use std::{
    cell::RefCell,
    time::{Duration, SystemTime},
};

use hopweave_proto::{
    Id,
    limits::{self, Limit, Refusals},
    mail::{Account, MessageId, Pair, Secret},
};
use rusqlite::{CachedStatement, Connection, OptionalExtension, Params, Row, types::FromSql};

use super::{
    folder::Folder,
    seal::{Cipher, DataKey},
    write_back::WriteBack,
};
use crate::error::Fault;

/// The size of the database's pages.
pub(super) const PAGE: u64 = 4096;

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
}

/// An open database, and the lock on its folder.
pub(crate) struct Store {
    pub(super) db: Connection,
    pub(super) data_key: DataKey,
    pub(super) cipher: Cipher,
    pub(super) cache: RefCell<Option<WriteBack>>,
    pub quotas: Quotas,
    pub refusals: Refusals,
    /// Every statement that has been run, so that a test can add up their steps.
    #[cfg(test)]
    statements: RefCell<std::collections::BTreeSet<String>>,
    /// Last, so that the database is closed before the lock is released.
    pub(super) folder: Folder,
}

impl Store {
    pub(super) fn new(db: Connection, key: DataKey, folder: Folder, refusals: Refusals) -> Self {
        Self {
            db,
            cipher: key.cipher(),
            data_key: key,
            cache: RefCell::default(),
            quotas: Quotas {
                waiting: limits::OUTBOX,
                awaited_peers: limits::OUTBOX_RECIPIENTS,
                bytes_per_stranger: limits::DISK_BY_STRANGER,
                stranger_bytes: limits::STRANGER_DISK,
                stranger_sessions: limits::STRANGER_SESSIONS,
                broadcasts: limits::KEPT_BROADCASTS,
                heard: limits::HEARD_BROADCASTS,
                deleted: limits::DELETED_MESSAGES,
            },
            refusals,
            #[cfg(test)]
            statements: RefCell::default(),
            folder,
        }
    }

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
        self.cache.take();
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

    /// Runs an `INSERT`, and returns the number of its row.
    pub(super) fn insert(&self, sql: &str, params: impl Params) -> Result<u64, Fault> {
        self.run(sql, params)?;
        Ok(self.db.last_insert_rowid().cast_unsigned())
    }

    /// Whether a total may rise to `amount`. If not, it counts a refusal.
    pub(super) fn allows(&self, limit: Limit, amount: u64) -> bool {
        self.refusals.check(limit, amount <= limit.most as u64)
    }

    /// Runs a statement that deletes what is beyond a limit, and counts a refusal if there was any.
    pub(super) fn trim(&self, limit: Limit, sql: &str, params: impl Params) -> Result<(), Fault> {
        self.refusals.check(limit, self.run(sql, params)? == 0);
        Ok(())
    }

    /// Flushes the write-back cache first, so that no statement sees stale rows.
    pub(super) fn prepare(&self, sql: &str) -> Result<CachedStatement<'_>, Fault> {
        if let Some(cache) = self.cache.take() {
            cache.flush(&|sql, params| self.run(sql, params))?;
        }
        #[cfg(test)]
        self.statements.borrow_mut().insert(sql.into());
        Ok(self.db.prepare_cached(sql)?)
    }

    /// The first row of a query.
    pub(super) fn row<T>(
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
    pub(super) fn rows<T>(
        &self,
        sql: &str,
        params: impl Params,
        read: impl FnMut(&Row) -> Result<T, Fault>,
    ) -> Result<Vec<T>, Fault> {
        let mut statement = self.prepare(sql)?;
        statement.query_and_then(params, read)?.collect()
    }

    /// How many steps SQLite's virtual machine has taken in all of the store's statements.
    #[cfg(test)]
    pub(super) fn steps(&self) -> i32 {
        let steps = |sql: &String| {
            let statement = self.db.prepare_cached(sql).unwrap();
            statement.get_status(rusqlite::StatementStatus::VmStep)
        };
        self.statements.borrow().iter().map(steps).sum()
    }
}

/// Adds or updates a user. A new database gets its first one before it is a [`Store`].
pub(super) fn write_account(db: &Connection, cipher: &Cipher, user: &Account) -> Result<(), Fault> {
    let sealed = cipher.seal(&("account", user.id()), &user.encode())?;
    let sql =
        "INSERT INTO users (id, account) VALUES (?1, ?2) ON CONFLICT DO UPDATE SET account = ?2";
    Ok(db.execute(sql, (user.id().as_bytes(), sealed)).map(drop)?)
}

pub(super) fn id_at(row: &Row, column: usize) -> rusqlite::Result<Id> {
    row.get(column).map(Id::from_bytes)
}

/// Reads a row that begins with a user, a peer and a message id.
pub(super) fn pair_and_id(row: &Row) -> rusqlite::Result<(Pair, MessageId)> {
    let (user, peer) = (id_at(row, 0)?, id_at(row, 1)?);
    Ok((Pair { user, peer }, MessageId::from_bytes(row.get(2)?)))
}

/// A pair as two parameters, the user first.
pub(super) fn ids(pair: &Pair) -> (&[u8; 32], &[u8; 32]) {
    (pair.user.as_bytes(), pair.peer.as_bytes())
}

/// The nearest number that SQLite can hold.
pub(super) fn clamped(number: impl TryInto<i64>) -> i64 {
    number.try_into().unwrap_or(i64::MAX)
}

/// A peer can name any time at all, so a time past the year 9999 is read as that year.
pub(super) fn system_time(millis: u64) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_millis(millis.min(253_402_300_799_000))
}
