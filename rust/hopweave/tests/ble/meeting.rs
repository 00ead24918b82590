//! How two radios come to have exactly one connection.

use hopweave::{
    Event, PowerProfile,
    link::ble::sim::{Activity, Quirk, Room},
};
use tokio::time::sleep;

use crate::scene::*;

async fn have_exactly_one_connection(room: &Room, log: &Log) {
    let (a, b) = pair(room).await;
    a.deliver(b.id(), "there").await;
    b.deliver(a.id(), "and back").await;
    sleep(20 * SECOND).await;
    let made = log.connections().len();
    sleep(2 * MINUTE).await;
    assert_eq!(
        (room.connections().len(), log.connections().len()),
        (1, made)
    );
    assert_eq!(a.neighbours().await.unwrap().len(), 1);
}

#[tokio::test(start_paused = true)]
async fn every_pair_of_platforms_meets() {
    let background: &[Quirk] = &[Quirk::NoTag, Quirk::CannotHangUp];
    for first in PLATFORMS {
        for second in PLATFORMS.into_iter().chain([background]) {
            let room = Room::new(1);
            room.set_quirks("a", first).set_quirks("b", second);
            have_exactly_one_connection(&room, &Log::of(&room)).await;
        }
    }
}

#[tokio::test(start_paused = true)]
async fn it_is_enough_for_one_side_to_see_the_other() {
    // Tokens are random, so the side that sees is sometimes the one that should wait.
    for seed in 0..6 {
        let room = Room::new(seed);
        room.set_sees("a", "b", false);
        have_exactly_one_connection(&room, &Log::of(&room)).await;
    }
}

#[tokio::test(start_paused = true)]
async fn when_both_dial_at_once_one_connection_stays() {
    for quirk in [Quirk::ChangingAddress, Quirk::CannotHangUp] {
        let room = Room::new(1);
        // With no tags there is no tie-break, and both wait equally long.
        room.set_quirks("a", &[Quirk::NoTag, quirk])
            .set_quirks("b", &[Quirk::NoTag, quirk]);
        let log = Log::of(&room);
        let (a, b) = pair(&room).await;
        a.deliver(b.id(), "crossed").await;
        sleep(3 * MINUTE).await;
        assert!(log.connections().len() >= 2);
        a.deliver(b.id(), "still there").await;
        assert_eq!(a.neighbours().await.unwrap().len(), 1);
        // Two roles at one pair of addresses share a radio link, which stays, but one is silent.
        let log = Log::of(&room);
        sleep(MINUTE).await;
        let marks = log.pick(|name, it| match it {
            Activity::Sent(_, value) if name == "a" => Some(value[0]),
            _ => None,
        });
        assert!(marks.iter().all(|(_, mark)| *mark == marks[0].1));
        assert!(quirk != Quirk::ChangingAddress || room.connections().len() == 1);
    }
}

#[tokio::test(start_paused = true)]
async fn dials_that_hang_because_they_crossed_are_made_again_apart() {
    let (room, quirks) = (Room::new(1), [Quirk::NoTag, Quirk::CrossedDialsHang]);
    room.set_quirks("a", &quirks).set_quirks("b", &quirks);
    let log = Log::of(&room);
    let (a, b) = pair(&room).await;
    // The pauses are random, and each pair of them may collide again.
    within(60 * MINUTE, async || !room.connections().is_empty()).await;
    a.deliver(b.id(), "at last").await;
    assert!(log.times(|_, it| *it == Activity::Dialled).len() > 2);
}

#[tokio::test(start_paused = true)]
async fn desktops_that_are_only_centrals_talk_through_a_peripheral_that_notifies_both() {
    let room = Room::new(1);
    room.set_quirks("a", &[Quirk::CentralOnly])
        .set_quirks("b", &[Quirk::CentralOnly]);
    room.set_quirks("hub", Quirk::BLUEZ).set_jitter(SECOND / 20);
    let ((a, b), _hub) = (pair(&room).await, phone(&room, "hub").await);
    a.wait_for(|it| matches!(it, Event::LinkWarning(it) if it.subject == "advertising"))
        .await;
    a.deliver(b.id(), &"long ".repeat(2000)).await;
    assert_eq!(a.route_by(b.id(), "ble").await.hops, 2);
}

#[tokio::test(start_paused = true)]
async fn a_newcomer_is_found_within_a_scan_period_and_the_low_profile_scans_a_tenth_of_the_time() {
    for (power, period, share) in [
        (PowerProfile::Active, 8, 60..65),
        (PowerProfile::Low, 60, 7..10),
    ] {
        let room = Room::new(1);
        room.set_sees("b", "a", false);
        let (a, log) = (phone(&room, "a").await, Log::of(&room));
        a.set_power(power).await.unwrap();
        sleep(10 * MINUTE).await;
        let [starts, stops] =
            [true, false].map(|on| log.times(|_, it| *it == Activity::Scanning(on)));
        let length = stops[2] - *starts.iter().rfind(|&&start| start < stops[2]).unwrap();
        assert!(share.contains(&(length.as_secs() * stops.len() as u64 / 6)));

        sleep(5 * SECOND).await;
        let _b = phone(&room, "b").await;
        within((period + 5) * SECOND, async || {
            room.connections().len() == 1
        })
        .await;
    }
}
