//! Messages across several networks.

use std::{
    iter,
    time::{Duration, Instant},
};

use hopweave_tests::{Host, Node, eventually};
use serde_json::json;

#[test]
#[ignore = "system"]
fn five_nodes_in_a_line_of_networks_find_each_other_and_deliver_end_to_end() {
    let hosts = [(); 5].map(|()| Host::new());
    for (n, pair) in hosts.windows(2).enumerate() {
        pair[0].lan(&pair[1], n);
    }
    let [mut first, second, _third, _fourth, mut last] = hosts.each_ref().map(|h| Node::on(h, ""));

    first.deliver(&mut last, "from one end");
    last.deliver(&mut first, "to the other");

    let route = first.route_to(&last.id);
    assert_eq!(
        (&route["via"], &route["hops"]),
        (&json!(second.id), &json!(4))
    );
    assert_eq!(route["module"], "lan");

    // A ping or a broadcast is sent only once, and is lost if a link is being replaced.
    let pong = eventually("a pong", || {
        let reply = first.request(json!({"cmd": "ping", "to": last.id}));
        (reply["event"] == "pong").then_some(reply)
    });
    assert_eq!(pong["hops"], 4);
    let heard = eventually("a broadcast", || {
        first.request(json!({"cmd": "broadcast", "text": "to all"}));
        let deadline = Instant::now() + Duration::from_secs(5);
        iter::from_fn(|| last.next_event(deadline)).find(|event| event["event"] == "broadcast")
    });
    assert_eq!(heard["from"], first.id);
    assert_eq!(heard["text"], "to all");
}

#[test]
#[ignore = "system"]
fn two_lans_are_joined_through_an_internet_listener() {
    let [alice_host, west, router, server, east, bob_host] = [(); 6].map(|()| Host::new());
    alice_host.lan(&west, 1);
    bob_host.lan(&east, 2);
    // An IP router stands for the Internet: no two of these three share a network.
    router.set("ipv4/ip_forward", 1);
    for (host, n) in [(&west, 101), (&east, 102), (&server, 103)] {
        router.lan(host, n);
        host.run(&format!("ip route add default via 10.0.{n}.1"));
    }

    let mut listener = Node::on(&server, "--no-lan --listen 0.0.0.0:4747");
    let _west = Node::on(&west, "--peer 10.0.103.2:4747");
    let _east = Node::on(&east, &format!("--peer {}@10.0.103.2:4747", listener.id));
    let (mut alice, mut bob) = (Node::on(&alice_host, ""), Node::on(&bob_host, ""));

    alice.deliver(&mut bob, "across the Internet");
    assert_eq!(alice.route_to(&bob.id)["hops"], 4);
    assert_eq!(listener.route_to(&bob.id)["module"], "internet");
}
