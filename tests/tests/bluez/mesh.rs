//! Messages and files over Bluetooth alone.

use std::{fs, iter::repeat_with};

use hopweave_tests::{Guest, Node, eventually};
use rand::{Rng, SeedableRng, rngs::StdRng};
use serde_json::json;
use tempfile::TempDir;

/// Three nodes, of which the ends are out of each other's range.
fn chain(guest: &Guest, last_flags: &str) -> [Node; 3] {
    guest.stack("cut 0 2");
    let last = format!("--ble-adapter hci2 {last_flags}");
    [guest.node_on(0), guest.node_on(1), guest.node(&last)]
}

#[test]
#[ignore = "bluez"]
fn a_short_text_a_long_one_and_a_file_cross_the_middle_of_a_chain() {
    let (guest, folder) = (Guest::reset(), TempDir::new().unwrap());
    let accept = format!("--accept-files {}/inbox", folder.path().display());
    let [mut alice, middle, mut bob] = chain(&guest, &accept);

    alice.deliver(&mut bob, "through the middle");
    let route = alice.route_to(&bob.id);
    assert_eq!(
        [&route["via"], &route["hops"], &route["module"]],
        [&json!(middle.id), &json!(2), &json!("ble")]
    );

    let long: String = (0..600).map(|line| format!("line {line}\n")).collect();
    alice.deliver(&mut bob, &long);

    let (path, mut picture) = (folder.path().join("picture"), vec![0; 100_000]);
    StdRng::seed_from_u64(1).fill_bytes(&mut picture);
    fs::write(&path, &picture).unwrap();
    let queued = alice.request(json!({"cmd": "send_file", "to": bob.id, "path": path}));
    let message = &queued["message"];
    // Each step gets its own patience, since the guest's speed depends on the host's load.
    let mut news = repeat_with(|| alice.expect(json!({"message": message}))["event"].take());
    assert_eq!(news.find(|event| event != "progress").unwrap(), "delivered");
    let file = bob.expect(json!({"event": "file", "message": message, "from": alice.id}));
    assert!(fs::read(file["path"].as_str().unwrap()).unwrap() == picture);
}

#[test]
#[ignore = "bluez"]
fn messages_queued_during_a_cut_arrive_in_order_after_the_rejoin() {
    let guest = Guest::reset();
    let [mut alice, _middle, mut bob] = chain(&guest, "");
    alice.deliver(&mut bob, "before the cut");

    guest.stack("cut 1 2");
    alice.expect(json!({"event": "peer_lost", "id": bob.id}));
    let queued = ["one", "two", "three"].map(|text| (alice.send(&bob.id, text), text));
    let reply = bob.send(&alice.id, "from the far side");

    guest.stack("join 1 2");
    for (message, text) in queued {
        let next = bob.expect(json!({"event": "message"}));
        assert_eq!((&next["message"], &next["text"]), (&message, &json!(text)));
        alice.expect(json!({"event": "delivered", "message": message}));
    }
    alice.expect(json!({"event": "message", "message": reply}));
    bob.expect(json!({"event": "delivered", "message": reply}));
}

#[test]
#[ignore = "bluez"]
fn a_killed_node_is_reached_again_and_one_that_stops_hangs_up_and_forgets() {
    let guest = Guest::reset();
    let [mut alice, mut bob] = [0, 1].map(|n| guest.node_on(n));
    alice.deliver(&mut bob, "before the kill");

    // bluetoothd keeps the dead process's connection.
    bob.kill();
    bob.restart();
    alice.deliver(&mut bob, "after the restart");

    eventually("a connection", || guest.connected(1, 0).filter(|&yes| yes));
    // Now only Bob can end it.
    alice.kill();
    assert!(bob.end_input().success());
    // What BlueZ remembered of Alice's characteristics would be wrong after her next start.
    eventually("BlueZ to forget", || {
        guest.connected(1, 0).is_none().then_some(())
    });
    eventually("the hang-up", || {
        (guest.connected(0, 1) != Some(true)).then_some(())
    });
}
