//! Making, opening and wiping a store.

use std::{
    fs,
    path::{Path, PathBuf},
    time::Duration,
};

use hopweave_proto::{limits::Refusals, mail::Account};
use rusqlite::{Connection, OpenFlags, config::DbConfig};

use super::{
    Bookmark, ExternalFiles, StorageKey, Store,
    connection::{PAGE, write_account},
    events,
    folder::{BOOKMARK, DATABASE, DRAFT, Folder, LOG},
    schema,
    seal::DataKey,
};
use crate::error::{Error, Fault, blocking};

const DATA_KEY: &str = "data key";

impl StorageKey {
    /// Adds, replaces or removes the key of a data folder that no node is using.
    ///
    /// It takes effect entirely or not at all, and does nothing to a folder that has `new` already
    /// or holds no data. So keep both keys until it has succeeded, and repeat it after a crash.
    ///
    /// The data key that this one seals stays the same. Whoever could open an earlier copy of the
    /// folder can open later ones too.
    pub async fn change(
        data_dir: impl Into<PathBuf>,
        old: Option<Self>,
        new: Option<Self>,
    ) -> Result<(), Error> {
        let data_dir = data_dir.into();
        blocking(move || Store::change_key(&data_dir, old.as_ref(), new.as_ref())).await
    }
}

impl Store {
    /// Opens the store in `path`. Only if there is no sign of one is it made, with `first` as its
    /// default user.
    pub fn open(
        path: &Path,
        key: Option<&StorageKey>,
        first: &Account,
        refusals: &Refusals,
    ) -> Result<Self, Fault> {
        let folder = Folder::lock(path)?;
        if is_unused(&folder)? {
            create(&folder, key, first)?;
        }
        Self::load(folder, refusals.clone(), |wrapped| {
            DataKey::unwrap(wrapped, key)
        })
    }

    /// Seals the data key under `new`, whether it was under `old` or under `new`.
    fn change_key(
        path: &Path,
        old: Option<&StorageKey>,
        new: Option<&StorageKey>,
    ) -> Result<(), Fault> {
        let folder = Folder::lock(path)?;
        if is_unused(&folder)? {
            return Ok(());
        }
        let store = Self::load(folder, Refusals::default(), |wrapped| {
            DataKey::unwrap(wrapped, new).or_else(|_| DataKey::unwrap(wrapped, old))
        })?;
        let sql = "UPDATE meta SET value = ? WHERE name = ?";
        store.run(sql, (store.data_key.wrap(new)?, DATA_KEY))?;
        // Until the log has been copied back, the database holds the old wrapping.
        let sql = "PRAGMA wal_checkpoint(TRUNCATE)";
        store.cell::<bool>(sql, ()).map(drop)
    }

    fn load(
        folder: Folder,
        refusals: Refusals,
        unwrap: impl FnOnce(&[u8]) -> Result<DataKey, Error>,
    ) -> Result<Self, Fault> {
        let log = folder.length(LOG)?;
        match folder.length(DATABASE)? {
            // SQLite would take either for a new database, and delete its log.
            None | Some(..PAGE) => return Err(Fault::DAMAGED),
            // It would also fill up a cut page with zeros. Only a log can make that good.
            Some(length) if length % PAGE != 0 && log.unwrap_or(0) == 0 => {
                return Err(Fault::DAMAGED);
            }
            Some(_) => {}
        }

        let mut db = connect(&folder.path(DATABASE))?;
        // Nothing may be written to a database until it has been accepted.
        db.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
        let version = schema::version(&db)?;
        let sql = "SELECT value FROM meta WHERE name = ?";
        let wrapped: Vec<u8> = db.query_row(sql, [DATA_KEY], |row| row.get(0))?;
        let data_key = unwrap(&wrapped)?;
        db.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, false)?;

        db.execute_batch(
            "PRAGMA journal_mode = WAL;
             PRAGMA journal_size_limit = 8388608;
             PRAGMA cache_size = -1024;
             PRAGMA synchronous = FULL;
             PRAGMA fullfsync = ON;
             PRAGMA secure_delete = ON;",
        )?;
        schema::migrate(&mut db, version, schema::STEPS)?;
        Ok(Self::new(db, data_key, folder, refusals))
    }

    /// Opens the bookmark of the default subscription.
    pub fn bookmark(&self) -> Result<Bookmark, Fault> {
        let file = self.folder.open(BOOKMARK)?;
        Ok(Bookmark::open(file, events::latest(self)?)?)
    }

    /// The list of files that the node has written elsewhere.
    pub fn external_files(&self) -> ExternalFiles {
        self.folder.external_files()
    }

    /// Removes the store in `path`, whether or not it can be opened.
    pub fn wipe(path: &Path) -> Result<(), Fault> {
        if path.try_exists()? {
            Folder::lock(path)?.wipe()?;
        }
        Ok(())
    }
}

fn is_unused(folder: &Folder) -> Result<bool, Fault> {
    for name in [DATABASE, LOG, BOOKMARK] {
        if folder.length(name)?.is_some() {
            return Ok(false);
        }
    }
    Ok(true)
}

fn connect(path: &Path) -> Result<Connection, Fault> {
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let db = Connection::open_with_flags(path, flags)?;
    db.busy_timeout(Duration::ZERO)?;
    db.set_prepared_statement_cache_capacity(96);
    // Exclusive locking needs no shared-memory file, and Android has no place for temporary ones.
    db.execute_batch("PRAGMA locking_mode = EXCLUSIVE; PRAGMA temp_store = MEMORY;")?;
    Ok(db)
}

fn create(folder: &Folder, key: Option<&StorageKey>, first: &Account) -> Result<(), Fault> {
    folder.remove(DRAFT)?;
    // SQLite gives its side files the mode of the database.
    let file = folder.open(DRAFT)?;
    let mut db = connect(&folder.path(DRAFT))?;
    db.pragma_update(None, "page_size", PAGE)?;
    db.execute_batch("PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF;")?;
    schema::migrate(&mut db, 0, schema::STEPS)?;
    let data_key = DataKey::random();
    let sql = "INSERT INTO meta VALUES (?, ?)";
    db.execute(sql, (DATA_KEY, data_key.wrap(key)?))?;
    write_account(&db, &data_key.cipher(), first)?;
    db.close().map_err(|(_, error)| error)?;
    file.sync_all()?;
    drop(file);
    fs::rename(folder.path(DRAFT), folder.path(DATABASE))?;
    Ok(folder.sync()?)
}
