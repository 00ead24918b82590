use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use hopweave::{
    Error, Event, Identity, Page, PowerProfile,
    link::{Speed, memory::Medium},
};
use tokio::time::{Instant, sleep};

use crate::support::{Device, line};

#[tokio::test(start_paused = true)]
async fn a_message_crosses_three_relays_of_mixed_profiles() {
    let power = [PowerProfile::Active, PowerProfile::Low];
    let (_medium, [alice, relay, _b, _c, bob]) = line(|n, node| node.power(power[n % 2])).await;
    alice.deliver(bob.id(), "hello").await;
    sleep(Duration::from_secs(900)).await;

    let route = alice.route_by(bob.id(), "wire").await;
    assert_eq!((route.via, route.hops), (relay.id(), 4));
    assert_eq!(alice.ping(bob.id()).await.unwrap().hops, 4);
    let neighbours = alice.neighbours().await.unwrap();
    assert_eq!(
        neighbours.iter().map(|n| n.id).collect::<Vec<_>>(),
        [relay.id()]
    );
}

#[tokio::test(start_paused = true)]
async fn when_the_only_lan_path_dies_silently_the_waiting_message_goes_by_ble_once() {
    let (lan, ble) = (
        Medium::with_module(1, "lan", Speed::Fast),
        Medium::with_module(2, "ble", Speed::Slow),
    );
    ble.set_rate(Some(5_000))
        .set_max_datagram(180)
        .set_delay(Duration::from_millis(30));
    let alice = Device::start(|node| node.link(lan.link("a")).link(ble.link("a"))).await;
    let bob = Device::start(|node| node.link(lan.link("b")).link(ble.link("b"))).await;
    sleep(Duration::from_secs(10)).await;
    let routes = alice.routes().await.unwrap();
    let table: Vec<_> = routes
        .iter()
        .map(|route| (&*route.module, route.in_use))
        .collect();
    assert_eq!(table, [("lan", true), ("ble", false)]);

    lan.cut_all();
    alice.deliver(bob.id(), "by any means").await;
    alice.route_by(bob.id(), "ble").await;

    // What was stuck on the LAN now arrives too.
    lan.join_all();
    alice.route_by(bob.id(), "lan").await;
    sleep(Duration::from_secs(10)).await;
    assert_eq!(
        bob.history(alice.id(), Page::last(10)).await.unwrap().len(),
        1
    );
}

#[tokio::test(start_paused = true)]
async fn a_peer_that_vanishes_without_a_word_is_reported_gone_in_twelve_seconds() {
    let (medium, [alice, _relay, bob]) = line(|_, node| node).await;
    alice
        .wait_for(|event| matches!(event, Event::PeerSeen { id, .. } if *id == bob.id()))
        .await;
    medium.cut("1", "2");
    let vanished = Instant::now();
    alice
        .wait_for(|event| matches!(event, Event::PeerLost { id, .. } if *id == bob.id()))
        .await;
    assert!(vanished.elapsed() <= Duration::from_secs(12));
}

#[tokio::test(start_paused = true)]
async fn a_user_added_at_run_time_is_reachable_then_and_after_a_restart() {
    let (medium, [alice, _relay, mut host]) = line(|_, node| node).await;
    let guest = host.add_user(Identity::generate()).await.unwrap().id();
    alice.deliver(guest, "first").await;
    host.restart(|node| node.link(medium.link("2"))).await;
    alice.deliver(guest, "second").await;
}

#[tokio::test(start_paused = true)]
async fn a_node_that_declines_to_relay_carries_only_its_own_messages() {
    let (_medium, [alice, middle, bob]) = line(|n, node| node.relay(n != 1)).await;
    alice.deliver(middle.id(), "for you").await;
    middle.deliver(bob.id(), "from me").await;
    alice.send(bob.id(), "through you").await.unwrap();
    sleep(Duration::from_secs(120)).await;
    assert_eq!(bob.history(alice.id(), Page::last(1)).await.unwrap(), []);
}

#[tokio::test(start_paused = true)]
async fn a_blocked_id_gets_no_answer_to_a_ping_even_after_a_restart() {
    let (medium, [alice, mut bob]) = line(|_, node| node).await;
    bob.user().block(alice.id()).await.unwrap();
    bob.restart(|node| node.link(medium.link("1"))).await;
    sleep(Duration::from_secs(10)).await;
    assert_eq!(alice.ping(bob.id()).await, Err(Error::TimedOut));
    bob.user().unblock(alice.id()).await.unwrap();
    sleep(Duration::from_secs(1)).await;
    assert_eq!(alice.ping(bob.id()).await.unwrap().hops, 1);
}

#[tokio::test(start_paused = true)]
async fn with_no_vicinity_the_snake_alone_carries_a_message_and_finds_a_hosted_user() {
    let (_medium, [alice, relay, _b, _c, _d, _e, bob]) = line(|_, node| node.vicinity(0)).await;
    let guest = bob.add_user(Identity::generate()).await.unwrap().id();
    for to in [bob.id(), guest] {
        alice.deliver(to, "by key alone").await;
    }
    // A message is repeated while the snake forms. A ping is not, and needs it to have settled.
    sleep(Duration::from_secs(60)).await;
    for to in [bob.id(), guest] {
        assert_eq!(alice.ping(to).await.unwrap().hops, 6);
    }
    let routes = alice.routes().await.unwrap();
    assert_eq!(
        routes.iter().map(|route| route.to).collect::<Vec<_>>(),
        [relay.id()]
    );
}

#[tokio::test(start_paused = true)]
async fn with_scouts_off_a_bystander_hears_nothing_of_an_unanswered_message() {
    // Nothing that an idle link carries in this time is as long as a scout.
    const SCOUT_BYTES: usize = 139;
    for scouts in [true, false] {
        let (medium, [_bystander, _relay, alice, bob]) =
            line(|n, node| node.scouts(scouts || n != 2)).await;
        bob.user().block(alice.id()).await.unwrap();
        sleep(Duration::from_secs(120)).await;
        let overheard = Arc::new(AtomicBool::new(false));
        let flag = overheard.clone();
        medium.observe(move |crossing| {
            if crossing.to == Some("0") && crossing.datagram.len() >= SCOUT_BYTES {
                flag.store(true, Ordering::Relaxed);
            }
        });
        alice.send(bob.id(), "where are you?").await.unwrap();
        sleep(Duration::from_secs(120)).await;
        assert_eq!(overheard.load(Ordering::Relaxed), scouts);
    }
}
