//! `hopweave chat`, a full-screen messenger.
//!
//! [`State`] is all that is on the screen, and [`view`] draws it. Keys change it or make a
//! [`ChatCommand`](command::ChatCommand), which [`Session`] carries out on the node. The node's
//! store is the only record of what was said: after any event, the state is read from it again.

mod command;
mod composer;
mod keys;
mod links;
mod people;
mod screen;
mod session;
mod state;
#[cfg(test)]
mod tests;
mod timeline;
mod view;

use std::{
    io::{self, IsTerminal},
    path::PathBuf,
    pin::pin,
    time::Duration,
};

use anyhow::{Context, Result};
use clap::ValueHint;
use crossterm::event::EventStream;
use directories::UserDirs;
use futures_util::StreamExt;
use hopweave::{Error, Node};
use tokio::time::{MissedTickBehavior, interval, timeout};

use self::{screen::Screen, session::Session, state::State};
use crate::{problem::Problem, settings::Settings, signals};

/// How often routes and round trips are read, since no event tells of them.
const REFRESH: Duration = Duration::from_secs(1);
/// How long events are gathered before the screen shows them, which bounds the work of a flood.
const GATHER: Duration = Duration::from_millis(50);
/// The most keys handled between two redraws, as in a paste.
const KEYS: usize = 1024;

/// Talk to whoever is near, in a full-screen messenger
#[derive(clap::Args)]
#[command(after_help = "Examples:
  hopweave chat
  hopweave chat --name Alice --peer relay.example:4747
  RUST_LOG=debug hopweave chat 2> chat.log")]
pub struct Args {
    /// Go by this name from now on; it is public
    #[arg(long)]
    name: Option<String>,
    /// Where the files that you accept are put [default: your downloads folder]
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    downloads: Option<PathBuf>,
    #[command(flatten)]
    settings: Settings,
}

pub async fn run(args: Args) -> Result<()> {
    if !(io::stdin().is_terminal() && io::stdout().is_terminal()) {
        let reason = "chat needs a terminal; scripts have `hopweave node --json`";
        return Err(Problem::new("invalid_terminal", reason).into());
    }
    let interrupted = signals::interruption(true)?;
    let node = args.settings.start_switchable().await?;
    let outcome = tokio::select! {
        outcome = converse(&node, args) => outcome,
        _ = interrupted => Ok(()),
    };
    node.stop().await;
    outcome
}

async fn converse(node: &Node, args: Args) -> Result<()> {
    if let Some(name) = &args.name {
        node.user().set_name(name).await?;
    }
    let downloads = args.downloads.or_else(usual_downloads);
    let downloads = downloads.context("there is no home folder: give --downloads")?;
    let state = State::new(node.id(), args.settings.unwanted());
    let mut session = Session::new(node.clone(), downloads, state);

    let mut screen = Screen::enter().context("cannot take the terminal over")?;
    let mut keys = pin!(EventStream::new().ready_chunks(KEYS));
    let mut refresh = interval(REFRESH);
    refresh.set_missed_tick_behavior(MissedTickBehavior::Delay);
    while !session.state.quitting {
        session.refresh().await;
        screen.show(&mut session.state)?;
        tokio::select! {
            biased;
            keys = keys.next() => for key in keys.context("the terminal has gone")? {
                session.press(&key?).await;
            },
            event = node.next_event() => {
                session.state.handle_event(event.ok_or(Error::Stopped)?);
                let gather = async {
                    while let Some(event) = node.next_event().await {
                        session.state.handle_event(event);
                    }
                };
                let _ = timeout(GATHER, gather).await;
            }
            _ = refresh.tick() => {}
        }
    }
    Ok(())
}

fn usual_downloads() -> Option<PathBuf> {
    let dirs = UserDirs::new()?;
    let named = dirs.download_dir().map(PathBuf::from);
    Some(named.unwrap_or_else(|| dirs.home_dir().join("Downloads")))
}
