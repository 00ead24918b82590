use std::time::Duration;

use hopweave::{
    Draft, Event, Id, MessageStatus, Node, Page,
    link::{Speed, memory::Medium},
};
use tokio::time::{Instant, sleep};

use crate::support::{Device, line};

const MINUTE: Duration = Duration::from_secs(60);

async fn send_numbers(node: &Node, to: Id, count: usize) {
    for n in 0..count {
        node.send(to, n.to_string()).await.unwrap();
    }
}

/// Checks that `to` has these numbers from `from`, once and in order, and that `from` knows it.
async fn assert_arrived(from: &Node, to: &Node, count: usize) {
    for (node, peer, status) in [
        (to, from, MessageStatus::Received),
        (from, to, MessageStatus::Delivered),
    ] {
        let mut history = node.history(peer.id(), Page::last(999)).await.unwrap();
        history.retain(|message| message.from == from.id());
        let got = history.iter().map(|m| (m.text().unwrap().into(), m.status));
        let expected = (0..count).map(|n| (n.to_string(), status));
        assert_eq!(Vec::from_iter(got), Vec::from_iter(expected));
    }
}

#[tokio::test(start_paused = true)]
async fn twenty_messages_written_out_of_range_arrive_after_a_restart_with_no_further_call() {
    let medium = Medium::new(1);
    medium.cut_all();
    let mut alice = Device::start(|node| node.link(medium.link("alice"))).await;
    let bob = Device::start(|node| node.link(medium.link("bob"))).await;
    send_numbers(&alice, bob.id(), 20).await;
    sleep(MINUTE).await;
    alice.restart(|node| node.link(medium.link("alice"))).await;
    sleep(MINUTE).await;
    medium.join_all();
    sleep(MINUTE / 6).await;
    assert_arrived(&alice, &bob, 20).await;
}

#[tokio::test(start_paused = true)]
async fn both_write_first_while_apart_and_meet_through_a_relay_on_a_lossy_medium() {
    let (medium, [alice, relay, bob]) = line(|_, node| node).await;
    medium.cut("1", "2").set_loss(0.1);
    send_numbers(&alice, bob.id(), 10).await;
    send_numbers(&bob, alice.id(), 10).await;
    sleep(MINUTE).await;
    medium.join("1", "2");
    sleep(MINUTE).await;
    assert_arrived(&alice, &bob, 10).await;
    assert_arrived(&bob, &alice, 10).await;
    let relayed = relay.user().conversations(Page::last(9)).await.unwrap();
    assert_eq!(relayed, []);
}

#[tokio::test(start_paused = true)]
async fn each_node_restarts_in_turn_under_traffic_and_nothing_is_lost_or_doubled() {
    let (medium, mut nodes) = line::<3>(|_, node| node).await;
    let bob = nodes[2].id();
    nodes[0].route_by(bob, "wire").await;
    for n in 0..30 {
        nodes[0].send(bob, n.to_string()).await.unwrap();
        sleep(Duration::from_millis(n as u64)).await;
        if n % 4 == 0 {
            let address = (n % 3).to_string();
            let link = |node: hopweave::Builder| node.link(medium.link(&address));
            nodes[n % 3].restart(link).await;
            nodes[0].route_by(bob, "wire").await;
        }
    }
    sleep(MINUTE).await;
    assert_arrived(&nodes[0], &nodes[2], 30).await;
}

#[tokio::test(start_paused = true)]
async fn the_largest_message_crosses_a_slow_link_in_little_more_than_its_airtime() {
    let medium = Medium::with_module(1, "ble", Speed::Slow);
    medium.set_rate(Some(5000)).set_max_datagram(180);
    let alice = Device::start(|node| node.link(medium.link("alice"))).await;
    let bob = Device::start(|node| node.link(medium.link("bob"))).await;
    alice.deliver(bob.id(), "hello").await;
    let start = Instant::now();
    alice.deliver(bob.id(), &"x".repeat(Draft::MAX_BODY)).await;
    alice
        .deliver(bob.id(), "no second copy is in the way")
        .await;
    let airtime = Duration::from_secs(Draft::MAX_BODY as u64) / 5000;
    assert!(start.elapsed() < airtime * 3 / 2, "{:?}", start.elapsed());
}

#[tokio::test(start_paused = true)]
async fn a_burst_of_short_messages_keeps_a_slow_link_busy_without_overrunning_it() {
    let medium = Medium::with_module(1, "ble", Speed::Slow);
    medium.set_rate(Some(5000)).set_max_datagram(180);
    let alice = Device::start(|node| node.link(medium.link("alice"))).await;
    let bob = Device::start(|node| node.link(medium.link("bob"))).await;
    alice.route_by(bob.id(), "ble").await;
    alice.deliver(bob.id(), "hello").await;
    let (start, text) = (Instant::now(), "x".repeat(50));
    for _ in 1..200 {
        alice.send(bob.id(), text.as_str()).await.unwrap();
    }
    alice.deliver(bob.id(), &text).await;
    // With its header a message is about 100 bytes, and its receipt is 16.
    let airtime = Duration::from_secs(200 * 116) / 5000;
    assert!(start.elapsed() < airtime * 3 / 2, "{:?}", start.elapsed());
}

#[tokio::test(start_paused = true)]
async fn a_broadcast_crosses_relays_as_far_as_its_hops() {
    let (_medium, nodes) = line::<4>(|_, node| node).await;
    nodes[0].route_by(nodes[3].id(), "wire").await;
    nodes[0]
        .broadcast(Draft::from("near").hops(2))
        .await
        .unwrap();
    nodes[0].broadcast("far").await.unwrap();
    let is_far = |event: &Event| matches!(event, Event::Broadcast(b) if b.text() == Some("far"));
    nodes[3].wait_for(is_far).await;
    for (node, count) in nodes.iter().zip([2, 2, 2, 1]) {
        let heard = node.user().broadcasts(Page::last(9)).await.unwrap();
        assert_eq!(heard.len(), count);
    }
}
