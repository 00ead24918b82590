use std::{fs, process::Command};

use hopweave_tests::{Node, binary};
use serde_json::json;
use tempfile::TempDir;

#[test]
fn a_file_is_queued_makes_progress_arrives_and_is_delivered() {
    let folder = TempDir::new().unwrap();
    let (source, inbox) = (folder.path().join("a b.txt"), folder.path().join("inbox"));
    fs::write(&source, vec![7; 3_000_000]).unwrap();
    let flags = format!("--listen 127.0.0.1:0 --accept-files {}", inbox.display());
    let mut bob = Node::on_loopback(&flags);
    let mut alice = Node::on_loopback(&bob.as_peer());

    let queued = alice.request(json!({"cmd": "send_file", "to": bob.id, "path": source}));
    assert_eq!(queued["event"], "queued");
    let (message, path) = (&queued["message"], inbox.join("a b.txt"));
    alice.expect(json!({"event": "progress", "message": message, "total": 3_000_000}));
    bob.expect(json!({"event": "file", "message": message, "from": alice.id, "path": path}));
    alice.expect(json!({"event": "delivered", "message": message}));
    assert!(fs::read(path).unwrap() == fs::read(&source).unwrap());
    let history = alice.request(json!({"cmd": "history", "with": bob.id}));
    let file = json!({"name": "a b.txt", "size": 3_000_000, "state": "complete"});
    assert_eq!(history["messages"][0]["file"], file);

    // Alice has no --accept-files.
    let queued = bob.request(json!({"cmd": "send_file", "to": alice.id, "path": source}));
    bob.expect(json!({"event": "failed", "message": queued["message"], "reason": "declined"}));
    let refused = bob.request(json!({"cmd": "send_file", "to": alice.id, "path": inbox}));
    assert_eq!(refused["kind"], "invalid_path");
}

#[test]
fn a_file_over_the_largest_size_is_declined() {
    let folder = TempDir::new().unwrap();
    let (source, inbox) = (folder.path().join("a"), folder.path().join("inbox"));
    let accept = format!("--accept-files {} --max-file-size 1kB", inbox.display());
    let mut bob = Node::on_loopback(&format!("--listen 127.0.0.1:0 {accept}"));
    let mut alice = Node::on_loopback(&bob.as_peer());
    for (size, mut outcome) in [
        (1001, json!({"event": "failed", "reason": "declined"})),
        (1000, json!({"event": "delivered"})),
    ] {
        fs::write(&source, vec![7; size]).unwrap();
        let mut queued = alice.request(json!({"cmd": "send_file", "to": bob.id, "path": source}));
        outcome["message"] = queued["message"].take();
        alice.expect(outcome);
    }
    assert!(
        bob.log()
            .contains("1001 bytes, and --max-file-size is 1000")
    );
}

#[test]
fn a_folder_that_cannot_be_made_stops_the_start() {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("file"), "").unwrap();
    let output = Command::new(binary())
        .args("node --json --no-lan --no-ble --data-dir data --accept-files file".split(' '))
        .current_dir(folder.path())
        .output()
        .unwrap();
    assert!(!output.status.success());
    assert!(String::from_utf8_lossy(&output.stdout).contains("invalid_path"));
}
