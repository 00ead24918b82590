//! What the link achieves. `--nocapture` shows the figures.

use hopweave::{
    Event,
    link::ble::sim::{Quirk, Room},
};
use tokio::time::{Instant, sleep, timeout};

use crate::{files::Transfer, scene::*};

const RATE: usize = 5_000;

/// Gives a few tries to what the node sends only once, and so may lose on a lossy radio.
async fn persist<T>(mut attempt: impl AsyncFnMut() -> Option<T>) -> T {
    for _ in 0..5 {
        if let Some(outcome) = attempt().await {
            return outcome;
        }
        sleep(5 * SECOND).await;
    }
    panic!("five in a row were lost");
}

#[tokio::test(start_paused = true)]
async fn everything_works_through_a_relay_at_each_mtu_despite_loss_and_reordering() {
    for mtu in [23, 185, 517] {
        let room = Room::new(1);
        room.set_mtu(mtu)
            .set_jitter(SECOND / 25)
            .set_loss(0.01)
            .cut("a", "b");
        room.set_quirks("a", Quirk::ANDROID)
            .set_quirks("b", Quirk::IOS);
        room.set_quirks("relay", Quirk::BLUEZ);
        let ((a, b), _relay) = (pair(&room).await, phone(&room, "relay").await);
        a.deliver(b.id(), "short").await;
        b.deliver(a.id(), &"long ".repeat(2000)).await;
        assert_eq!(persist(async || a.ping(b.id()).await.ok()).await.hops, 2);
        Transfer::start(&a, &b, 20_000).await.arrives(&b).await;
        persist(async || {
            a.broadcast("to all").await.unwrap();
            let heard = b.wait_for(|it| matches!(it, Event::Broadcast(_)));
            timeout(10 * SECOND, heard).await.ok()
        })
        .await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_radio_at_a_tenth_of_the_usual_rate_still_delivers_and_then_falls_quiet() {
    for quirks in [Quirk::IOS, Quirk::BLUEZ] {
        let room = Room::new(1);
        room.set_rate(500)
            .set_quirks("a", quirks)
            .set_quirks("b", quirks);
        let (a, b) = pair(&room).await;
        a.send(b.id(), "slowly").await.unwrap();
        within(MINUTE, async || texts(&b, &a).await == ["slowly"]).await;
        sleep(MINUTE).await;
        let log = Log::of(&room);
        sleep(MINUTE).await;
        assert!(log.bytes(|_, _| true) / 60 < 100);
    }
}

#[tokio::test(start_paused = true)]
async fn the_first_message_between_strangers_arrives_within_3_s_of_connecting() {
    let mut times = Vec::new();
    for seed in 0..10 {
        let room = Room::new(seed);
        let log = Log::of(&room);
        let (a, b) = pair(&room).await;
        a.send(b.id(), "hello").await.unwrap();
        receives(&b, "hello").await;
        times.push(Instant::now() - log.connections()[0]);
    }
    println!("the first message took {times:?}");
    assert!(times.iter().all(|&time| time < 3 * SECOND), "{times:?}");
}

#[tokio::test(start_paused = true)]
async fn idle_traffic_in_a_mesh_of_twenty_takes_under_3_percent_of_any_link() {
    let room = Room::new(1);
    let phones = phones(&room, 0..20).await;
    within(2 * MINUTE, async || all_have_routes_to_all(&phones).await).await;
    sleep(MINUTE).await;
    let log = Log::of(&room);
    sleep(2 * MINUTE).await;
    let both_ways = |(a, b): &(String, String)| {
        log.bytes(|from, to| [from, to] == [a, b] || [to, from] == [a, b])
    };
    let busiest = room.connections().iter().map(both_ways).max().unwrap() / 120;
    println!("the busiest link carried {busiest} B/s, counting both directions");
    assert!((1..RATE * 3 / 100).contains(&busiest), "{busiest}");
}
