//! Finding neighbours on the networks that people really have.

use std::{thread, time::Duration};

use hopweave_tests::{Host, Node, eventually};
use serde_json::json;

fn meet(a: &Host, b: &Host) -> (Node, Node) {
    let (mut a, mut b) = (Node::on(a, ""), Node::on(b, ""));
    a.deliver(&mut b, "hello");
    (a, b)
}

#[test]
#[ignore = "system"]
fn ipv4_alone_is_enough() {
    let hosts = [Host::new(), Host::new()];
    hosts
        .iter()
        .for_each(|host| host.set("ipv6/conf/default/disable_ipv6", 1));
    hosts[0].lan(&hosts[1], 1);
    meet(&hosts[0], &hosts[1]);
}

#[test]
#[ignore = "system"]
fn link_local_ipv6_alone_is_enough() {
    let (a, b) = (Host::new(), Host::new());
    a.wire(&b, "wire");
    meet(&a, &b);
}

#[test]
#[ignore = "system"]
fn large_messages_cross_an_ipv6_link_with_the_smallest_mtu() {
    let (a, b) = (Host::new(), Host::new());
    a.wire(&b, "wire");
    for host in [&a, &b] {
        host.run("ip link set wire mtu 1280");
    }
    let (mut alice, mut bob) = meet(&a, &b);
    alice.deliver(&mut bob, &"x".repeat(60_000));
}

#[test]
#[ignore = "system"]
fn mdns_alone_is_enough() {
    let (a, b) = (Host::new(), Host::new());
    a.lan(&b, 1);
    for host in [&a, &b] {
        host.firewall(
            "input",
            "udp dport != 5353 meta pkttype { broadcast, multicast } drop",
        );
    }
    meet(&a, &b);
}

#[test]
#[ignore = "system"]
fn a_peer_that_comes_into_range_with_no_interface_event_is_found_without_mdns() {
    let (a, b) = (Host::new(), Host::new());
    a.lan(&b, 1);
    [&a, &b]
        .iter()
        .for_each(|host| host.firewall("input", "meta l4proto udp drop"));
    let (mut alice, mut bob) = (Node::on(&a, ""), Node::on(&b, ""));
    // Long enough for whatever a node does at start to be over.
    thread::sleep(Duration::from_secs(10));
    assert_eq!(
        alice.request(json!({"cmd": "status"}))["neighbours"],
        json!([])
    );

    [&a, &b]
        .iter()
        .for_each(|host| host.firewall("input", "udp dport 5353 drop"));
    alice.deliver(&mut bob, "there you are");
}

#[test]
#[ignore = "system"]
fn a_peer_on_a_hotspot_with_no_default_route_is_found() {
    let (phone, carrier, guest) = (Host::new(), Host::new(), Host::new());
    carrier.lan(&phone, 1);
    phone.run("ip route add default via 10.0.1.1");
    phone.lan(&guest, 2);
    meet(&phone, &guest);
}

#[test]
#[ignore = "system"]
fn a_node_starts_with_no_interfaces_and_uses_them_as_they_come_and_go() {
    let (a, b) = (Host::new(), Host::new());
    a.run("ip link set lo down");
    let (mut alice, mut bob) = (Node::on(&a, ""), Node::on(&b, ""));
    for n in 1..=2 {
        let message = alice.send(&bob.id, "written while apart");
        a.lan(&b, n);
        bob.expect(json!({"event": "message", "message": message}));
        alice.expect(json!({"event": "delivered", "message": message}));
        // A peer who comes and goes between two looks at the state is not told of at all.
        alice.expect(json!({"event": "peer_seen", "id": bob.id}));
        a.run(&format!("ip link delete lan{n}"));
        alice.expect(json!({"event": "peer_lost", "id": bob.id}));
    }
}

#[test]
#[ignore = "system"]
fn an_interface_that_refuses_sends_is_reported_once_and_the_rest_works() {
    let (a, b, elsewhere) = (Host::new(), Host::new(), Host::new());
    a.lan(&elsewhere, 1);
    a.lan(&b, 2);
    a.firewall(
        "output",
        "oifname lan1 meta l4proto udp udp dport != 5353 counter drop comment \"refused\"",
    );
    let (mut alice, _bob) = meet(&a, &b);
    alice.expect(json!({"event": "link_warning", "kind": "interface", "subject": "lan1"}));

    let so_far = a.counted("refused");
    eventually("more refusals", || {
        (a.counted("refused") > so_far + 3).then_some(())
    });
    assert!(alice.end_input().success());
    assert!(
        alice
            .unclaimed
            .iter()
            .all(|event| event["event"] != "link_warning")
    );
    assert!(alice.log().lines().count() < 10, "{}", alice.log());
}

#[test]
#[ignore = "system"]
fn with_only_lan_configured_nothing_is_sent_beyond_it() {
    let (a, b) = (Host::new(), Host::new());
    a.lan(&b, 1);
    a.run("ip route add default via 10.0.1.2; ip -6 route add default via fe80::1 dev lan1");
    a.firewall(
        "output",
        "ip daddr { 10.0.1.0/24, 224.0.0.0/24, 255.255.255.255 } counter accept comment \"near\"
         ip6 daddr { fe80::/10, ff02::/16 } accept
         oifname != lo counter comment \"beyond\"",
    );
    let (mut alice, _bob) = meet(&a, &b);
    let stranger = Node::on_loopback("").id.clone();
    alice.send(&stranger, "to someone who is not here");
    assert_eq!(
        alice.request(json!({"cmd": "ping", "to": stranger}))["event"],
        "error"
    );
    assert!(alice.end_input().success());
    assert!(a.counted("near") > 0);
    assert_eq!(a.counted("beyond"), 0);
}
