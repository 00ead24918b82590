//! The folders that a release wrote, as `tests/compat/folders` lays them out.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use hopweave_tests::output_of;
use serde_json::Value;
use tempfile::TempDir;

use crate::version::{Version, given};

/// Every home in an archive.
pub const ALL: [&str; 4] = ["plain/alice", "plain/bob", "sealed/alice", "sealed/bob"];

/// A fresh copy of the archive under test.
pub struct Homes(TempDir);

impl Homes {
    pub fn unpack() -> Self {
        let folder = TempDir::new().unwrap();
        let mut tar = Command::new("tar");
        tar.arg("-xzf").arg(given("COMPAT_FOLDERS"));
        output_of(tar.arg("--no-same-owner").current_dir(&folder));
        Self(folder)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        fs::canonicalize(&self.0).unwrap().join(name)
    }
}

/// The contents of a home, as the release showed them when it wrote it.
pub fn written(home: &Path) -> Value {
    serde_json::from_slice(&fs::read(home.join("contents.json")).unwrap()).unwrap()
}

/// The contents of a home, as today's library shows them.
pub fn read(home: &Path) -> Value {
    serde_json::from_str(&output_of(Version::New.folders().arg("read").arg(home))).unwrap()
}

/// Checks that today's library shows all that the release did, and names the first difference.
pub fn assert_opens_whole(home: &Path, when: &str) {
    fn compare(old: &Value, new: &Value, place: String) {
        match (old, new) {
            (Value::Object(old), Value::Object(new)) if old.keys().eq(new.keys()) => {
                for (name, old) in old {
                    compare(old, &new[name], format!("{place}.{name}"));
                }
            }
            (Value::Array(old), Value::Array(new)) if old.len() == new.len() => {
                for (index, (old, new)) in old.iter().zip(new).enumerate() {
                    compare(old, new, format!("{place}[{index}]"));
                }
            }
            _ => assert!(old == new, "{place} was {old:#}\nand is {new:#}"),
        }
    }
    compare(&written(home), &read(home), format!("{when}: contents"));
}

pub fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().unwrap().iter()
}

/// The messages of all a node's users.
pub fn history(contents: &Value) -> impl Iterator<Item = &Value> {
    items(&contents["users"]).flat_map(|user| items(&user["history"]))
}
