use std::collections::BTreeSet;

use hopweave_proto::{PowerProfile, link::beacon::Beacon};

use super::*;
use crate::net::dial::Seeker;

fn seeker(node: &Node, link: LinkId) -> Seeker {
    let seeker = node.network.0.links.lock()[&link].seeker.lock().clone();
    seeker.unwrap()
}

#[tokio::test(start_paused = true)]
async fn a_peer_that_comes_into_range_late_is_found_within_five_seconds() {
    let medium = Medium::new(1);
    medium.cut_all().set_delay(Duration::from_millis(5));
    let (mut a, mut b) = (Node::on(&medium, 1), Node::on(&medium, 2));
    sleep(3600 * SECOND).await;
    medium.join("1", "2");
    let start = Instant::now();
    meet(&mut a, &mut b).await;
    assert!(start.elapsed() < 5 * SECOND);
}

#[tokio::test(start_paused = true)]
async fn the_low_profile_sends_about_one_beacon_a_minute() {
    let medium = Medium::new(1);
    let node = Node::on(&medium, 1);
    node.network.set_power(PowerProfile::Low);
    sleep(120 * SECOND).await;
    let tape = record(&medium);
    sleep(600 * SECOND).await;
    assert!((9..=14).contains(&tape.lock().len()));
}

#[tokio::test(start_paused = true)]
async fn tokens_rotate_without_a_new_handshake_and_no_key_is_ever_in_the_open() {
    let medium = Medium::new(1);
    let tape = record(&medium);
    let (mut a, mut b) = (Node::on(&medium, 1), Node::on(&medium, 2));
    let (to_b, _) = meet(&mut a, &mut b).await;
    a.network.seek(id(3));
    sleep(10 * SECOND).await;
    let settled = tape.lock().len();
    for _ in 0..60 {
        sleep(60 * SECOND).await;
        passes(&to_b, &mut b).await;
    }
    assert_eq!(a.new_peers(), []);

    let tape = tape.lock();
    assert!(tape[settled..].iter().all(|(_, bytes)| bytes.len() < 200));
    let beacons = tape.iter().filter(|(from, _)| from == "1");
    let tokens = beacons.filter_map(|(_, bytes)| Some(Beacon::decode(bytes)?.token));
    assert!(tokens.collect::<BTreeSet<_>>().len() >= 4);
    for key in [1, 2, 3].map(id) {
        let shows = |bytes: &[u8]| bytes.windows(8).any(|it| *it == key.as_bytes()[..8]);
        assert!(!tape.iter().any(|(_, bytes)| shows(bytes)));
    }
}

#[tokio::test(start_paused = true)]
async fn resolutions_are_kept_apart_by_link_and_wake_every_waiter() {
    let (near, far) = (Medium::new(1), Medium::new(2));
    let a = Node::on(&near, 1);
    let far_link = a.network.add_link(far.link("1")).unwrap();
    sleep(SECOND).await;
    let (near_seeker, far_seeker) = (seeker(&a, a.link()), seeker(&a, far_link));
    let (first, second, elsewhere, _b) = tokio::join!(
        near_seeker.resolve(id(2)),
        near_seeker.resolve(id(2)),
        far_seeker.resolve(id(2)),
        async {
            sleep(SECOND).await;
            Node::on(&near, 2)
        },
    );
    assert!(first.is_some() && first == second);
    assert_eq!(elsewhere, None);
}

#[tokio::test(start_paused = true)]
async fn frames_keep_arriving_while_a_resolution_waits() {
    let medium = Medium::new(1);
    let (mut a, mut b) = (Node::on(&medium, 1), Node::on(&medium, 2));
    let (_, to_a) = meet(&mut a, &mut b).await;
    let seeker = seeker(&a, a.link());
    tokio::select! {
        biased;
        _ = seeker.resolve(id(3)) => panic!("the frame waited for the search to time out"),
        () = passes(&to_a, &mut a) => {}
    }
}

#[tokio::test(start_paused = true)]
async fn a_storm_of_seeks_asks_the_link_only_now_and_then() {
    let medium = Medium::new(1);
    let node = Node::on(&medium, 1);
    sleep(60 * SECOND).await;
    let tape = record(&medium);
    for number in 0..6000u32 {
        let mut key = [0; 32];
        key[..4].copy_from_slice(&number.to_be_bytes());
        node.network.seek(Id::from_bytes(key));
        sleep(SECOND / 100).await;
    }
    let tape = tape.lock();
    let asks = tape.iter().filter(|it| Beacon::decode(&it.1).unwrap().asks);
    assert!((1..=6).contains(&asks.count()));
}

#[tokio::test(start_paused = true)]
async fn in_a_crowd_a_node_dials_a_few_and_any_other_on_demand() {
    // The others have enough neighbours among themselves before node 1 arrives.
    let medium = Medium::with_module(1, "radio", Speed::Slow);
    medium.set_rate(Some(1_000_000));
    let _crowd = Vec::from_iter((2..=21).map(|seed| Node::on(&medium, seed)));
    sleep(30 * SECOND).await;
    let mut node = Node::on(&medium, 1);
    sleep(30 * SECOND).await;
    let mut peers = node.new_peers();
    assert_eq!(peers.len(), 6);

    for stranger in (2..=21).map(id) {
        if !peers.contains(&stranger) {
            node.network.seek(stranger);
            sleep(2 * SECOND).await;
            peers.extend(node.new_peers());
            assert!(peers.contains(&stranger));
        }
    }
}
