//! When a message is sent again, and what that costs.

use std::{collections::BTreeSet, time::Duration};

use hopweave_proto::{PathChoice, Time, mail::WINDOW};

use crate::world::*;

/// Two nodes with a session, on a path that routing calls fast or slow.
fn acquainted(slow: bool) -> World {
    let mut world = World::new(2);
    let b = world.id(B);
    world.act(A, |mail| mail.handle_reachable(b, 2 * DELAY, slow));
    world.say(A, B, "hello");
    world.log.clear();
    world
}

#[test]
fn later_messages_arrive_after_3000_lost_retries_each_of_which_is_small() {
    let mut world = acquainted(false);
    world.cut();
    let waiting = world.send(A, B, &"x".repeat(10_000));
    world.run(26 * HOUR);
    assert!(world.log.len() > 3000);
    assert!(world.log[3..].iter().all(|p| p.payload.len() < 100));
    let gaps = world.log.windows(2).map(|two| two[1].at - two[0].at);
    assert!((27 * SECOND..=30 * SECOND).contains(&gaps.max().unwrap()));
    world.mend();
    world.say(A, B, "later");
    assert!(world.all_delivered(A, &[waiting]));
}

#[test]
fn a_session_is_given_up_before_its_gap_grows_too_large() {
    let mut world = acquainted(false);
    world.cut();
    let (b, id) = (world.id(B), world.send(A, B, "waiting"));
    for _ in 0..3000 {
        world.act(A, |mail| mail.handle_reachable(b, DELAY, false));
    }
    assert_eq!(world.sent(A, SEALED).len(), 1000);
    world.mend();
    world.run(MINUTE);
    assert!(world.all_delivered(A, &[id]));
}

#[test]
fn a_route_that_appears_ends_the_longest_back_off_at_once() {
    let mut world = acquainted(false);
    world.cut();
    let (b, id) = (world.id(B), world.send(A, B, "waiting"));
    world.act(A, |mail| mail.handle_lost(b));
    world.run(HOUR);
    world.mend();
    world.act(A, |mail| mail.handle_reachable(b, 2 * DELAY, true));
    assert_eq!(world.log.last().unwrap().choice, PathChoice::BEST);
    world.run(4 * DELAY);
    assert!(world.all_delivered(A, &[id]));
}

#[test]
fn a_change_in_the_mesh_shortens_the_back_off() {
    let mut world = World::new(2);
    world.cut();
    let id = world.send(A, B, "waiting");
    while world.log.len() < 20 {
        world.run(SECOND);
    }
    world.mend();
    world.act(A, |mail| mail.handle_online(true));
    world.run(2 * SECOND);
    assert!(world.all_delivered(A, &[id]));
}

#[test]
fn offline_nothing_is_sent_and_nothing_is_retried() {
    let mut world = acquainted(false);
    world.act(A, |mail| mail.handle_online(false));
    let id = world.send(A, B, "waiting");
    let deadline = world.nodes[A].mail.poll_timeout().unwrap();
    assert_eq!(deadline - world.now, 10 * MINUTE, "only to save the clock");
    world.run(HOUR);
    assert!(world.log.is_empty());
    world.act(A, |mail| mail.handle_online(true));
    world.run(2 * DELAY);
    assert!(world.all_delivered(A, &[id]));
}

#[test]
fn a_node_with_nothing_to_send_sets_no_timer() {
    let world = acquainted(false);
    assert!(world.nodes.iter().all(|n| n.mail.poll_timeout().is_none()));
}

#[test]
fn attempts_count_up_until_a_path_works_in_each_direction() {
    let mut world = acquainted(false);
    world.lose(|packet| packet.choice < PathChoice::nth(4));
    world.say(A, B, "round the black holes");
    world.mend();
    world.log.clear();
    world.say(A, B, "by the best path again");
    assert!(
        world
            .log
            .iter()
            .all(|packet| packet.choice == PathChoice::BEST)
    );
}

#[test]
fn the_largest_message_crosses_a_slow_path_once() {
    let mut world = acquainted(true);
    world.set_fate(|packet| vec![DELAY + SECOND * packet.payload.len() as u32 / 2000]);
    world.say(A, B, &"x".repeat(65_536));
    assert_eq!(world.sent(A, SEALED).len(), 1);
}

#[test]
fn the_time_out_learns_a_long_round_trip() {
    let mut world = World::new(2);
    world.set_fate(|_| vec![4 * SECOND]);
    world.say(A, B, "far away");
    world.log.clear();
    world.say(A, B, "still far away");
    assert_eq!(world.log.len(), 2);
}

#[test]
fn a_loss_on_a_fast_path_is_made_good_within_half_a_second() {
    let mut world = acquainted(false);
    world.cut();
    let id = world.send(A, B, "lost once");
    world.mend();
    world.run(Duration::from_millis(500));
    assert!(world.all_delivered(A, &[id]));
}

#[test]
fn a_long_outbox_goes_a_window_at_a_time_in_shared_packets() {
    let mut world = acquainted(false);
    let (pair, bodies) = (world.pair(A, B), numbers(0..5000));
    world.act(A, |mail| {
        for body in &bodies {
            mail.send(pair, text(body), DAY).unwrap();
        }
    });
    let start: Time = world.now;
    world.run(DELAY);
    assert_eq!(world.inbox(B).len(), 1 + 256);
    world.run(SECOND);
    assert_eq!(world.inbox(B)[1..], bodies);
    assert!(world.log.len() < 100, "{} packets", world.log.len());
    assert!(world.log.last().unwrap().at - start < SECOND / 2);
}

#[test]
fn a_far_peer_is_reached_within_two_minutes_past_seven_dead_paths_each_way() {
    let mut world = World::new(2);
    world.lose(|packet| packet.choice < PathChoice::nth(7));
    world.say(A, B, "with no session");
    world.say(A, B, "with one");
}

#[test]
fn a_backlog_keeps_to_the_path_that_works() {
    let mut world = acquainted(true);
    world.lose(|packet| packet.choice == PathChoice::BEST);
    let ids = world.send_all(A, B, &vec!["x".repeat(900); 100]);
    world.run(20 * SECOND);
    assert!(world.all_delivered(A, &ids));
    assert!(world.sent(A, SEALED).len() < 120);
}

#[test]
fn a_slow_hop_on_the_way_to_a_far_peer_is_kept_busy_and_not_overrun() {
    for (count, size) in [(200, 20), (200, 500), (1, 65_536)] {
        let mut world = World::new(2);
        world.say(A, B, "hello");
        // It carries 5 kB a second, and drops what finds a second's worth waiting.
        let (mut starts, mut free) = (Vec::new(), world.now);
        world.set_fate(move |packet| {
            if packet.from == A {
                starts.retain(|&(start, _)| start > packet.at);
                let waiting: usize = starts.iter().map(|&(_, bytes)| bytes).sum();
                assert!(waiting < 5000, "{count} of {size} bytes overran the queue");
                let (start, bytes) = (free.max(packet.at), packet.payload.len() + 70);
                starts.push((start, bytes));
                free = start + SECOND * bytes as u32 / 5000;
                return vec![free - packet.at + DELAY];
            }
            vec![DELAY]
        });
        let ids = world.send_all(A, B, &vec!["x".repeat(size); count]);
        let bytes = count * (size + 48);
        world.run(SECOND + SECOND * bytes as u32 / 4500);
        assert!(world.all_delivered(A, &ids), "{count} of {size} bytes");
        let sent: usize = world.log.iter().map(|packet| packet.payload.len()).sum();
        assert!(sent < bytes * 3 / 2, "{sent} bytes for {bytes}");
    }
}

#[test]
fn changes_that_never_cease_start_the_back_off_over_only_now_and_then() {
    let probes_in_an_hour = |changing: bool| {
        let mut world = World::new(2);
        world.cut();
        world.send(A, B, "waiting");
        for _ in 0..3600 {
            world.run(SECOND);
            if changing {
                world.act(A, |mail| mail.handle_online(true));
            }
        }
        world.log.len()
    };
    assert!(probes_in_an_hour(true) < 2 * probes_in_an_hour(false));
}

/// A has long waited for B, who is far away, and after that for 200 others.
fn crowded() -> World {
    let mut world = World::new(202);
    world.cut();
    for absent in B..202 {
        world.send(A, absent, "waiting");
    }
    world.run(5 * MINUTE);
    world.log.clear();
    world
}

#[test]
fn a_crowd_of_absent_peers_is_probed_in_rounds_that_leave_nobody_out() {
    let mut world = crowded();
    world.run(MINUTE);
    let wake_ups = BTreeSet::from_iter(world.log.iter().map(|probe| probe.at));
    let (rounds, favoured) = (30, 32);
    assert!(wake_ups.len() <= 1 + rounds + 3 * favoured);
    let probed = BTreeSet::from_iter(world.log.iter().map(|probe| probe.to));
    assert!(probed.into_iter().eq(B..202));
}

#[test]
fn a_crowd_of_absent_peers_holds_up_nobody_who_comes_near() {
    let mut world = crowded();
    world.lose(|packet| packet.from != B && packet.to != B || packet.choice == PathChoice::BEST);
    let b = world.id(B);
    world.act(A, |mail| mail.handle_reachable(b, 2 * DELAY, false));
    world.run(SECOND);
    assert_eq!(world.inbox(B), ["waiting"]);
}

#[test]
fn an_outbox_that_waited_for_a_session_arrives_whole_though_its_head_expired() {
    let mut world = World::new(2);
    world.cut();
    world.send_for(A, B, "expired", MINUTE);
    world.send_all(A, B, &numbers(0..600));
    world.run(10 * MINUTE);
    world.mend();
    world.run(MINUTE);
    assert_eq!(world.inbox(B), numbers(0..600));
}

#[test]
fn the_window_widens_in_messages_up_to_its_limit() {
    let mut world = acquainted(false);
    let pair = world.pair(A, B);
    world.act(A, |mail| {
        for _ in 0..5000 {
            mail.send(pair, text(&"x".repeat(100)), DAY).unwrap();
        }
    });
    let arrivals = (0..20).map(|_| {
        let before = world.inbox(B).len();
        world.run(2 * DELAY);
        world.inbox(B).len() - before
    });
    assert_eq!(arrivals.max(), Some(WINDOW));
}

#[test]
fn a_route_that_no_mail_waits_for_needs_no_batch() {
    let mut world = acquainted(false);
    let b = world.id(B);
    let stirs = |world: &mut World| {
        world.act(A, |mail| {
            mail.handle_reachable(b, DELAY, false);
            mail.has_pending()
        })
    };
    assert!(!stirs(&mut world));
    world.send(A, B, "waiting");
    assert!(stirs(&mut world));
}
