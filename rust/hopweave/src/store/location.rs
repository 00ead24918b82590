//! Where a file is, kept so that it is found again after the app's folders have moved.
//!
//! iOS moves an app's whole container at an update. So each stored path comes with the place where
//! the data folder was at the time, and a file that has moved with it is found from its new place.

use std::{
    ffi::OsString,
    fs::{self, File, Metadata},
    io,
    path::{Path, PathBuf},
    sync::Arc,
    time::SystemTime,
};

use serde::{Deserialize, Serialize};

use super::fs::unless_missing;

/// Tells whether a file is as it was.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Stamp {
    pub size: u64,
    /// Nanoseconds from 1970.
    modified: u128,
}

impl Stamp {
    pub fn of(metadata: &Metadata) -> Self {
        let modified = metadata.modified().unwrap_or(SystemTime::UNIX_EPOCH);
        let since = modified.duration_since(SystemTime::UNIX_EPOCH);
        Self {
            size: metadata.len(),
            modified: since.unwrap_or_else(|before| before.duration()).as_nanos(),
        }
    }
}

/// Opens a file that is to be sent.
pub(crate) fn open_source(path: &Path) -> io::Result<(File, Stamp)> {
    // Opening a pipe would wait for its writer.
    if !fs::metadata(path)?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    let file = File::open(path)?;
    let stamp = Stamp::of(&file.metadata()?);
    Ok((file, stamp))
}

/// Where a file is now, and what it must look like to be the one that is meant.
pub(crate) struct Location {
    pub path: PathBuf,
    pub stamp: Option<Stamp>,
}

impl Location {
    pub fn new(path: impl Into<PathBuf>, stamp: Option<Stamp>) -> Self {
        let path = path.into();
        Self { path, stamp }
    }

    /// Whether the file is still there, and neither replaced nor edited.
    pub(super) fn is_intact(&self) -> io::Result<bool> {
        let is_ours = |found: Metadata| {
            found.is_file() && self.stamp.is_none_or(|stamp| stamp == Stamp::of(&found))
        };
        Ok(unless_missing(fs::symlink_metadata(&self.path))?.is_some_and(is_ours))
    }
}

/// A [`Location`] as it is stored. Unlike a `PathBuf`, an `OsString` need not be Unicode for that.
#[derive(Serialize, Deserialize)]
pub(super) struct StoredLocation {
    /// As the app spelt it.
    path: OsString,
    /// With no links in its folder. iOS calls one container both `/var/…` and `/private/var/…`.
    resolved: OsString,
    home: OsString,
    stamp: Option<Stamp>,
}

/// Where the data folder is in this run.
#[derive(Clone)]
pub(super) struct Home(Arc<Path>);

impl Home {
    pub fn new(data_dir: &Path) -> Self {
        Self(resolve(data_dir).into())
    }

    pub fn store(&self, Location { path, stamp }: &Location) -> StoredLocation {
        let parts = path.parent().zip(path.file_name());
        let resolved = parts.map(|(folder, name)| resolve(folder).join(name));
        StoredLocation {
            path: path.into(),
            resolved: resolved.as_ref().unwrap_or(path).into(),
            home: self.0.as_os_str().into(),
            stamp: *stamp,
        }
    }

    pub fn locate(&self, stored: StoredLocation) -> Location {
        let path = self.follow(&stored).unwrap_or(stored.path.into());
        Location::new(path, stored.stamp)
    }

    /// The file's new path, if it has moved with the data folder.
    ///
    /// The folders decide that and not the file, which may have been deleted or have yet to come.
    fn follow(&self, stored: &StoredLocation) -> Option<PathBuf> {
        let (old_home, resolved) = (Path::new(&stored.home), Path::new(&stored.resolved));
        if *old_home == *self.0 {
            return None;
        }
        let mut folders = old_home.ancestors().zip(self.0.ancestors());
        let moved =
            folders.find_map(|(old, new)| Some(new.join(resolved.strip_prefix(old).ok()?)))?;
        let (missing_here, missing_there) = (missing(&moved), missing(stored.path.as_ref()));
        // If both places will do, a copy of the data folder uses its own copies of what is in it.
        let is_inside = resolved.starts_with(old_home);
        (missing_here < missing_there || missing_here == missing_there && is_inside)
            .then_some(moved)
    }
}

fn resolve(folder: &Path) -> PathBuf {
    fs::canonicalize(folder).unwrap_or_else(|_| folder.into())
}

/// How many of the folders that lead to a file do not exist.
fn missing(file: &Path) -> usize {
    let folders = file.ancestors().skip(1);
    folders.take_while(|folder| !folder.exists()).count()
}

#[cfg(test)]
mod tests {
    use tempfile::TempDir;

    use super::*;

    /// Where `file` is looked for once the folders of `before` have become those of `after`. The
    /// first of each is the data folder.
    fn found(file: &str, before: &[&str], after: &[&str]) -> PathBuf {
        let dir = TempDir::new().unwrap();
        let root = resolve(dir.path()).join("root");
        let lay_out = |folders: &[&str]| {
            unless_missing(fs::remove_dir_all(&root)).unwrap();
            for folder in folders {
                fs::create_dir_all(root.join(folder)).unwrap();
            }
            Home::new(&root.join(folders[0]))
        };
        let stored = lay_out(before).store(&Location::new(root.join(file), None));
        let path = lay_out(after).locate(stored).path;
        path.strip_prefix(&root).unwrap().into()
    }

    #[test]
    fn a_file_moves_with_the_folder_that_it_shares_with_the_data_folder() {
        let before = &["old/lib/data", "old/docs", "card/photos"];
        for (file, after, expected) in [
            (
                "old/docs/a",
                &["new/lib/data", "new/docs"][..],
                "new/docs/a",
            ),
            ("old/docs/a", &["x/y/lib/data", "x/y/docs"], "x/y/docs/a"),
            ("old/lib/data/a", &["elsewhere"], "elsewhere/a"),
            // The user has deleted its folder, or something has made the old container again.
            ("old/docs/a", &["new/lib/data"], "new/docs/a"),
            (
                "old/docs/a",
                &["new/lib/data", "new/docs", "old/lib"],
                "new/docs/a",
            ),
            // A copy.
            ("old/lib/data/a", &["copy", "old/lib/data"], "copy/a"),
        ] {
            assert_eq!(found(file, before, after), Path::new(expected), "{after:?}");
        }
    }

    #[test]
    fn a_file_that_did_not_move_keeps_its_path() {
        let before = &["old/lib/data", "old/docs", "card/photos"];
        for (file, after) in [
            ("old/docs/a", &["old/lib/data"][..]),
            ("old/docs/a", &["new/lib/data", "old/docs"]),
            ("old/docs/a", &["new/lib/data", "new/docs", "old/docs"]),
            ("old/docs/a", &["data", "old/docs"]),
            ("card/photos/a", &["x/y/lib/data", "card/photos"]),
            // The card is out for now.
            ("card/photos/a", &["x/y/lib/data"]),
        ] {
            assert_eq!(found(file, before, after), Path::new(file), "{after:?}");
        }
    }

    #[cfg(unix)]
    #[test]
    fn two_spellings_of_one_container_are_known_for_the_same() {
        for (data, file) in [("var", "private"), ("private", "var")] {
            let dir = TempDir::new().unwrap();
            let at = |top: &str, rest: &str| resolve(dir.path()).join(top).join(rest);
            fs::create_dir_all(at("private", "old/data")).unwrap();
            std::os::unix::fs::symlink("private", dir.path().join("var")).unwrap();
            let (home, path) = (Home::new(&at(data, "old/data")), at(file, "old/a"));
            let location = Location::new(&path, None);
            assert_eq!(home.locate(home.store(&location)).path, path);

            let stored = home.store(&location);
            fs::rename(at("private", "old"), at("private", "new")).unwrap();
            let moved = Home::new(&at(data, "new/data")).locate(stored);
            assert_eq!(moved.path, at("private", "new/a"));
        }
    }
}
