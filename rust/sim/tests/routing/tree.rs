//! The spanning tree across whole meshes.

use hopweave_proto::{
    PathChoice, Port,
    mesh::{frame::Frame, tree::Position},
};
use hopweave_sim::{LinkSpec, NodeSpec, Record, Topology, World, is_converged};

use crate::support::*;

fn position(world: &World, node: usize) -> Position {
    world.router(node).unwrap().position().unwrap().clone()
}

fn positions(world: &World) -> Vec<Vec<Port>> {
    (0..world.node_count())
        .map(|node| position(world, node).coordinates.0)
        .collect()
}

fn root_of(world: &World) -> usize {
    let running = (0..world.node_count()).filter(|&node| world.router(node).is_some());
    running.max_by_key(|&node| world.id(node)).unwrap()
}

#[test]
fn when_the_root_stops_there_is_one_new_root_after_a_bounded_number_of_announcements() {
    let clique: Vec<_> = (0..12).flat_map(|a| (0..a).map(move |b| (a, b))).collect();
    for (links, seed) in [clique, grid(6)].iter().cycle().zip(0..6) {
        let mut world = far_mesh(seed, links);
        world.take_records();
        world.stop(root_of(&world));
        converge(&mut world);

        let announced = |r: &Record| {
            matches!(
                r,
                Record::Sent {
                    frame: Frame::Announcement(_),
                    ..
                }
            )
        };
        let per_direction =
            world.take_records().into_iter().filter(announced).count() / (2 * links.len());
        assert!(per_direction <= 8, "seed {seed}: {per_direction}");
    }
}

#[test]
fn a_mesh_that_is_cut_far_from_the_root_elects_its_own_and_then_rejoins() {
    let mut world = World::new(1);
    let firsts = [4, 4].map(|side| Topology::grid(side).build(&mut world, &far()));
    let bridge = world.add_link(firsts[0], firsts[1], LinkSpec::default());
    for _ in 0..3 {
        converge(&mut world);
        world.cut(bridge);
        converge(&mut world);
        assert_ne!(
            position(&world, firsts[0]).chain.root.key,
            position(&world, firsts[1]).chain.root.key
        );
        world.mend(bridge);
    }
}

#[test]
fn a_flapping_link_beside_the_root_costs_two_distant_neighbours_nothing() {
    let ranks = [9, 1, 2, 3, 4, 5, 6];
    let mut world = mesh_of(2, ranked(&ranks, NodeSpec::default()), &plain(&line(7)));
    let to = world.id(6);
    for step in 0..600 {
        match step % 100 {
            0 => world.unplug(0),
            50 => world.mend(0),
            _ => {}
        }
        world.probe(5, to, PathChoice::BEST);
        world.run_for(millis(100));
    }
    assert!(
        world
            .probes()
            .iter()
            .all(|probe| probe.arrived && probe.visited == [5, 6])
    );
}

#[test]
fn losing_one_link_of_a_live_root_does_not_unseat_it() {
    let ring = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 0)];
    for (vicinity, refreshed) in [(128, false), (0, true)] {
        let nodes = ranked(
            &[9, 1, 2, 3, 4, 5],
            NodeSpec {
                vicinity,
                ..NodeSpec::default()
            },
        );
        let mut world = mesh_of(3, nodes, &plain(&ring));
        let before = position(&world, 0).chain.root;
        world.unplug(0);
        for _ in 0..100 {
            world.run_for(millis(100));
            let positions = (0..6).filter_map(|node| world.router(node).unwrap().position());
            assert!(
                positions
                    .into_iter()
                    .all(|position| position.chain.root.key == before.key)
            );
        }
        assert!(is_converged(&world));
        // With no tables to show that the root lives, it is withdrawn, and answers.
        assert_eq!(position(&world, 1).chain.root > before, refreshed);
    }
}

#[test]
fn the_root_raises_its_sequence_under_traffic_and_the_tree_stands_and_nothing_is_lost() {
    let mut world = far_mesh(4, &grid(4));
    let (before, sequence) = (positions(&world), position(&world, 0).chain.root.sequence);
    let elapsed = world.now() - Default::default();
    world.run_for(secs(30 * 60 - 2) - elapsed);
    assert_eq!(position(&world, 0).chain.root.sequence, sequence);
    for step in 0..3_000 {
        let (from, to) = (step % 16, world.id(step / 16 % 16));
        // Odd rounds take the snake, and even ones the tree.
        if step / 256 % 2 == 1 {
            world.drive(from, |router, _| router.forget_coordinates(to));
        }
        world.probe(from, to, PathChoice::BEST);
        world.run_for(millis(5));
    }
    world.run_for(secs(1));
    assert!(position(&world, 0).chain.root.sequence > sequence);
    assert_eq!(positions(&world), before);
    assert!(world.probes().iter().all(|probe| probe.arrived));
    assert_no_orphans(&world);
}

#[test]
fn a_root_that_is_restored_from_a_backup_outdoes_its_old_sequence() {
    let mut world = far_mesh(5, &grid(3));
    let root = root_of(&world);
    for _ in 0..3 {
        world.start(root);
        converge(&mut world);
    }
    world.restore(root);
    converge(&mut world);
    assert!(
        (0..9).all(|node| position(&world, node).chain.root == position(&world, root).chain.root)
    );
}

#[test]
fn the_tree_avoids_ble() {
    let mut links = plain(&line(4));
    links.push((0, 3, LinkSpec::ble()));
    let world = mesh_of(6, ranked(&[9, 1, 2, 3], far()), &links);
    assert_eq!(position(&world, 3).coordinates.0.len(), 3);
}

#[test]
fn a_distant_server_carries_nothing_that_a_lan_relay_can_in_any_key_order() {
    let (lan, internet) = (
        LinkSpec::fast("lan", millis(1)),
        LinkSpec::fast("internet", millis(45)),
    );
    let links = [
        (0, 2, lan.clone()),
        (1, 2, lan),
        (0, 3, internet.clone()),
        (1, 3, internet),
    ];
    let orders = (0..256).map(|n| [n % 4, n / 4 % 4, n / 16 % 4, n / 64]);
    for ranks in orders.filter(|ranks| (0..4).all(|rank| ranks.contains(&rank))) {
        let mut world = mesh_of(7, ranked(&ranks, NodeSpec::default()), &links);
        assert_eq!(world.trace(0, 1), Some(vec![0, 2, 1]), "{ranks:?}");
        assert_eq!(world.trace(1, 0), Some(vec![1, 2, 0]), "{ranks:?}");
    }
}
