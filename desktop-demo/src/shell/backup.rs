//! `hopweave export` and `hopweave import`.

use std::{
    fs::File,
    io::{self, BufRead, IsTerminal, Read, Write},
    path::{Path, PathBuf},
};

use anyhow::Result;
use hopweave::Identity;
use tempfile::NamedTempFile;

use super::common::trim_stdin;
use crate::{problem::Problem, settings::Folder};

/// The most bytes to read: far more than an export or a passphrase, in case the file is wrong.
const MOST: u64 = 64 << 10;

/// Write your identity to a file, sealed under a passphrase
///
/// The passphrase is asked for, or is the first line of stdin if that is not a terminal. Messages
/// and contacts are not included.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  hopweave export me.hopweave
  hopweave export me.hopweave < passphrase.txt")]
pub struct Export {
    /// The file to make, which must not exist
    file: PathBuf,
    #[command(flatten)]
    folder: Folder,
}

impl Export {
    pub async fn run(self) -> Result<()> {
        self.folder.must_exist()?;
        if self.file.exists() {
            return Err(Problem::invalid_path(&self.file, "it exists, and is not replaced").into());
        }
        let node = self.folder.open_offline(None).await?;
        let sealed = node.user().export(&new_passphrase()?).await?;
        node.stop().await;
        // The error itself would name the temporary file.
        save(&sealed, &self.file)
            .map_err(|error| Problem::invalid_path(&self.file, error.kind()))?;
        Ok(writeln!(io::stdout(), "{}", node.id())?)
    }
}

/// Make a data folder for an identity that was exported
///
/// The passphrase is asked for, or is the first line of stdin if that is not a terminal. A folder
/// that has another identity is refused. Use an identity on one device at a time.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  hopweave import me.hopweave
  hopweave import me.hopweave --data-dir new-folder < passphrase.txt")]
pub struct Import {
    /// What `hopweave export` wrote
    file: PathBuf,
    #[command(flatten)]
    folder: Folder,
}

impl Import {
    pub async fn run(self) -> Result<()> {
        let mut sealed = Vec::new();
        File::open(&self.file)
            .and_then(|file| file.take(MOST).read_to_end(&mut sealed))
            .map_err(|error| Problem::invalid_path(&self.file, error))?;
        let identity = Identity::import(&sealed, &passphrase("Passphrase: ")?)
            .await
            .map_err(|error| Problem::from(error).about(self.file.display()))?;
        let node = self.folder.open_offline(Some(identity)).await?;
        node.stop().await;
        Ok(writeln!(io::stdout(), "{}", node.id())?)
    }
}

/// Makes the whole file or none of it, for only its owner to read.
fn save(bytes: &[u8], path: &Path) -> io::Result<()> {
    let mut file = NamedTempFile::new_in(path.parent().unwrap_or(path))?;
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    file.persist_noclobber(path)?;
    Ok(())
}

fn passphrase(prompt: &str) -> Result<String> {
    let read = || {
        if io::stdin().is_terminal() {
            return rpassword::prompt_password(prompt);
        }
        let mut line = String::new();
        io::stdin().lock().take(MOST).read_line(&mut line)?;
        Ok(trim_stdin(&line).to_owned())
    };
    let unread = |error| Problem::new("invalid_passphrase", error).about("the passphrase");
    Ok(read().map_err(unread)?)
}

fn new_passphrase() -> Result<String> {
    let first = passphrase("New passphrase: ")?;
    if io::stdin().is_terminal() && passphrase("The same again: ")? != first {
        return Err(Problem::new("wrong_passphrase", "the two passphrases differ").into());
    }
    Ok(first)
}
