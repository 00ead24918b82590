//! Pings, silence and power profiles.

use bytes::Bytes;
use hopweave_proto::{
    PathChoice, PowerProfile,
    mesh::{Output, PingError, frame::Frame},
};
use hopweave_sim::{LinkSpec, NodeSpec, Record, World};

use crate::support::*;

fn with_power(profiles: &[PowerProfile]) -> Vec<NodeSpec> {
    profiles
        .iter()
        .map(|&power| NodeSpec {
            power,
            ..NodeSpec::default()
        })
        .collect()
}

fn count_sent(world: &mut World, seconds: u64, from: usize, kind: fn(&Frame) -> bool) -> usize {
    world.take_records();
    world.run_for(secs(seconds));
    let matches =
        |r: &Record| matches!(r, Record::Sent { from: f, frame, .. } if *f == from && kind(frame));
    world.take_records().into_iter().filter(matches).count()
}

#[test]
fn active_nodes_exchange_pings_every_five_seconds() {
    let mut world = mesh(1, &line(2));
    world.run_for(secs(30));
    let leader = usize::from(world.id(1) < world.id(0));
    let mut pings = |node| count_sent(&mut world, 150, node, |f| matches!(f, Frame::Ping));
    assert_eq!([pings(leader), pings(1 - leader)], [30, 10]);
}

#[test]
fn active_nodes_propagate_every_ten_seconds_after_a_change_and_every_eighty_at_rest() {
    let mut world = mesh(1, &line(2));
    let updates = |world: &mut World, seconds| {
        count_sent(world, seconds, 0, |f| matches!(f, Frame::Updates(_)))
    };
    world.run_for(secs(60));
    assert_eq!(updates(&mut world, 800), 10);
    let newcomer = world.add_node(NodeSpec::default());
    world.add_link(1, newcomer, LinkSpec::default());
    world.run_for(secs(5));
    assert_eq!(updates(&mut world, 30), 3);
}

#[test]
fn an_active_node_keeps_to_the_pace_of_a_low_neighbour() {
    let nodes = with_power(&[PowerProfile::Active, PowerProfile::Low]);
    let mut world = mesh_of(1, nodes, &plain(&line(2)));
    world.run_for(secs(75));
    for node in 0..2 {
        assert_eq!(
            count_sent(&mut world, 750, node, |f| matches!(f, Frame::Ping)),
            10
        );
        assert_eq!(
            count_sent(&mut world, 600, node, |f| matches!(f, Frame::Updates(_))),
            2
        );
    }
}

#[test]
fn both_ends_of_a_quiet_link_ping_in_one_exchange_which_the_slower_starts() {
    use PowerProfile::{Active, Low};
    for (seed, profiles) in (0..12).zip([[Active; 2], [Low; 2], [Active, Low]].iter().cycle()) {
        let mut world = mesh_of(seed, with_power(profiles), &plain(&line(2)));
        world.run_for(secs(130));
        let leader = usize::from(profiles[0] != profiles[1] || world.id(1) < world.id(0));
        let mut pings = Vec::new();
        world.take_records();
        for step in 0..23_000 {
            world.run_for(millis(10));
            for record in world.take_records() {
                if let Record::Sent { from, frame, .. } = record
                    && frame == Frame::Ping
                {
                    pings.push((from, step));
                }
            }
        }
        let followers = pings.windows(2).filter(|pair| pair[1].0 != leader);
        let gaps: Vec<_> = followers.map(|pair| pair[1].1 - pair[0].1).collect();
        assert!(gaps.len() >= 3, "seed {seed}: {pings:?}");
        assert!(gaps.iter().all(|&gap| gap <= 1), "seed {seed}: {pings:?}");
    }
}

#[test]
fn profiles_work_side_by_side_for_an_hour() {
    use PowerProfile::{Active, Low};
    let ring = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 0)];
    let mut world = mesh_of(
        2,
        with_power(&[Active, Low, Low, Active, Active, Low]),
        &plain(&ring),
    );
    world.take_records();
    world.run_for(secs(3_600));
    assert!(
        !world
            .outputs()
            .iter()
            .any(|(_, output)| matches!(output, Output::Lost(_)))
    );
    assert_eq!(world.trace(0, 2), Some(vec![0, 1, 2]));
}

#[test]
fn a_peer_that_vanishes_is_reported_gone_within_the_documented_time() {
    let cases = [
        (PowerProfile::Active, LinkSpec::default(), 12),
        (PowerProfile::Active, LinkSpec::ble(), 16),
        (PowerProfile::Low, LinkSpec::ble(), 100),
    ];
    for ((power, link, limit), seed) in cases.iter().cycle().zip(0..30) {
        let links = [(0, 1, LinkSpec::default()), (1, 2, link.clone())];
        let mut world = mesh_of(seed, with_power(&[*power; 3]), &links);
        world.run_for(millis(seed * 2_345));
        world.take_records();
        world.stop(2);
        world.run_for(secs(*limit));
        let outputs = world.outputs();
        for node in 0..2 {
            assert!(
                outputs.contains(&(node, Output::Lost(world.id(2)))),
                "seed {seed}"
            );
        }
    }
}

#[test]
fn a_silent_relay_is_routed_round_within_a_second_and_disconnected_only_later() {
    for seed in 0..10 {
        let mut world = mesh(seed, &[(0, 1), (0, 2), (1, 3), (2, 3)]);
        let relay = world.trace(0, 3).unwrap()[1];
        world.take_records();
        world.stop(relay);
        assert_eq!(world.trace(0, 3), None);
        assert_eq!(world.trace(0, 3), Some(vec![0, 3 - relay, 3]));

        let closed = |world: &mut World| {
            world
                .outputs()
                .iter()
                .any(|o| matches!(o, (0, Output::Close(_))))
        };
        assert!(!closed(&mut world));
        world.run_for(secs(15));
        assert!(closed(&mut world));
    }
}

#[test]
fn the_end_that_only_listens_routes_round_a_silent_relay_within_a_second_too() {
    for seed in 0..10 {
        let mut world = mesh_of(seed, with_power(&[PowerProfile::Low; 3]), &plain(&line(3)));
        world.probe(0, world.id(2), PathChoice::BEST);
        world.run_for(millis(20));
        world.stop(1);
        world.run_for(secs(1));
        assert_eq!(world.route(2, 0), None, "seed {seed}");
    }
}

#[test]
fn a_new_links_cost_is_right_within_seconds_in_the_low_profile() {
    let mut world = World::new(1);
    for node in with_power(&[PowerProfile::Low; 2]) {
        world.add_node(node);
    }
    world.add_link(0, 1, LinkSpec::fast("lan", millis(50)));
    world.run_for(secs(1));
    world.link_mut(0).delay = millis(1);
    world.run_for(secs(4));
    for (from, to) in [(0, 1), (1, 0)] {
        assert_eq!(world.route(from, to).unwrap().metric.rtt(), millis(2));
    }
}

#[test]
fn a_neighbour_that_answers_again_is_used_again_on_the_same_connection() {
    let mut world = mesh(3, &line(3));
    world.take_records();
    world.cut(0);
    world.run_for(secs(8));
    assert_eq!(world.route(0, 2), None);
    world.mend(0);
    world.run_for(secs(1));
    assert_eq!(world.trace(0, 2), Some(vec![0, 1, 2]));
    assert!(
        !world
            .outputs()
            .iter()
            .any(|(_, output)| matches!(output, Output::Close(_)))
    );
}

#[test]
fn routing_control_gets_through_a_saturated_link() {
    let mut world = mixed(4, &[(0, 1, LinkSpec::ble()), (1, 2, LinkSpec::default())]);
    let to = world.id(2);
    world.take_records();
    for _ in 0..1_200 {
        let payload = Bytes::from(vec![0xff; 4_000]);
        world.drive(0, |router, now| {
            router.send(now, router.id(), to, payload, PathChoice::BEST)
        });
        world.run_for(millis(100));
        assert!(world.route(0, 2).is_some() && world.route(2, 0).is_some());
    }
    let delivered = world
        .outputs()
        .iter()
        .filter(|o| matches!(o, (2, Output::Deliver { .. })))
        .count();
    assert!((120..150).contains(&delivered), "{delivered}");
}

#[test]
fn a_ping_reports_the_round_trip_and_hops_or_why_not() {
    let mut world = mesh(5, &line(4));
    let (asker, target) = (world.id(0), world.id(3));
    let ping = |world: &mut World| {
        world.take_records();
        world.drive(0, |router, now| router.ping(now, asker, target));
        world.run_for(secs(5));
        world.outputs().into_iter().find_map(|output| match output {
            (0, Output::Pinged(_, result)) => Some(result.map(|pong| (pong.rtt, pong.hops))),
            _ => None,
        })
    };
    assert_eq!(ping(&mut world), Some(Ok((millis(30), 3))));

    world.drive(3, |router, _| router.set_blocked(asker, true));
    assert_eq!(ping(&mut world), Some(Err(PingError::TimedOut)));

    world.unplug(0);
    assert_eq!(ping(&mut world), Some(Err(PingError::Unreachable)));
}
