//! Nothing that was reported as queued is lost, doubled or reordered, whoever dies when.

use std::{
    fs::{self, File},
    os::unix::fs::FileExt,
    thread,
    time::Duration,
};

use hopweave_tests::{Host, Node, eventually};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use serde_json::{Value, json};

const SECRET: &str = "for Bob's eyes only";

fn holds_secret(bytes: &[u8]) -> bool {
    String::from_utf8_lossy(bytes).contains(SECRET)
}

/// Whether the secret is in a process's writable memory, which every packet that it forwards
/// passes through with the link's encryption taken off.
fn remembers_secret(node: &Node) -> bool {
    let memory = File::open(format!("/proc/{}/mem", node.pid())).unwrap();
    let maps = fs::read_to_string(format!("/proc/{}/maps", node.pid())).unwrap();
    maps.lines()
        .filter(|map| map.contains(" rw-p "))
        .any(|map| {
            let mut bounds = map
                .split([' ', '-'])
                .map(|hex| u64::from_str_radix(hex, 16).unwrap());
            let (start, end) = (bounds.next().unwrap(), bounds.next().unwrap());
            let mut region = vec![0; (end - start) as usize];
            memory.read_at(&mut region, start).is_ok() && holds_secret(&region)
        })
}

fn events<'a>(node: &'a Node, kind: &'a str) -> impl Iterator<Item = &'a Value> {
    node.unclaimed
        .iter()
        .filter(move |event| event["event"] == kind)
}

#[test]
#[ignore = "system"]
fn a_thousand_messages_survive_sigkill_of_sender_relay_and_recipient() {
    let host = Host::new();
    let mut nodes = ["--peer", "--listen", "--peer"]
        .map(|role| Node::on(&host, &format!("--no-lan {role} 127.0.0.1:4747")));
    let (alice_id, bob_id) = (nodes[0].id.clone(), nodes[2].id.clone());
    let mut rng = StdRng::seed_from_u64(1);

    let mut written = 0;
    for round in 0.. {
        if events(&nodes[0], "queued").count() >= 1_000 {
            break;
        }
        // With the path up, the kill finds messages and receipts in flight.
        nodes[0].route_to(&bob_id);
        for _ in 0..rng.random_range(20..60) {
            written += 1;
            let text = format!("{SECRET} {written}");
            let send = json!({"cmd": "send", "to": bob_id, "text": text, "ref": written});
            nodes[0].write(send.to_string());
            thread::sleep(Duration::from_micros(rng.random_range(0..2_000)));
        }
        thread::sleep(Duration::from_millis(rng.random_range(0..10)));
        nodes[round % 3].kill();
        nodes[round % 3].restart();
    }

    let [alice, relay, bob] = &mut nodes;
    alice.deliver(bob, SECRET);
    eventually("every receipt", || {
        alice
            .history(&bob_id)
            .iter()
            .all(|sent| sent["status"] == "delivered")
            .then_some(())
    });
    let mut received = bob.history(&alice_id);
    received.pop();
    let number = |message: &Value| -> u64 {
        message["text"].as_str().unwrap()[SECRET.len() + 1..]
            .parse()
            .unwrap()
    };
    assert!(
        received.iter().map(number).is_sorted_by(|a, b| a < b),
        "once each, in order"
    );
    for queued in events(alice, "queued") {
        let stored = received.iter().find(|m| m["message"] == queued["message"]);
        assert_eq!(stored.map(number), queued["ref"].as_u64());
        assert!(events(bob, "message").any(|event| event["message"] == queued["message"]));
    }

    assert!(remembers_secret(bob), "the search must be able to find it");
    assert!(!remembers_secret(relay));
    for file in fs::read_dir(relay.data_dir()).unwrap() {
        assert!(!holds_secret(&fs::read(file.unwrap().path()).unwrap()));
    }
}
