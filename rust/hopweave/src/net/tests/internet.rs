use std::net::{SocketAddr, UdpSocket};

use super::*;
use crate::link::{PeerAddress, WarningKind};

async fn listener(seed: u8, at: SocketAddr) -> (Node, SocketAddr) {
    let node = Node::new(seed);
    node.network.add_internet(Some(at)).await.unwrap();
    let address = node.network.listen_addr().unwrap();
    (node, address)
}

async fn dialler(seed: u8, peer: impl Into<PeerAddress>) -> Node {
    let node = Node::new(seed);
    node.network.add_internet(None).await.unwrap();
    node.network.add_peer(peer.into()).unwrap();
    node
}

#[tokio::test(start_paused = true)]
async fn the_internet_link_conforms() {
    keep_pace();
    let (server, address) = listener(1, any_port()).await;
    let client = dialler(2, PeerAddress::from(address).with_id(id(1))).await;
    let result = conformance::frames::check(&mut [server, client]).await;
    assert_eq!(result, Ok(()));
}

#[tokio::test]
async fn a_peer_is_dialled_by_name_until_it_is_removed() {
    let (mut server, address) = listener(1, any_port()).await;
    let peer: PeerAddress = format!("localhost:{}", address.port()).parse().unwrap();
    let mut client = dialler(2, peer.clone()).await;
    let (to_server, to_client) = meet(&mut client, &mut server).await;
    assert_eq!(&*to_server.module.name, "internet");

    client.network.remove_peer(&peer);
    server.disconnected(&to_client).await;
    client.disconnected(&to_server).await;
    tokio::time::pause();
    sleep(120 * SECOND).await;
    assert_eq!(server.new_peers(), []);
}

#[tokio::test]
async fn a_wrong_key_is_refused_and_reported_once() {
    let (mut server, address) = listener(1, any_port()).await;
    let mut client = dialler(2, PeerAddress::from(address).with_id(id(3))).await;
    let warning = client.warning().await;
    assert_eq!(warning.kind, WarningKind::WrongKey);
    assert_eq!(warning.subject, address.to_string());
    tokio::time::pause();
    sleep(20 * SECOND).await;
    assert_eq!((client.new_peers(), server.new_peers()), (vec![], vec![]));
}

#[tokio::test(start_paused = true)]
async fn a_name_that_does_not_resolve_is_reported_once() {
    // No DNS query can hold so long a label, so the lookup fails without asking anyone.
    let address = format!("{}.invalid:7400", "x".repeat(64));
    let mut client = dialler(1, address.parse::<PeerAddress>().unwrap()).await;
    let warning = client.warning().await;
    assert_eq!(
        (warning.kind, warning.subject),
        (WarningKind::UnknownHost, address)
    );
    sleep(600 * SECOND).await;
    client.network.network_changed();
    sleep(60 * SECOND).await;
    assert!(client.drain().is_empty());
}

#[tokio::test(start_paused = true)]
async fn two_listeners_that_dial_each_other_keep_one_connection() {
    keep_pace();
    let ((mut a, at_a), (mut b, at_b)) =
        (listener(1, any_port()).await, listener(2, any_port()).await);
    a.network.add_peer(at_b.into()).unwrap();
    b.network.add_peer(at_a.into()).unwrap();
    let (to_b, _) = meet(&mut a, &mut b).await;
    sleep(SECOND * 3 / 2).await;
    assert_eq!((a.new_peers(), b.new_peers()), (vec![], vec![]));
    passes(&to_b, &mut b).await;
}

#[tokio::test]
async fn a_port_in_use_is_reported_and_taken_once_it_is_free() {
    let squatter = UdpSocket::bind(any_port()).unwrap();
    let (mut node, address) = (Node::new(1), squatter.local_addr().unwrap());
    node.network.add_internet(Some(address)).await.unwrap();
    assert_eq!(node.network.links()[0].state, LinkState::Failed);
    assert_eq!(node.network.listen_addr(), None);
    drop(squatter);
    node.state(LinkState::Up).await;
    assert_eq!(node.network.listen_addr(), Some(address));
}

#[tokio::test]
async fn a_listener_that_was_killed_and_is_back_is_redialled_at_the_first_packet() {
    // Dropping a runtime ends its tasks as a kill would, with no word to anyone.
    let doomed = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(1)
        .enable_all()
        .build();
    let doomed = doomed.unwrap();
    let (mut server, address) = doomed.spawn(listener(1, any_port())).await.unwrap();
    let mut client = dialler(2, address).await;
    let (old, _) = meet(&mut client, &mut server).await;
    tokio::task::spawn_blocking(move || drop((doomed, server)))
        .await
        .unwrap();

    let (mut server, _) = listener(1, address).await;
    let start = Instant::now();
    old.send(None, Lane::Control, "ping".into());
    client.disconnected(&old).await;
    meet(&mut client, &mut server).await;
    assert!(start.elapsed() < 100 * SECOND, "it took the idle time-out");
}

#[tokio::test(start_paused = true)]
async fn back_off_grows_and_a_network_change_ends_it() {
    let silent = UdpSocket::bind(any_port()).unwrap();
    silent.set_nonblocking(true).unwrap();
    let node = dialler(1, silent.local_addr().unwrap()).await;
    let packets = || std::iter::from_fn(|| silent.recv(&mut [0; 1500]).ok()).count();
    for _ in 0..600 {
        sleep(SECOND).await;
        packets();
    }
    // Finds the start of a pause, which by now is longer than any gap within an attempt.
    while packets() == 0 {
        sleep(SECOND).await;
    }
    sleep(10 * SECOND).await;
    packets();
    sleep(30 * SECOND).await;
    assert_eq!(packets(), 0);

    node.network.network_changed();
    sleep(SECOND).await;
    assert!(packets() > 0);
}

#[tokio::test]
async fn the_port_is_free_after_a_shutdown_even_while_a_connection_s_handle_is_held() {
    let (mut server, address) = listener(1, any_port()).await;
    let mut client = dialler(2, address).await;
    let _held = meet(&mut server, &mut client).await;
    server.network.shutdown().await;
    assert_eq!(listener(1, address).await.1, address);
}
