//! qaul's routing, with its corrections, across whole meshes.

use hopweave_proto::{
    PathChoice,
    mesh::{Output, frame::Frame, tables::Update},
    sign::Keypair,
};
use hopweave_sim::{LinkSpec, NodeSpec, Record};

use crate::support::*;

#[test]
fn a_line_of_five_carries_a_packet_end_to_end() {
    let mut world = mesh(1, &line(5));
    assert_eq!(world.trace(0, 4), Some(vec![0, 1, 2, 3, 4]));
    let metric = world.route(4, 0).unwrap().metric;
    assert_eq!(
        (metric.hops, metric.rtt(), metric.quality()),
        (4, millis(40), 80_000)
    );
}

#[test]
fn two_lan_neighbours_with_ble_to_the_target_do_not_loop() {
    let links = [
        (0, 1, LinkSpec::default()),
        (0, 2, LinkSpec::ble()),
        (1, 2, LinkSpec::ble()),
    ];
    let mut world = mixed(2, &links);
    world.run_for(secs(30));
    assert_eq!(world.trace(0, 2), Some(vec![0, 2]));
    assert_eq!(world.trace(1, 2), Some(vec![1, 2]));
}

#[test]
fn a_pair_with_lan_and_ble_uses_lan_falls_back_and_returns() {
    let mut world = mixed(
        3,
        &[
            (0, 1, LinkSpec::fast("lan", millis(80))),
            (0, 1, LinkSpec::ble()),
        ],
    );
    for (change, expected) in [(None, "lan"), (Some(false), "ble"), (Some(true), "lan")] {
        match change {
            Some(false) => world.cut(0),
            Some(true) => world.mend(0),
            None => {}
        }
        world.run_for(secs(if expected == "ble" { 40 } else { 2 }));
        assert_eq!(&*world.route(0, 1).unwrap().module.name, expected);
        assert_eq!(world.trace(0, 1), Some(vec![0, 1]));
    }
}

#[test]
fn five_clients_round_one_relay_never_see_a_route_blink() {
    let lossy = LinkSpec {
        loss: 0.02,
        ..LinkSpec::default()
    };
    let mut world = mixed(
        4,
        &(1..=5)
            .map(|client| (0, client, lossy.clone()))
            .collect::<Vec<_>>(),
    );
    world.take_records();
    for step in 0..600 {
        world.link_mut(step % 5).delay = millis(2 + (step as u64 / 40 * 37) % 60);
        world.run_for(secs(1));
        assert!((0..=5).all(|node| world.router(node).unwrap().routes().len() == 5));
    }
    for record in world.take_records() {
        match record {
            Record::Output(_, output) => panic!("{output:?}"),
            Record::Sent {
                frame: Frame::Updates(updates),
                ..
            } => {
                assert!(
                    !updates
                        .iter()
                        .any(|update| matches!(update, Update::Withdraw(_)))
                );
            }
            Record::Sent { .. } => {}
        }
    }
}

#[test]
fn jitter_between_two_equal_paths_does_not_flap_the_route() {
    let mut world = mesh(5, &[(0, 1), (0, 2), (1, 3), (2, 3)]);
    let gateway = world.route(0, 3).unwrap().gateway;
    for step in 0..300 {
        world.link_mut(step % 4).delay = millis(if step % 7 == 0 { 60 } else { 5 });
        world.run_for(millis(700));
        assert_eq!(world.route(0, 3).unwrap().gateway, gateway);
    }
}

#[test]
fn a_lasting_rise_in_rtt_moves_the_route() {
    let mut world = mesh(6, &[(0, 1), (0, 2), (2, 1)]);
    assert_eq!(world.trace(0, 1), Some(vec![0, 1]));
    world.link_mut(0).delay = millis(100);
    world.run_for(secs(45));
    assert_eq!(world.trace(0, 1), Some(vec![0, 2, 1]));
}

#[test]
fn a_lost_neighbour_is_withdrawn_everywhere_at_once() {
    let mut world = mesh(7, &[(0, 1), (1, 2), (2, 3), (3, 1), (3, 4)]);
    world.unplug(0);
    world.run_for(millis(300));
    assert!((1..5).all(|node| world.route(node, 0).is_none()));
}

#[test]
fn a_longer_way_round_is_taken_without_waiting_for_a_cycle() {
    for seed in 0..10 {
        let mut world = mesh(
            seed,
            &[(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 0), (0, 6)],
        );
        world.run_for(secs(30));
        world.unplug(0);
        world.run_for(millis(700));
        assert_eq!(
            world.trace(6, 1),
            Some(vec![6, 0, 5, 4, 3, 2, 1]),
            "seed {seed}"
        );
    }
}

#[test]
fn a_restarted_node_is_reachable_at_once() {
    let mut world = mesh(8, &line(4));
    world.run_for(secs(200));
    world.start(0);
    world.run_for(secs(1));
    assert!(world.route(3, 0).is_some());
}

#[test]
fn a_node_restored_from_a_backup_recovers() {
    for restarts in [0, 3] {
        let mut world = mesh(9, &line(4));
        for _ in 0..restarts {
            world.start(0);
        }
        world.run_for(secs(200));
        world.restore(0);
        world.run_for(secs(2));
        assert!(world.route(3, 0).is_some(), "after {restarts} restarts");
    }
}

#[test]
fn routes_outlive_the_end_of_a_hash_chain() {
    let mut world = mesh(10, &line(3));
    world.take_records();
    world.run_for(secs(22_000));
    let outputs = world.outputs();
    assert!((0..3).all(|node| outputs.iter().any(|&(by, _)| by == node)));
    assert!(
        outputs
            .iter()
            .all(|(_, output)| matches!(output, Output::Epoch(_)))
    );
    assert!(world.route(0, 2).is_some());
}

#[test]
fn a_user_added_after_start_is_reachable_until_removed() {
    let mut world = mesh(11, &line(4));
    let user = Keypair::from_seed(&[9; 32]);
    for _ in 0..2 {
        world.drive(3, |router, now| router.host(now, user.clone()));
        world.run_for(secs(1));
        assert_eq!(
            world.trace_to(0, user.id(), PathChoice::BEST),
            Some(vec![0, 1, 2, 3])
        );
        world.run_for(secs(30));
        world.drive(3, |router, now| router.unhost(now, user.id()));
        assert_eq!(world.trace_to(0, user.id(), PathChoice::BEST), None);
    }
}

#[test]
fn a_node_that_declines_to_relay_is_reachable_and_gone_round() {
    let mut nodes = vec![NodeSpec::default(); 5];
    nodes[1].relay = false;
    let mut world = mesh_of(12, nodes, &plain(&[(0, 1), (1, 2), (0, 3), (3, 4), (4, 2)]));
    assert_eq!(world.trace(0, 2), Some(vec![0, 3, 4, 2]));
    assert_eq!(world.trace(3, 1), Some(vec![3, 0, 1]));
    assert_eq!(world.trace(1, 4), Some(vec![1, 2, 4]));
}

#[test]
fn later_attempts_try_other_first_hops() {
    let mut world = mesh(13, &[(0, 1), (0, 2), (0, 3), (1, 4), (2, 4), (3, 4)]);
    let to = world.id(4);
    let mut relays: Vec<_> = (0..3)
        .map(|n| world.trace_to(0, to, PathChoice::nth(n)).unwrap()[1])
        .collect();
    relays.sort_unstable();
    assert_eq!(relays, [1, 2, 3]);
}

#[test]
fn a_hub_knows_all_its_neighbours_and_advertises_only_its_vicinity() {
    let nodes = vec![
        NodeSpec {
            vicinity: 8,
            ..NodeSpec::default()
        };
        31
    ];
    let world = mesh_of(
        14,
        nodes,
        &plain(&(1..=30).map(|leaf| (0, leaf)).collect::<Vec<_>>()),
    );
    assert_eq!(world.router(0).unwrap().routes().len(), 30);
    assert!((1..=30).all(|leaf| world.router(leaf).unwrap().routes().len() == 8));
}

#[test]
fn a_slow_link_is_told_a_large_vicinity_a_little_at_a_time() {
    let mut world = mesh(15, &(1..=60).map(|leaf| (0, leaf)).collect::<Vec<_>>());
    let phone = world.add_node(NodeSpec::default());
    world.add_link(0, phone, LinkSpec::ble());
    world.run_for(secs(1));
    assert!(world.route(phone, 0).is_some());
    assert!(world.router(phone).unwrap().routes().len() < 20);
    world.run_for(secs(6));
    assert_eq!(world.router(phone).unwrap().routes().len(), 61);
}

#[test]
fn a_node_that_a_user_has_left_learns_the_route_that_it_ignored_while_the_user_was_on_both() {
    let mut world = mesh(21, &line(2));
    for node in [0, 1] {
        world.drive(node, |router, now| router.host(now, key(5)));
        world.run_for(secs(15));
    }
    world.drive(0, |router, now| router.unhost(now, key(5).id()));
    world.run_for(secs(11));
    assert!(world.router(0).unwrap().is_nearby(key(5).id()));
}
