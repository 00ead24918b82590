use std::{
    collections::BTreeMap,
    io::{BufRead, BufReader},
    process::{Command, Stdio},
    time::Instant,
};

use hopweave_tests::{Node, PATIENCE, Process, binary, eventually, output_of};
use serde_json::json;

fn pair() -> (Node, Node) {
    let mut bob = Node::on_loopback("--listen 127.0.0.1:0");
    (
        Node::on_loopback(&format!("--power low {}", bob.as_peer())),
        bob,
    )
}

#[test]
fn the_demo_shows_a_message_crossing_waiting_and_arriving() {
    let story = output_of(Command::new(binary()).arg("demo"));
    let mut rest = &*story;
    for step in [
        "receives \"Hello",
        "delivered",
        "2 hops",
        "still queued",
        "receives \"Are",
        "delivered",
    ] {
        rest = rest
            .split_once(step)
            .unwrap_or_else(|| panic!("no {step:?} in {story}"))
            .1;
    }
}

#[test]
fn every_command_has_its_reply_and_every_message_its_events() {
    let (mut alice, mut bob) = pair();
    let text = "naïve \"quotes\"\n\u{1b}[31m 🐇";
    alice.deliver(&mut bob, text);
    bob.deliver(&mut alice, "");

    let history = alice.request(json!({"cmd": "history", "with": bob.id, "limit": 10}));
    let entries = history["messages"].as_array().unwrap();
    let told: Vec<_> = entries
        .iter()
        .map(|m| json!([m["from"], m["text"], m["status"]]))
        .collect();
    assert_eq!(
        told,
        [
            json!([alice.id, text, "delivered"]),
            json!([bob.id, "", "received"])
        ]
    );
    let last = alice.request(json!({"cmd": "history", "with": bob.id, "limit": 1}));
    assert_eq!(last["messages"], json!([entries[1]]));

    let pong = alice.request(json!({"cmd": "ping", "to": bob.id}));
    assert_eq!((&pong["event"], &pong["hops"]), (&json!("pong"), &json!(1)));
    assert!(pong["rtt_ms"].as_f64().unwrap() > 0.0);

    let status = alice.request(json!({"cmd": "status"}));
    assert_eq!(
        status["links"],
        json!([{"module": "internet", "state": "up", "reason": null}])
    );
    assert_eq!(status["neighbours"][0]["id"], bob.id);
    assert_eq!(status["routes"][0]["via"], bob.id);

    let public = alice.request(json!({"cmd": "broadcast", "text": "all"}))["message"].clone();
    bob.expect(json!({"event": "broadcast", "message": public, "from": alice.id, "text": "all"}));
}

#[test]
fn sends_keep_their_order_and_are_answered_before_the_end_of_input_stops_the_node() {
    let (mut alice, mut bob) = pair();
    for n in 0..200 {
        alice.write(
            json!({"cmd": "send", "to": bob.id, "text": n.to_string(), "ref": n}).to_string(),
        );
    }
    assert!(alice.end_input().success());
    let queued = alice
        .unclaimed
        .iter()
        .filter(|event| event["event"] == "queued");
    assert!(
        queued
            .map(|event| event["ref"].as_u64().unwrap())
            .eq(0..200)
    );

    alice.restart();
    for n in 0..200 {
        assert_eq!(
            bob.expect(json!({"event": "message"}))["text"],
            n.to_string()
        );
    }
}

#[test]
#[cfg(unix)]
fn a_signal_stops_it_cleanly_and_no_message_is_printed_again() {
    let mut alice = Node::on_loopback("--listen 127.0.0.1:0");
    let mut bob = Node::on_loopback(&alice.as_peer());
    for signal in ["INT", "TERM"] {
        alice.deliver(&mut bob, signal);
        output_of(Command::new("sh").args(["-c", &format!("kill -{signal} {}", bob.pid())]));
        assert_eq!(bob.wait().code(), Some(0));
        bob.restart();
    }
    alice.deliver(&mut bob, "last");
    assert!(
        bob.unclaimed
            .iter()
            .all(|event| event["event"] != "message")
    );
}

#[test]
fn without_json_it_ignores_its_input_and_relays() {
    let folder = tempfile::tempdir().unwrap();
    let mut relay = Command::new(binary());
    relay
        .args([
            "node",
            "--no-lan",
            "--no-ble",
            "--listen",
            "127.0.0.1:0",
            "--data-dir",
        ])
        .arg(folder.path().join("a/b"));
    let mut relay = Process::spawn(relay.stdin(Stdio::null()).stdout(Stdio::piped()));
    let mut lines = BufReader::new(relay.0.stdout.take().unwrap()).lines();
    let address = eventually("an address", || {
        Some(
            lines
                .next()?
                .ok()?
                .strip_prefix("listening on ")?
                .to_owned(),
        )
    });

    let [mut alice, mut bob] = [(); 2].map(|()| Node::on_loopback(&format!("--peer {address}")));
    alice.deliver(&mut bob, "through the relay");
}

#[test]
fn a_ref_of_any_size_comes_back_as_it_was_written() {
    let folder = tempfile::tempdir().unwrap();
    let reference = r#""ref":123456789012345678901234567890.50"#;
    let input = folder.path().join("input");
    std::fs::write(&input, format!(r#"{{"cmd":"status",{reference}}}"#)).unwrap();
    let mut node = Command::new(binary());
    node.args([
        "node",
        "--json",
        "--no-lan",
        "--no-ble",
        "--data-dir",
        "data",
    ])
    .current_dir(&folder);
    assert!(output_of(node.stdin(std::fs::File::open(input).unwrap())).contains(reference));
}

#[test]
fn in_a_flood_each_message_is_queued_before_it_is_delivered_and_told_of_once() {
    let mut node = Node::on_loopback("");
    node.expect(json!({"event": "link"}));
    let send = json!({"cmd": "send", "to": node.id, "text": "to myself"});
    node.write(vec![send.to_string(); 1500].join("\n\n"));
    let mut stages = BTreeMap::new();
    for _ in 0..3 * 1500 {
        let event = node.next_event(Instant::now() + PATIENCE).unwrap();
        let stage: &mut Vec<_> = stages.entry(event["message"].to_string()).or_default();
        stage.push(event["event"].clone());
    }
    assert!(
        stages
            .values()
            .all(|told| told[..] == ["queued", "message", "delivered"])
    );
    node.end_input();
    node.restart();
    node.request(json!({"cmd": "history", "with": node.id}));
    node.end_input();
    assert!(node.unclaimed.iter().all(|event| event["event"] == "link"));
}
