//! Data folders on real disks that are full or read-only.

use std::{
    env,
    fs::{self, File},
    io::{self, ErrorKind},
    path::{Path, PathBuf},
    process::Command,
};

use hopweave_tests::{Node, binary, eventually, output_of};
use serde_json::{Value, json};
use tempfile::TempDir;

/// A small tmpfs. Permissions would not do, since they do not bind root.
struct Disk(PathBuf);

impl Disk {
    fn mount(at: &Path) -> Self {
        assert!(
            env::var_os("HOPWEAVE_ISOLATED").is_some(),
            "run it under tests/isolate"
        );
        output_of(
            Command::new("mount")
                .args(["-t", "tmpfs", "-o", "size=4m", "tmpfs"])
                .arg(at),
        );
        Self(at.into())
    }

    /// Moves a node's data folder to a disk of its own.
    fn under(node: &mut Node) -> Self {
        node.end_input();
        let database = node.data_dir().join("hopweave.db");
        let bytes = fs::read(&database).unwrap();
        let disk = Self::mount(&node.data_dir());
        fs::write(database, bytes).unwrap();
        node.restart();
        disk
    }

    fn fill(&self) {
        let mut filler = File::options()
            .create(true)
            .append(true)
            .open(self.0.join("filler"))
            .unwrap();
        let full = io::copy(&mut io::repeat(1), &mut filler).unwrap_err();
        assert_eq!(full.kind(), ErrorKind::StorageFull);
    }

    fn free(&self) {
        fs::remove_file(self.0.join("filler")).unwrap();
    }

    fn remount(&self, mode: &str) {
        output_of(
            Command::new("mount")
                .args(["-o", &format!("remount,{mode}")])
                .arg(&self.0),
        );
    }

    /// The first line of a node that is started here with no input.
    fn start(&self) -> Value {
        let mut node = Command::new(binary());
        node.args(["node", "--json", "--no-lan", "--no-ble", "--data-dir"]);
        let output = node.arg(&self.0).output().unwrap().stdout;
        serde_json::from_slice(output.split(|&byte| byte == b'\n').next().unwrap()).unwrap()
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        let _ = Command::new("umount").arg("--lazy").arg(&self.0).status();
    }
}

fn history(node: &mut Node, with: &str) -> Vec<String> {
    let reply = node.request(json!({"cmd": "history", "with": with}));
    let line = |it: &Value| format!("{} {}", it["status"], it["text"]).replace('"', "");
    reply["messages"]
        .as_array()
        .unwrap()
        .iter()
        .map(line)
        .collect()
}

/// Bob's disk fills, and then he goes through `interruption`.
fn full_disk(interruption: impl Fn(&mut Node, &Disk)) {
    let mut alice = Node::on_loopback("--listen 127.0.0.1:0");
    let mut bob = Node::on_loopback(&alice.as_peer());
    let disk = Disk::under(&mut bob);
    alice.deliver(&mut bob, "before");
    disk.fill();
    interruption(&mut bob, &disk);

    alice.route_to(&bob.id);
    let message = alice.send(&bob.id, "meanwhile");
    bob.expect(json!({"event": "storage_failed", "kind": "disk_full"}));
    let refused = bob.request(json!({"cmd": "send", "to": alice.id, "text": "refused"}));
    assert_eq!(refused["kind"], "disk_full", "{refused}");
    // A receipt would have come back by the time that a ping does.
    let ping = json!({"cmd": "ping", "to": bob.id});
    eventually("a pong", || {
        (alice.request(ping.clone())["event"] == "pong").then_some(())
    });
    assert_eq!(history(&mut bob, &alice.id), ["received before"]);
    assert_eq!(
        history(&mut alice, &bob.id),
        ["delivered before", "queued meanwhile"]
    );
    assert!(
        bob.unclaimed
            .iter()
            .all(|event| event["message"] != message)
    );

    disk.free();
    alice.expect(json!({"event": "delivered", "message": message}));
    bob.expect(json!({"event": "storage_recovered"}));
    bob.deliver(&mut alice, "after");
    bob.kill();
    bob.restart();
    let all = ["received before", "received meanwhile", "delivered after"];
    assert_eq!(history(&mut bob, &alice.id), all);
    assert_eq!(history(&mut alice, &bob.id).len(), 3);
}

#[test]
#[ignore = "system"]
fn a_disk_that_fills_has_nothing_queued_or_confirmed_until_there_is_room() {
    full_disk(|_, _| {});
}

#[test]
#[ignore = "system"]
fn a_node_starts_on_a_full_disk_after_a_clean_stop() {
    full_disk(|node, disk| {
        node.end_input();
        disk.fill();
        node.restart();
    });
}

#[test]
#[ignore = "system"]
fn a_node_starts_on_a_full_disk_after_a_crash() {
    full_disk(|node, _| {
        node.kill();
        node.restart();
    });
}

#[test]
#[ignore = "system"]
fn a_first_start_on_a_full_disk_is_refused_and_leaves_nothing_in_the_way() {
    let folder = TempDir::new().unwrap();
    let disk = Disk::mount(folder.path());
    disk.fill();
    assert_eq!(disk.start()["kind"], "disk_full");
    disk.free();
    assert_eq!(disk.start()["event"], "ready");
}

#[test]
#[ignore = "system"]
fn a_read_only_folder_is_refused_and_what_waited_goes_once_it_can_be_written() {
    let mut alice = Node::on_loopback("--listen 127.0.0.1:0");
    let mut bob = Node::on_loopback(&alice.as_peer());
    let disk = Disk::under(&mut bob);
    bob.kill();
    disk.remount("ro");
    let message = alice.send(&bob.id, "meanwhile");
    assert_eq!(disk.start()["kind"], "storage");
    assert_eq!(history(&mut alice, &bob.id), ["queued meanwhile"]);

    disk.remount("rw");
    bob.restart();
    alice.expect(json!({"event": "delivered", "message": message}));
    bob.deliver(&mut alice, "after");
}
