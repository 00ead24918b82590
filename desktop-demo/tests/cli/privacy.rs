use std::{
    fs,
    io::Write,
    process::{Command, Stdio},
};

use hopweave_tests::{Node, binary};
use serde_json::json;

#[test]
fn the_fullest_log_holds_no_key_and_nothing_that_was_written() {
    let (folder, key) = (tempfile::tempdir().unwrap(), "c0ffee11".repeat(8));
    let key_file = folder.path().join("key");
    fs::write(&key_file, key).unwrap();
    let mut relay = Node::on_loopback("--listen 127.0.0.1:0");
    let flags = format!(
        "{} --storage-key-file {}",
        relay.as_peer(),
        key_file.display()
    );
    let [mut alice, mut bob] = [(); 2].map(|()| Node::on_loopback(&flags));
    for node in [&mut alice, &mut bob] {
        node.end_input();
        node.log_at("trace");
        node.restart();
    }
    alice.deliver(&mut bob, "hush hush");
    bob.deliver(&mut alice, "hush hush");
    alice.request(json!({"cmd": "send", "to": bob.id, "text": "hush ".repeat(20_000)}));

    for node in [alice, bob] {
        let log = node.log();
        assert!(log.contains("TRACE"), "{log}");
        // As text, in hex, and as `Debug` shows bytes.
        let written = ["hush", "68757368", "104, 117, 115, 104"];
        for secret in written.into_iter().chain(["c0ffee11", "192, 255, 238, 17"]) {
            assert_eq!(log.lines().find(|line| line.contains(secret)), None);
        }
    }
}

#[test]
fn a_text_is_printed_whole_and_cannot_steer_a_terminal() {
    let mut node = Node::on_loopback("");
    let (id, text) = (node.id.clone(), "é\x1b[2J\u{9b}2J\x7f\u{202e}\u{2066}ü");
    node.send(&id, text);
    node.end_input();

    let mut command = Command::new(binary());
    command
        .args(["node", "--json", "--no-lan", "--no-ble", "--data-dir"])
        .arg(node.data_dir());
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    writeln!(
        child.stdin.take().unwrap(),
        "{}",
        json!({"cmd": "history", "with": id})
    )
    .unwrap();
    let printed = String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap();
    assert!(
        printed.contains(r#""é\u001b[2J\u009b2J\u007f\u202e\u2066ü""#),
        "{printed:?}"
    );
}
