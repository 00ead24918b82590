//! The screen's state, joined to a node.

mod act;
mod read;

use std::{mem, path::PathBuf};

use crossterm::event::Event;
use hopweave::Node;

use super::{
    command::Command,
    keys::{self, Request},
    state::{Notice, State},
};

pub struct Session {
    pub state: State,
    node: Node,
    downloads: PathBuf,
}

impl Session {
    pub fn new(node: Node, downloads: PathBuf, state: State) -> Self {
        Self {
            state,
            node,
            downloads,
        }
    }

    /// Takes a key or a paste. A line that cannot be carried out stays where it was typed.
    pub async fn press(&mut self, key: &Event) {
        let outcome = match keys::press(&mut self.state, key) {
            None => return,
            Some(Request::Run(command)) => self.act(command).await,
            Some(Request::Enter) => {
                let line = mem::take(&mut self.state.composer);
                let outcome = match Command::parse(line.text(), self.state.pane) {
                    Ok(command) => self.act(command).await,
                    Err(error) => Err(error),
                };
                if outcome.is_err() {
                    self.state.composer = line;
                }
                outcome
            }
        };
        self.state.stale = true;
        self.state.notice = match outcome {
            Ok(remark) => remark.map(Notice::Done),
            Err(error) => Some(Notice::Trouble(format!("{error:#}"))),
        };
    }
}
