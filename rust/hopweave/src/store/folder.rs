//! The data folder: its lock and its files.

use std::{
    fs::{self, File, TryLockError},
    io,
    path::{Path, PathBuf},
};

use super::{
    ExternalFiles,
    fs::{make_private_folder, private_file, sync_folder, unless_missing},
    location::Home,
};
use crate::error::{Error, Fault};

pub(super) const DATABASE: &str = "hopweave.db";
pub(super) const LOG: &str = "hopweave.db-wal";
/// Where a database is built, so that one under the real name is never half made.
pub(super) const DRAFT: &str = "hopweave.db-new";
pub(super) const BOOKMARK: &str = "hopweave.bookmark";
const LOCK: &str = "hopweave.lock";

/// All that a wipe removes. The database goes first: without it the rest cannot be read.
const DATA: [&str; 6] = [
    DATABASE,
    DRAFT,
    LOG,
    "hopweave.db-shm",
    "hopweave.db-journal",
    BOOKMARK,
];

/// A data folder that no other node can use until this is dropped.
pub(super) struct Folder {
    path: PathBuf,
    pub home: Home,
    lock: File,
}

impl Folder {
    /// Locks the folder, making it if need be.
    pub fn lock(path: &Path) -> Result<Self, Fault> {
        // SQLite would take a relative path that begins with "file:" for a URI.
        let path = std::path::absolute(path)?;
        make_private_folder(&path)?;
        let lock = open_private(&path.join(LOCK))?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => Err(Error::FolderInUse.into()),
            // Where files cannot be locked this way, SQLite's own exclusive lock has to do.
            Err(TryLockError::Error(error)) if error.kind() != io::ErrorKind::Unsupported => {
                Err(error.into())
            }
            _ => Ok(Self {
                home: Home::new(&path),
                path,
                lock,
            }),
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    /// The length of a file, if it exists.
    pub fn length(&self, name: &str) -> io::Result<Option<u64>> {
        let metadata = unless_missing(fs::metadata(self.path(name)))?;
        Ok(metadata.map(|metadata| metadata.len()))
    }

    /// Opens or makes a file that only its owner can read.
    pub fn open(&self, name: &str) -> io::Result<File> {
        open_private(&self.path(name))
    }

    pub fn remove(&self, name: &str) -> io::Result<()> {
        unless_missing(fs::remove_file(self.path(name))).map(drop)
    }

    pub fn sync(&self) -> io::Result<()> {
        sync_folder(&self.path)
    }

    pub fn external_files(&self) -> ExternalFiles {
        ExternalFiles::new(&self.path, self.home.clone())
    }

    /// Removes our files and leaves any others. The empty lock file stays, because removing it
    /// would let two nodes each lock a file of that name.
    pub fn wipe(&self) -> io::Result<()> {
        let database = DATA.iter().try_for_each(|name| self.remove(name));
        database.and(self.external_files().wipe()).and(self.sync())
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        // Closing is not enough while a child process that is being spawned shares the descriptor.
        let _ = self.lock.unlock();
    }
}

fn open_private(path: &Path) -> io::Result<File> {
    private_file().create(true).open(path)
}
