//! Folders that a release wrote, in today's code.

use std::{
    collections::BTreeSet,
    fs::{self, File},
    process::Command,
};

use hopweave_tests::{binary, output_of};
use serde_json::Value;

use crate::{
    homes::{self, Homes, assert_opens_whole, history, items, read, written},
    resuming::{Link::Loopback, finish_what_was_left},
    version::Version::New,
};

#[test]
#[ignore = "compat"]
fn every_folder_opens_whole_and_does_so_again() {
    let homes = Homes::unpack();
    for name in homes::ALL {
        assert_opens_whole(&homes.path(name), name);
        assert_opens_whole(&homes.path(name), &format!("{name}, the second time"));
    }
}

/// Without this, the test above would pass on empty folders.
#[test]
#[ignore = "compat"]
fn the_folders_hold_some_of_everything() {
    let homes = Homes::unpack();
    for name in ["plain/alice", "sealed/alice"] {
        let alice = written(&homes.path(name));
        let user = &alice["users"][0];
        let names = items(&alice["users"]).map(|user| &user["name"]);
        assert_eq!(Vec::from_iter(names), ["Alice", "Carol", "Erin"]);
        assert_eq!(user["contacts"][0][1], "Bob");
        assert_eq!(alice["invite"]["name"], "Bob");
        assert_eq!(items(&user["blocked"]).count(), 1);
        assert_eq!(items(&user["broadcasts"]).count(), 2);
        assert_eq!(items(&alice["peers"]).count(), 2);

        let statuses = distinct(history(&alice).map(|it| &it["status"]));
        assert_eq!(statuses, "Delivered, Failed, Queued, Received");
        let files = distinct(history(&alice).map(|it| &it["file"]["state"]));
        assert_eq!(files, "Accepted, Complete, Failed, Offered");
        let [all, unhandled] =
            ["events", "unhandled"].map(|list| Vec::from_iter(items(&alice[list])));
        assert!(!unhandled.is_empty() && unhandled.len() < all.len());
        let events = distinct(all.into_iter().map(|it| &it["kind"]));
        assert_eq!(
            events,
            "broadcast, delivered, failed, file failed, file offered, message"
        );

        let log = homes.path(name).join("data/hopweave.db-wal");
        assert!(fs::metadata(log).unwrap().len() > 0);
    }
}

fn distinct<'a>(values: impl Iterator<Item = &'a Value>) -> String {
    Vec::from_iter(BTreeSet::from_iter(values.filter_map(Value::as_str))).join(", ")
}

#[test]
#[ignore = "compat"]
fn a_sealed_folder_stays_shut_without_its_key_and_is_not_harmed() {
    let homes = Homes::unpack();
    let home = homes.path("sealed/alice");
    let mut id = Command::new(binary());
    let refusal = id.args(["id", "--data-dir"]).arg(home.join("data"));
    assert_eq!(refusal.output().unwrap().status.code(), Some(6));
    assert_opens_whole(&home, "after a start with no key");
}

#[test]
#[ignore = "compat"]
fn an_export_gives_the_same_id_and_name() {
    let homes = Homes::unpack();
    let (old, new) = (homes.path("sealed/alice"), homes.path("new"));
    fs::write(homes.path("passphrase"), "correct horse\n").unwrap();
    let mut import = Command::new(binary());
    import.arg("import").arg(old.join("export"));
    import.arg("--data-dir").arg(new.join("data"));
    output_of(import.stdin(File::open(homes.path("passphrase")).unwrap()));

    let imported = &read(&new)["users"][0];
    assert_eq!(imported["id"], written(&old)["users"][0]["id"]);
    assert_eq!(imported["name"], "Alice");
}

#[test]
#[ignore = "compat"]
fn queued_mail_and_files_arrive_once_both_ends_are_upgraded() {
    finish_what_was_left("plain", New, New, Loopback);
    finish_what_was_left("sealed", New, New, Loopback);
}
