use std::{fs, path::Path, process::Command};

use hopweave_tests::{Node, binary};
use serde_json::{Value, json};

/// Starts a node that must refuse to, and returns the kind of its error.
fn refusal(data_dir: &Path, key_file: Option<&Path>) -> String {
    let mut command = Command::new(binary());
    command
        .args(["node", "--json", "--no-lan", "--no-ble", "--data-dir"])
        .arg(data_dir);
    command.args(
        key_file
            .into_iter()
            .flat_map(|file| [Path::new("--storage-key-file"), file]),
    );
    let output = command.output().unwrap();
    let error: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains(error["reason"].as_str().unwrap()));
    let kind = error["kind"].as_str().unwrap();
    let status = match kind {
        "invalid_storage_key" => 2,
        "folder_in_use" => 5,
        "wrong_storage_key" | "missing_storage_key" => 6,
        _ => 1,
    };
    assert_eq!(output.status.code(), Some(status));
    kind.to_owned()
}

#[test]
fn a_bad_line_gets_a_typed_error_and_the_node_goes_on() {
    let mut node = Node::on_loopback("");
    let other = Node::on_loopback("").id.clone();
    for line in [&b"{\"cmd\":"[..], b"[1]", b"status", b"{\"cmd\":\"\xff\"}"] {
        node.write(line);
        assert_eq!(
            node.expect(json!({"event": "error"}))["kind"],
            "invalid_json"
        );
    }
    node.write(vec![b'x'; 33 << 20]);
    assert_eq!(node.expect(json!({"event": "error"}))["kind"], "too_large");

    let typo = format!(
        "{}{}",
        &other[..60],
        if other.ends_with('q') { 'p' } else { 'q' }
    );
    for (command, kind) in [
        (json!({}), "invalid_command"),
        (json!({"cmd": "dance"}), "invalid_command"),
        (json!({"cmd": "send", "to": other}), "invalid_command"),
        (
            json!({"cmd": "history", "with": other, "limit": -1}),
            "invalid_command",
        ),
        (
            json!({"cmd": "send", "to": typo, "text": "hi"}),
            "invalid_id",
        ),
        (
            json!({"cmd": "send", "to": other, "text": "x".repeat(65_537)}),
            "too_large",
        ),
        (json!({"cmd": "ping", "to": other}), "unreachable"),
    ] {
        let reply = node.request(command);
        assert_eq!(
            (&reply["event"], &reply["kind"]),
            (&json!("error"), &json!(kind))
        );
    }

    node.write("\u{feff}{\"cmd\":\"status\",\"ref\":1.5}\r\n");
    node.expect(json!({"event": "status", "ref": 1.5, "refusals": {"message_body": 1}}));
    node.send(&format!(" {}\n", other.to_uppercase()), &"x".repeat(65_536));
    let history = node.request(json!({"cmd": "history", "with": other, "limit": 9}));
    assert_eq!(history["messages"].as_array().unwrap().len(), 1);
    assert!(node.unclaimed.iter().all(|event| event["event"] != "error"));
}

#[test]
fn a_folder_in_use_is_refused_and_its_node_is_undisturbed() {
    let mut node = Node::on_loopback("");
    assert_eq!(refusal(&node.data_dir(), None), "folder_in_use");
    let id = node.id.clone();
    node.send(&id, "still here");
}

#[test]
fn a_wrong_storage_key_is_refused_and_the_right_one_still_opens_the_folder() {
    let keys = tempfile::tempdir().unwrap();
    let [right, wrong, short] = [("a", 64), ("b", 64), ("c", 63)].map(|(digit, count)| {
        fs::write(
            keys.path().join(digit),
            format!("\u{feff}{}\r\n", digit.repeat(count)),
        )
        .unwrap();
        keys.path().join(digit)
    });
    let mut node = Node::on_loopback(&format!("--storage-key-file {}", right.display()));
    node.end_input();

    assert_eq!(refusal(&node.data_dir(), Some(&wrong)), "wrong_storage_key");
    assert_eq!(
        refusal(&node.data_dir(), Some(&short)),
        "invalid_storage_key"
    );
    assert_eq!(refusal(&node.data_dir(), None), "missing_storage_key");
    node.restart();
}

#[test]
fn a_damaged_database_is_refused_and_left_as_it_was() {
    let mut node = Node::on_loopback("");
    node.end_input();
    let files = fs::read_dir(node.data_dir())
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let database = files
        .max_by_key(|path| path.metadata().unwrap().len())
        .unwrap();
    let whole = fs::read(&database).unwrap();

    for damaged in [&b"not a database"[..], &whole[..whole.len() / 2], &[]] {
        fs::write(&database, damaged).unwrap();
        assert_eq!(refusal(&node.data_dir(), None), "damaged_database");
        assert_eq!(fs::read(&database).unwrap(), damaged);
    }
    fs::write(&database, whole).unwrap();
    node.restart();
}
