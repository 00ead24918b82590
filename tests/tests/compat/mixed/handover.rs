//! What one version stores or prints, in the hands of the other.

use std::{
    fs::{self, File},
    path::Path,
    process::Command,
};

use hopweave_tests::output_of;
use serde_json::json;
use tempfile::TempDir;

use crate::{
    homes::{Homes, assert_opens_whole},
    resuming::{
        Link::{Bluetooth, Loopback},
        finish_what_was_left,
    },
    version::Version::{self, New, Old},
};

/// A command that runs in `folder`, on the data folder `data` there.
fn hopweave(version: Version, folder: &Path, data: &str, words: &[&str]) -> Command {
    let mut command = Command::new(version.binary());
    command.args(words).args(["--data-dir", data]);
    command.current_dir(folder);
    command
}

#[test]
#[ignore = "compat"]
fn queued_mail_and_files_arrive_when_only_one_end_is_upgraded() {
    for pair in ["plain", "sealed"] {
        finish_what_was_left(pair, New, Old, Loopback);
        finish_what_was_left(pair, Old, New, Loopback);
    }
}

#[test]
#[ignore = "compat"]
fn queued_mail_and_files_cross_bluetooth_between_old_and_new() {
    finish_what_was_left("plain", New, Old, Bluetooth);
    finish_what_was_left("sealed", Old, New, Bluetooth);
}

#[test]
#[ignore = "compat"]
fn the_release_does_no_harm_to_a_folder_that_today_has_opened() {
    let homes = Homes::unpack();
    let home = homes.path("plain/alice");
    assert_opens_whole(&home, "at first");
    let attempt = Old.folders().arg("read").arg(&home).output().unwrap();
    let complaint = String::from_utf8_lossy(&attempt.stderr);
    assert!(
        attempt.status.success() || complaint.contains("NewerVersion"),
        "{complaint}"
    );
    assert_opens_whole(&home, "after the release has tried it");
}

#[test]
#[ignore = "compat"]
fn an_identity_moves_either_way() {
    for (from, to) in [(Old, New), (New, Old)] {
        let folder = TempDir::new().unwrap();
        let passphrase = folder.path().join("passphrase");
        fs::write(&passphrase, "correct horse\n").unwrap();
        let run = |version, data, words: &[&str]| {
            let stdin = File::open(&passphrase).unwrap();
            output_of(hopweave(version, folder.path(), data, words).stdin(stdin))
        };
        let id = run(from, "first", &["id"]);
        run(from, "first", &["export", "me.hopweave"]);
        run(to, "second", &["import", "me.hopweave"]);
        assert_eq!(run(to, "second", &["id"]), id);
    }
}

#[test]
#[ignore = "compat"]
fn an_invite_is_answered_either_way() {
    for (host, guest) in [(Old, New), (New, Old)] {
        let mut node = host.node("");
        node.end_input();
        let words = ["invite", "--name", "Alice"];
        let invite = output_of(&mut hopweave(host, &node.data_dir(), ".", &words));
        node.restart();

        let folder = TempDir::new().unwrap();
        let words = ["send", invite.trim(), "hello", "--no-lan", "--no-ble"];
        let mut send = hopweave(guest, folder.path(), "data", &words);
        output_of(send.args(node.as_peer().split(' ')));
        node.expect(json!({"event": "message", "text": "hello"}));
    }
}
