//! A file on its way in: hidden while it grows, and given its name once it is whole.
//!
//! Each step is entered in the list of external files before it is taken, so that after a crash
//! the file is found again, and is never put in place twice.

use std::{
    fs::{self, File},
    io::{self, ErrorKind},
    path::{Path, PathBuf},
};

use crate::store::{Entry, Stamp, private_file, sync_folder};

/// How many numbers are tried in order. Random ones follow, so that no search is long.
const IN_ORDER: u32 = 1000;

#[derive(Clone)]
pub(super) struct Partial {
    pub entry: Entry,
    /// Where it goes, unless that is taken.
    pub wanted: PathBuf,
    pub size: u64,
}

impl Partial {
    /// Opens what has arrived so far, and says how much that is.
    pub fn open(&self) -> io::Result<(File, u64)> {
        if let Some(path) = self.entry.partial()?
            && let Ok(found) = fs::symlink_metadata(&path)
            && found.is_file()
            && found.len() <= self.size
        {
            return Ok((private_file().open(path)?, found.len()));
        }
        self.entry.remove_partial()?;
        fs::create_dir_all(self.folder())?;
        let name = format!(".hopweave-{:032x}.part", rand::random::<u128>());
        let path = self.folder().join(name);
        self.entry.set_partial(&path)?;
        Ok((private_file().create_new(true).open(path)?, 0))
    }

    /// Gives the whole file the first name that is free, and returns that once it is on disk.
    pub fn place(&self) -> io::Result<PathBuf> {
        let partial = self.entry.partial()?.ok_or(ErrorKind::NotFound)?;
        let file = private_file().open(&partial)?;
        file.sync_all()?;
        let stamp = Stamp::of(&file.metadata()?);
        drop(file);
        if stamp.size != self.size {
            return Err(ErrorKind::InvalidData.into());
        }
        let is_free = |path: &PathBuf| fs::symlink_metadata(path).is_err();
        for path in candidates(&self.wanted).filter(is_free) {
            self.entry.set_received(&path, stamp)?;
            match rename_new(&partial, &path) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                Err(error) => return Err(error),
                Ok(()) => {
                    // Some file systems cannot sync a folder, and the file is in place by now.
                    let _ = sync_folder(self.folder());
                    return Ok(path);
                }
            }
        }
        Err(ErrorKind::AlreadyExists.into())
    }

    fn folder(&self) -> &Path {
        self.wanted.parent().unwrap_or(&self.wanted)
    }
}

/// Where a file that is meant for `wanted` may go, best first: `a.jpg`, `a (1).jpg` and so on.
fn candidates(wanted: &Path) -> impl Iterator<Item = PathBuf> {
    let numbers = (1..IN_ORDER).chain((0..16).map(|_| rand::random()));
    let numbered = numbers.map(|number| {
        let mut name = wanted.file_stem().unwrap_or_default().to_owned();
        name.push(format!(" ({number})"));
        if let Some(extension) = wanted.extension() {
            name.push(".");
            name.push(extension);
        }
        wanted.with_file_name(name)
    });
    [wanted.to_owned()].into_iter().chain(numbered)
}

/// Renames a file, but never over another.
fn rename_new(from: &Path, to: &Path) -> io::Result<()> {
    match fs::hard_link(from, to) {
        Ok(()) => fs::remove_file(from),
        // Android and FAT have no hard links. There, an empty file claims the name first.
        Err(_) => {
            File::create_new(to)?;
            fs::rename(from, to).inspect_err(|_| drop(fs::remove_file(to)))
        }
    }
}
