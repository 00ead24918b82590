//! The screen's state, joined to a node.

mod act;
mod read;

use std::{mem, path::PathBuf};

use crossterm::event::Event;
use hopweave::Node;

use super::{
    command::ChatCommand,
    keys::{self, KeyAction},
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
            Some(KeyAction::Run(command)) => self.act(command).await,
            Some(KeyAction::Enter) => {
                let line = mem::take(&mut self.state.composer);
                let outcome = match ChatCommand::parse(line.text(), self.state.pane) {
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
            Err(error) => Some(Notice::Error(format!("{error:#}"))),
        };
    }
}
