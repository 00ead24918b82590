//! The programs of the two versions under test.

use std::{env, path::PathBuf, process::Command};

use hopweave_tests::{Node, binary};

#[derive(Clone, Copy, Debug)]
pub enum Version {
    /// The release.
    Old,
    /// Today's code.
    New,
}

impl Version {
    /// The `hopweave` command.
    pub fn binary(self) -> PathBuf {
        match self {
            Self::Old => built("released-hopweave"),
            Self::New => binary(),
        }
    }

    /// The program in `tests/compat/folders`.
    pub fn folders(self) -> Command {
        Command::new(match self {
            Self::Old => built("released-folders"),
            Self::New => binary().with_file_name("examples/compat-folders"),
        })
    }

    /// A node that listens on loopback, with LAN and Bluetooth off.
    pub fn node(self, flags: &str) -> Node {
        let flags = format!("--no-lan --no-ble --listen 127.0.0.1:0 {flags}");
        Node::start(Command::new(self.binary()), &flags)
    }
}

/// A program that `tests/compat/build` has made.
pub fn built(name: &str) -> PathBuf {
    given("COMPAT_PROGRAMS").join(name)
}

/// A path that `tests/compat/run` gives.
pub fn given(variable: &str) -> PathBuf {
    let path = env::var_os(variable).expect("run `tests/compat/run test`");
    path.into()
}
