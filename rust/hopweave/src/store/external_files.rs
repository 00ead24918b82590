//! The list of what the node has written outside its data folder.
//!
//! It is a small file for each entry, beside the database and not sealed, because a wipe must work
//! when the database is damaged or its key is lost.

use std::{
    collections::BTreeSet,
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
};

use hopweave_proto::{content::FileKey, wire};

use super::{
    fs::{make_private_folder, private_file, sync_folder, unless_missing},
    location::{Home, Location, Stamp},
};

const FOLDER: &str = "hopweave.files";
const PARTIAL: &str = "partial";
const RECEIVED: &str = "received";
/// Begins each record, so that nothing else is taken for one.
const MAGIC: &[u8] = b"hopweave file 1\n";

#[derive(Clone)]
pub(crate) struct ExternalFiles {
    folder: PathBuf,
    home: Home,
}

/// What the list says of one incoming file.
#[derive(Clone)]
pub(crate) struct Entry {
    partial: Record,
    received: Record,
}

/// A file that holds one [`Location`].
#[derive(Clone)]
struct Record {
    path: PathBuf,
    home: Home,
}

impl ExternalFiles {
    pub(super) fn new(data_dir: &Path, home: Home) -> Self {
        let folder = data_dir.join(FOLDER);
        Self { folder, home }
    }

    pub fn entry(&self, file: FileKey) -> Entry {
        // Numbers alone repeat after a database is restored, and a peer chooses the id.
        let name = format!("{}-{}", file.message, file.id);
        let [partial, received] =
            [PARTIAL, RECEIVED].map(|list| self.record(self.folder.join(list).join(&name)));
        Entry { partial, received }
    }

    /// Removes the partial files that a crash left behind: all but those of `open`.
    pub fn sweep(&self, open: &[FileKey]) -> io::Result<()> {
        let open: BTreeSet<_> = open
            .iter()
            .map(|&file| self.entry(file).partial.path)
            .collect();
        self.for_each(PARTIAL, |record| match open.contains(&record.path) {
            true => Ok(()),
            false => record.remove(),
        })
    }

    /// Forgets received files that the user has since deleted, moved or changed.
    pub fn prune(&self) -> io::Result<()> {
        self.for_each(RECEIVED, |record| {
            let partial = self
                .folder
                .join(PARTIAL)
                .join(record.path.file_name().unwrap_or_default());
            if !partial.exists()
                && let Some(location) = record.read()?
                // A missing folder may be on a disk that will be back.
                && location.path.parent().is_some_and(Path::exists)
                && !location.is_intact()?
            {
                fs::remove_file(&record.path)?;
            }
            Ok(())
        })
    }

    /// Removes every file that is listed, and then the list.
    pub(super) fn wipe(&self) -> io::Result<()> {
        let results = [PARTIAL, RECEIVED].map(|list| self.for_each(list, Record::remove));
        let top = &self.folder;
        for folder in [&top.join(PARTIAL), &top.join(RECEIVED), top] {
            // It stays if anything is left in it.
            let _ = fs::remove_dir(folder);
        }
        results.into_iter().collect()
    }

    /// Goes on after an error, and returns the first.
    fn for_each(&self, list: &str, visit: impl Fn(&Record) -> io::Result<()>) -> io::Result<()> {
        let records = unless_missing(fs::read_dir(self.folder.join(list)))?;
        let mut result = Ok(());
        for record in records.into_iter().flatten() {
            result = result.and(record.and_then(|record| visit(&self.record(record.path()))));
        }
        result
    }

    fn record(&self, path: PathBuf) -> Record {
        let home = self.home.clone();
        Record { path, home }
    }
}

impl Entry {
    pub fn partial(&self) -> io::Result<Option<PathBuf>> {
        Ok(self.partial.read()?.map(|found| found.path))
    }

    /// Its name must be random, because nothing else shows that it is ours.
    pub fn set_partial(&self, path: &Path) -> io::Result<()> {
        self.partial.write(&Location::new(path, None))
    }

    /// Where the whole file was put, if it is there.
    pub fn received(&self) -> io::Result<Option<PathBuf>> {
        Ok(match self.received.read()? {
            Some(location) if location.is_intact()? => Some(location.path),
            _ => None,
        })
    }

    pub fn set_received(&self, path: &Path, stamp: Stamp) -> io::Result<()> {
        self.received.write(&Location::new(path, Some(stamp)))
    }

    pub fn remove_partial(&self) -> io::Result<()> {
        self.partial.remove()
    }

    pub fn remove_all(&self) -> io::Result<()> {
        self.partial.remove().and(self.received.remove())
    }
}

impl Record {
    /// One that was cut short counts as none: what it was to describe was never made.
    fn read(&self) -> io::Result<Option<Location>> {
        let bytes = unless_missing(fs::read(&self.path))?.unwrap_or_default();
        Ok(bytes
            .strip_prefix(MAGIC)
            .and_then(|rest| wire::decode(rest).ok())
            .map(|stored| self.home.locate(stored)))
    }

    fn write(&self, location: &Location) -> io::Result<()> {
        let list = self.path.parent().unwrap_or(&self.path);
        make_private_folder(list)?;
        let mut file = private_file()
            .create(true)
            .truncate(true)
            .open(&self.path)?;
        file.write_all(&[MAGIC, &wire::encode(&self.home.store(location))].concat())?;
        file.sync_all()?;
        sync_folder(list)
    }

    /// Removes the file that it describes, if that is still ours, and then itself.
    fn remove(&self) -> io::Result<()> {
        if let Some(location) = self.read()?
            && location.is_intact()?
        {
            fs::remove_file(location.path)?;
        }
        unless_missing(fs::remove_file(&self.path)).map(drop)
    }
}
