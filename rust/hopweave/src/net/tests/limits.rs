//! What happens when a link, or the whole node, is full.

use std::{net::SocketAddr, ops::RangeInclusive};

use hopweave_proto::limits::*;
use tokio::sync::Semaphore;

use super::*;
use crate::{
    link::{LinkError, PeerAddress},
    net::{
        ConnectionId,
        links::Internet,
        quic::{Shared, Sizing},
    },
};

/// Node 1, with as many neighbours as a slow link takes and more that call in vain.
async fn full_hub() -> (Medium, Node, Vec<Node>) {
    let medium = Medium::with_module(1, "radio", Speed::Slow);
    medium.set_rate(Some(1_000_000)).cut_all();
    let hub = Node::on(&medium, 1);
    let leaves = leaves(&medium, 2..=35);
    sleep(20 * SECOND).await;
    (medium, hub, leaves)
}

/// Nodes that are in range of node 1 alone.
fn leaves(medium: &Medium, seeds: RangeInclusive<u8>) -> Vec<Node> {
    let leaf = |seed: u8| Node::on(medium.join("1", &seed.to_string()), seed);
    seeds.map(leaf).collect()
}

/// Seeks a node as a sender's retries would, and returns the connections that came and went.
async fn seek(node: &mut Node, seed: u8) -> (Vec<Connection>, Vec<ConnectionId>) {
    for _ in 0..12 {
        node.network.seek(id(seed));
        sleep(SECOND).await;
    }
    let (mut came, mut went) = (Vec::new(), Vec::new());
    for event in node.drain() {
        match event {
            NetEvent::Connected(connection) => came.push(connection),
            NetEvent::Disconnected(connection) => went.push(connection),
            other => panic!("unexpected {other:?}"),
        }
    }
    (came, went)
}

fn shared(node: &Node) -> &Shared {
    &node.network.0.shared
}

fn leave(permits: &Semaphore, count: usize) {
    permits.forget_permits(permits.available_permits() - count);
}

#[tokio::test(start_paused = true)]
async fn on_a_full_link_those_sought_displace_strangers_up_to_a_share_and_then_each_other() {
    let (medium, mut hub, _callers) = full_hub().await;
    assert_eq!(hub.new_peers().len(), 32);
    assert!(shared(&hub).refusals.of(LINK_NEIGHBOURS) > 0);
    let _wanted = leaves(&medium, 40..=48);
    let mut sought = Vec::new();
    for seed in 40..=48 {
        let (came, went) = seek(&mut hub, seed).await;
        assert_eq!((came.len(), went.len()), (1, 1));
        assert_eq!(came[0].peer, id(seed));
        let displaced = sought.iter().position(|&it| it == went[0]);
        assert_eq!(displaced, (seed == 48).then_some(0));
        sought.push(came[0].id);
    }
}

#[tokio::test(start_paused = true)]
async fn a_search_for_a_node_that_refuses_costs_no_neighbour() {
    let (medium, mut hub, _callers) = full_hub().await;
    hub.drain();
    // The lower key decides, so one of each is tried.
    for lower in [true, false] {
        let seed = (40..).find(|&seed| (id(seed) < id(1)) == lower).unwrap();
        let full = leaves(&medium, seed..=seed);
        leave(&shared(&full[0]).connections, 0);
        let (came, went) = seek(&mut hub, seed).await;
        assert_eq!((came.len(), went.len()), (0, 0));
    }
}

#[tokio::test]
async fn callers_that_fill_a_listener_do_not_keep_it_from_its_own_peers() {
    let loopback = Some(any_port());
    let [mut hub, caller, named] = [1, 2, 3].map(Node::new);
    let mut sizing = Sizing::INTERNET;
    sizing.max_neighbours = 1;
    let driver = Internet::new(loopback, hub.network.0.peers.subscribe());
    let link = hub.network.add("internet", Speed::Fast, sizing, driver);
    link.unwrap().first_report().await;
    let address = |node: &Node| PeerAddress::from(node.network.listen_addr().unwrap());
    for node in [&caller, &named] {
        node.network.add_internet(loopback).await.unwrap();
    }

    caller.network.add_peer(address(&hub)).unwrap();
    assert_eq!(hub.connected().await.peer, id(2));
    hub.network.add_peer(address(&named)).unwrap();
    assert_eq!(hub.connected().await.peer, id(3));
}

#[tokio::test(start_paused = true)]
async fn the_limit_on_connections_spans_links_and_a_freed_slot_is_used_again() {
    let (near, far) = (Medium::new(1), Medium::new(2));
    let (mut node, first) = (Node::on(&near, 1), Node::on(&near, 2));
    leave(&shared(&node).connections, 1);
    assert_eq!(node.connected().await.peer, id(2));
    node.network.add_link(far.link("1")).unwrap();
    let mut second = Node::on(&far, 3);
    sleep(20 * SECOND).await;
    assert_eq!((node.new_peers(), second.new_peers()), (vec![], vec![]));
    assert!(shared(&node).refusals.of(CONNECTIONS) > 0);

    first.network.shutdown().await;
    meet(&mut node, &mut second).await;
}

#[tokio::test(start_paused = true)]
async fn calls_wait_while_the_node_has_no_handshake_to_spare() {
    let medium = Medium::new(1);
    let (mut a, mut b) = (Node::on(&medium, 1), Node::on(&medium, 2));
    leave(&shared(&a).handshakes, 0);
    leave(&shared(&b).handshakes, 0);
    sleep(20 * SECOND).await;
    assert_eq!(a.new_peers(), []);
    assert!(shared(&a).refusals.of(HANDSHAKES) > 0);

    shared(&a).handshakes.add_permits(1);
    meet(&mut a, &mut b).await;
    sleep(20 * SECOND).await;
    assert_eq!(shared(&a).handshakes.available_permits(), 1);
}

#[tokio::test]
async fn a_peer_too_many_is_refused_until_one_is_removed() {
    // The node has no Internet link, so none of these is dialled.
    let node = Node::new(1);
    let peer = |port| PeerAddress::from(SocketAddr::from(([127, 0, 0, 1], port as u16)));
    let add = |port: usize| node.network.add_peer(peer(port));
    (1..=INTERNET_PEERS.most).try_for_each(add).unwrap();
    assert_eq!(
        add(INTERNET_PEERS.most + 1),
        Err(LinkError::TooManyPeers(INTERNET_PEERS.most))
    );
    assert_eq!(add(1), Ok(()));
    assert_eq!(shared(&node).refusals.of(INTERNET_PEERS), 1);
    node.network.remove_peer(&peer(1));
    assert_eq!(add(INTERNET_PEERS.most + 1), Ok(()));
}
