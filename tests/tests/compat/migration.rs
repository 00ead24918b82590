//! The first start on a release's folder, killed before each change that it makes to the disk.

use std::{
    fs,
    os::unix::process::ExitStatusExt,
    path::Path,
    process::{Command, Stdio},
};

use hopweave_tests::output_of;
use rusqlite::Connection;
use tempfile::TempDir;

use crate::{
    homes::{Homes, assert_opens_whole, read},
    version::Version::New,
};

const DATABASE: &str = "data/hopweave.db";
const LOG: &str = "data/hopweave.db-wal";
const SIGKILL: i32 = 9;

#[test]
#[ignore = "compat"]
fn a_plain_folder_that_was_closed_survives_a_kill_at_every_point() {
    kill_at_every_point("plain/bob");
}

#[test]
#[ignore = "compat"]
fn a_sealed_folder_that_a_crash_left_survives_a_kill_at_every_point() {
    kill_at_every_point("sealed/alice");
}

fn kill_at_every_point(name: &str) {
    let scratch = TempDir::new().unwrap();
    let shim = scratch.path().join("kill-at.so");
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/compat/kill-at.c");
    let mut cc = Command::new("cc");
    cc.args(["-Wall", "-Werror", "-shared", "-fPIC", source, "-ldl"]);
    output_of(cc.arg("-o").arg(&shim));

    let untouched = Homes::unpack();
    let old_log = fs::read(untouched.path(name).join(LOG)).unwrap_or_default();
    let old = schema_version(&untouched.path(name));
    read(scratch.path());
    let new = schema_version(scratch.path());
    assert!(
        new > 1,
        "today's database is the first, so nothing migrates"
    );

    let (mut inside, mut after) = (0, 0);
    for point in 1.. {
        let homes = Homes::unpack();
        let home = homes.path(name);
        let mut start = New.folders();
        start.arg("read").arg(&home).stdout(Stdio::null());
        start.env("LD_PRELOAD", &shim).env("KILL_IN", &home);
        let status = start.env("KILL_AT", point.to_string()).status().unwrap();
        if status.success() {
            assert_eq!(schema_version(&home), new);
            break;
        }
        assert_eq!(status.signal(), Some(SIGKILL), "at change {point}");
        println!("killed before change {point}");

        // The migration is the first to write, so new bytes in the log under an old version are
        // its.
        if schema_version(&home) == new {
            after += 1;
        } else if fs::read(home.join(LOG)).unwrap_or_default() != old_log {
            inside += 1;
        }
        assert_opens_whole(&home, &format!("after a kill at change {point}"));
        assert_eq!(schema_version(&home), new);
    }
    println!(
        "{name}: {inside} kills inside the migration from {old} to {new}, and {after} after it"
    );
    // The latest release may have today's schema.
    assert!(after > 0 && (inside > 0 || old == new));
}

/// Checks that a database is sound, and gives its version. It opens a copy, because opening
/// repairs.
fn schema_version(home: &Path) -> u32 {
    let copy = TempDir::new().unwrap();
    fs::create_dir(copy.path().join("data")).unwrap();
    for file in [DATABASE, LOG] {
        if home.join(file).exists() {
            fs::copy(home.join(file), copy.path().join(file)).unwrap();
        }
    }
    let db = Connection::open(copy.path().join(DATABASE)).unwrap();
    let verdict = db.pragma_query_value(None, "integrity_check", |row| row.get(0));
    assert_eq!(verdict, Ok("ok".to_owned()));
    let version = db.pragma_query_value(None, "user_version", |row| row.get(0));
    version.unwrap()
}
