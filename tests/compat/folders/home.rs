//! The folder around one node's data.

use std::{fs, path::PathBuf};

use hopweave::{Builder, Node, StorageKey};

pub struct Home(PathBuf);

impl Home {
    pub fn at(folder: impl Into<PathBuf>) -> Self {
        let folder = folder.into();
        fs::create_dir_all(&folder).unwrap();
        Self(fs::canonicalize(folder).unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    /// A node that keeps off the machine's own networks and its Bluetooth.
    pub fn builder(&self) -> Builder {
        let builder = Node::builder(self.path("data")).lan(false).ble(false);
        match fs::read(self.path("key")) {
            Ok(key) => builder.storage_key(StorageKey::from_bytes(key.try_into().unwrap())),
            Err(_) => builder,
        }
    }

    /// A node that also dials none of the peers that it remembers.
    pub fn offline(&self) -> Builder {
        self.builder().switched_off("internet")
    }
}
