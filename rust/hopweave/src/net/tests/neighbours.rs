use super::*;

#[tokio::test(start_paused = true)]
async fn two_nodes_find_each_other_and_prove_their_ids() {
    let medium = Medium::new(1);
    medium.set_delay(Duration::from_millis(20));
    let (mut a, mut b) = (Node::on(&medium, 1), Node::on(&medium, 2));
    let (to_b, to_a) = meet(&mut a, &mut b).await;
    assert_eq!((to_b.peer, to_a.peer), (id(2), id(1)));
    assert_eq!((&*to_b.module.name, to_b.link), ("memory", a.link()));
    assert!((40..60).contains(&to_b.rtt.as_millis()), "{:?}", to_b.rtt);
}

#[tokio::test(start_paused = true)]
async fn simultaneous_dials_end_in_exactly_one_connection() {
    // With this delay, the side that should wait loses patience before the other's call arrives.
    let medium = Medium::new(1);
    medium.set_delay(Duration::from_millis(600));
    let tape = record(&medium);
    let (mut a, mut b) = (Node::on(&medium, 1), Node::on(&medium, 2));
    sleep(SECOND * 6 / 5 - Duration::from_millis(10)).await;
    for dialler in ["1", "2"] {
        let is_call = |(from, bytes): &(String, Vec<u8>)| from == dialler && bytes.len() == 1200;
        assert!(tape.lock().iter().any(is_call), "{dialler} did not dial");
    }
    let (to_b, _) = meet(&mut a, &mut b).await;
    sleep(60 * SECOND).await;
    assert_eq!((a.drain().len(), b.drain().len()), (0, 0));
    passes(&to_b, &mut b).await;
}

#[tokio::test(start_paused = true)]
async fn a_restarted_peer_replaces_its_old_connection_at_once() {
    // Each order of keys, since the lower decides; at the old address, and at a new one.
    for (stays, restarts, address) in [(1, 2, "x"), (2, 1, "x"), (1, 2, "y"), (2, 1, "y")] {
        let medium = Medium::new(1);
        let (mut a, mut b) = (Node::on(&medium, stays), Node::at(&medium, restarts, "x"));
        let (old, _) = meet(&mut a, &mut b).await;
        medium.cut_all();
        b.network.shutdown().await;
        medium.join_all();

        let start = Instant::now();
        let mut b = Node::at(&medium, restarts, address);
        a.disconnected(&old).await;
        let (new, _) = meet(&mut a, &mut b).await;
        assert!(start.elapsed() < SECOND);
        assert!(new.id > old.id && new.peer == old.peer);
    }
}

#[tokio::test(start_paused = true)]
async fn a_close_is_followed_by_a_redial() {
    let medium = Medium::new(1);
    let (mut a, mut b) = (Node::on(&medium, 1), Node::on(&medium, 2));
    let (to_b, to_a) = meet(&mut a, &mut b).await;
    let start = Instant::now();
    to_b.close();
    a.disconnected(&to_b).await;
    b.disconnected(&to_a).await;
    meet(&mut a, &mut b).await;
    assert!(start.elapsed() < SECOND);
}

#[tokio::test(start_paused = true)]
async fn a_close_that_the_peer_never_heard_does_not_keep_the_two_apart() {
    for (closer, other) in [(1, 2), (2, 1)] {
        let medium = Medium::new(1);
        let (mut a, mut b) = (Node::on(&medium, closer), Node::on(&medium, other));
        let (to_b, to_a) = meet(&mut a, &mut b).await;
        medium.cut_all();
        to_b.close();
        sleep(60 * SECOND).await;
        medium.join_all();
        let start = Instant::now();
        b.disconnected(&to_a).await;
        meet(&mut a, &mut b).await;
        assert!(start.elapsed() < 6 * SECOND);
    }
}

#[tokio::test(start_paused = true)]
async fn a_node_never_connects_to_itself() {
    let medium = Medium::new(1);
    let tape = record(&medium);
    let mut node = Node::on(&medium, 1);
    node.network.add_link(medium.link("again")).unwrap();
    sleep(60 * SECOND).await;
    assert!(tape.lock().iter().any(|(_, bytes)| bytes.len() == 1200));
    assert_eq!(node.new_peers(), []);
}

#[tokio::test(start_paused = true)]
async fn showing_a_key_without_its_secret_gets_no_connection() {
    use crate::net::{Network, quic::Shared};

    let medium = Medium::new(1);
    let (events, _unread) = tokio::sync::mpsc::channel(64);
    let key = Keypair::from_seed(&[9; 32]);
    let mut shared = Shared::new(&key, Default::default(), events, Default::default()).unwrap();
    shared.credentials.claim(id(2));
    let impostor = Network::sharing(shared);
    impostor.add_link(medium.link("impostor")).unwrap();

    // In this time each side dials the other, so both roles are tried.
    let mut a = Node::on(&medium, 1);
    sleep(30 * SECOND).await;
    assert_eq!(a.new_peers(), []);
    let mut b = Node::on(&medium, 2);
    meet(&mut a, &mut b).await;
}

#[tokio::test(start_paused = true)]
async fn two_links_give_two_connections() {
    let (wifi, radio) = (Medium::new(1), radio());
    let (mut a, b) = (Node::on(&wifi, 1), Node::on(&wifi, 2));
    a.network.add_link(radio.link("1")).unwrap();
    b.network.add_link(radio.link("2")).unwrap();
    let (first, second) = (a.connected().await, a.connected().await);
    assert_eq!((first.peer, first.module.speed), (id(2), Speed::Fast));
    assert_eq!((second.peer, second.module.speed), (id(2), Speed::Slow));
}

#[tokio::test(start_paused = true)]
async fn an_idle_connection_sends_nothing_and_outlasts_the_slowest_pings() {
    let medium = Medium::new(1);
    let (mut a, mut b) = (Node::on(&medium, 1), Node::on(&medium, 2));
    let (to_b, _) = meet(&mut a, &mut b).await;
    sleep(5 * SECOND).await;
    let tape = record(&medium);
    sleep(180 * SECOND).await;
    assert!(tape.lock().iter().all(|(_, beacon)| beacon.len() == 10));
    passes(&to_b, &mut b).await;
}

#[tokio::test(start_paused = true)]
async fn stopping_or_dropping_tells_peers_and_ends_every_task() {
    let tasks = || {
        tokio::runtime::Handle::current()
            .metrics()
            .num_alive_tasks()
    };
    let medium = Medium::new(1);
    let [mut a, mut b, mut c] = [1, 2, 3].map(|seed| Node::on(&medium, seed));
    medium.cut("2", "3");
    let connections = [a.connected().await, a.connected().await];
    b.connected().await;
    c.connected().await;

    b.network.shutdown().await;
    drop(c);
    sleep(SECOND / 10).await;
    let ended = a.drain();
    for connection in connections {
        let is_it = |it: &_| matches!(it, NetEvent::Disconnected(id) if *id == connection.id);
        assert!(ended.iter().any(is_it));
    }
    drop(a);
    sleep(SECOND / 10).await;
    assert_eq!(tasks(), 0);
}

#[tokio::test(start_paused = true)]
async fn callers_that_never_finish_get_few_handshakes_and_keep_nobody_out() {
    // The callers hear the node's first beacon, and nothing after it.
    let medium = Medium::new(1);
    medium.set_delay(Duration::from_millis(10)).cut_all();
    let caller = |seed: u8| Node::on(medium.join("1", &seed.to_string()), seed);
    let _callers = Vec::from_iter((10..70).map(caller));
    sleep(Duration::from_millis(20)).await;
    let mut node = Node::on(&medium, 1);
    sleep(Duration::from_millis(5)).await;
    (10..70).for_each(|seed| _ = medium.set_hears(&seed.to_string(), "1", false));

    let answered = Arc::new(Lock::new(std::collections::BTreeSet::new()));
    let seen = answered.clone();
    medium.observe(move |it| {
        if it.from == "1" && it.datagram.len() == 1200 {
            seen.lock().insert(it.to.map(String::from));
        }
    });
    sleep(2 * SECOND).await;
    // Sixteen unproven callers, and the node's own four dials.
    assert!((16..=20).contains(&answered.lock().len()));
    let start = Instant::now();
    meet(&mut node, &mut Node::on(medium.join("1", "2"), 2)).await;
    assert!(start.elapsed() < SECOND);
}
