//! `hopweave id` and `hopweave invite`.

use std::io::{self, IsTerminal, Write};

use anyhow::Result;
use crossterm::style::Stylize;

use crate::{qr, settings::Folder, text};

/// Print your id, which is all that anyone needs to write to you
#[derive(clap::Args)]
#[command(after_help = "Examples:
  hopweave id
  hopweave id --data-dir another-me")]
pub struct ShowId {
    #[command(flatten)]
    folder: Folder,
}

impl ShowId {
    pub async fn run(self) -> Result<()> {
        let node = self.folder.open_offline(None).await?;
        node.stop().await;
        Ok(writeln!(io::stdout(), "{}", node.id())?)
    }
}

/// Print an invite: your id with your name, and a key that saves the first round trip
#[derive(clap::Args)]
#[command(after_help = "Examples:
  hopweave invite --name Alice --qr
  hopweave invite --address relay.example:4747")]
pub struct ShowInvite {
    /// Draw it as a QR code too
    #[arg(long)]
    qr: bool,
    /// Go by this name from now on; it is public
    #[arg(long)]
    name: Option<String>,
    /// Say where your mesh can be dialled, as host:port; may be repeated
    #[arg(long, value_name = "ADDR")]
    address: Vec<String>,
    #[command(flatten)]
    folder: Folder,
}

impl ShowInvite {
    pub async fn run(self) -> Result<()> {
        let node = self.folder.open_offline(None).await?;
        if let Some(name) = &self.name {
            node.user().set_name(name).await?;
        }
        let addresses = Vec::from_iter(self.address.iter().map(String::as_str));
        let invite = node.user().invite(&addresses).await?;
        node.stop().await;

        let code = if self.qr { qr::rows(&invite) } else { vec![] };
        let mut stdout = io::stdout().lock();
        let coloured = stdout.is_terminal() && text::colour_is_wanted();
        for row in code {
            match coloured {
                true => writeln!(stdout, "{}", row.white().on_black())?,
                false => writeln!(stdout, "{row}")?,
            }
        }
        Ok(writeln!(stdout, "{invite}")?)
    }
}
