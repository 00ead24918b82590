//! Reaching users beyond the vicinity: the snake, the tree and location records.

use hopweave_proto::{
    Id, PathChoice,
    mesh::{
        Output,
        frame::Frame,
        packet::{Phase, Protocol},
        tables::Update,
    },
    sign::Keypair,
};
use hopweave_sim::{LinkSpec, NodeSpec, Record, Topology, World};

use crate::support::*;

/// The phase in which each hop of the mail since the last look was sent.
fn phases(world: &mut World) -> Vec<Phase> {
    let phase = |record| match record {
        Record::Sent {
            frame: Frame::Packet(p),
            ..
        } if p.protocol == Protocol::MAIL => Some(p.phase),
        _ => None,
    };
    world.take_records().into_iter().filter_map(phase).collect()
}

/// The node that keeps a record for `user`.
fn keeper_of(world: &World, user: Id) -> usize {
    let running = (0..world.node_count()).filter(|&node| world.router(node).is_some());
    running
        .min_by_key(|&node| (world.id(node) < user, world.id(node)))
        .unwrap()
}

fn reaches_from_everywhere(world: &mut World, user: Id) -> bool {
    let first = world.probes().len();
    for from in (0..world.node_count())
        .filter(|&node| world.router(node).is_some())
        .collect::<Vec<_>>()
    {
        world.drive(from, |router, _| router.forget_coordinates(user));
        world.probe(from, user, PathChoice::BEST);
    }
    world.run_for(secs(1));
    world.probes()[first..].iter().all(|probe| probe.arrived)
}

#[test]
fn the_first_packet_follows_the_snake_the_next_the_tree_and_the_tables_finish_both() {
    let mut world = far_mesh(1, &grid(6));
    world.take_records();
    world.trace(0, 35).unwrap();
    assert!(matches!(
        phases(&mut world)[..],
        [Phase::Snake(_), .., Phase::Table]
    ));
    world.trace(0, 35).unwrap();
    assert!(matches!(
        phases(&mut world)[..],
        [Phase::Tree(_), .., Phase::Table]
    ));
}

#[test]
fn stale_coordinates_fall_back_to_the_snake_and_are_replaced() {
    let mut links = line(9);
    links.extend([(4, 9), (9, 10), (10, 11), (11, 12)]);
    let mut world = mesh_of(
        2,
        ranked(&[1, 2, 3, 4, 99, 5, 6, 7, 8, 9, 10, 11, 12], far()),
        &plain(&links),
    );
    world.trace(0, 8).unwrap();
    world.unplug(7);
    world.add_link(8, 12, LinkSpec::default());
    converge(&mut world);

    world.take_records();
    assert!(
        world.trace(0, 8).unwrap().contains(&7),
        "it goes where the node was"
    );
    assert!(
        phases(&mut world)
            .iter()
            .any(|phase| matches!(phase, Phase::Snake(_)))
    );
    assert_eq!(
        world.trace(0, 8),
        Some(vec![0, 1, 2, 3, 4, 9, 10, 11, 12, 8])
    );
}

#[test]
fn a_packet_for_nobody_is_delivered_to_nobody() {
    let mut world = far_mesh(3, &grid(4));
    for byte in [0, 0x80, 0xff] {
        assert_eq!(
            world.trace_to(0, Id::from_bytes([byte; 32]), PathChoice::BEST),
            None
        );
    }
    assert!(world.probes().iter().all(|probe| probe.visited.len() < 16));
}

#[test]
fn a_hosted_user_is_reachable_by_bare_id_wherever_its_key_falls() {
    let nodes = ranked(&(10..26).map(|rank| rank * 2).collect::<Vec<_>>(), far());
    let mut world = mesh_of(4, nodes, &plain(&grid(4)));
    for rank in [0, 21, 35, 49, 99] {
        world.drive(5, |router, now| router.host(now, key(rank)));
        world.run_for(secs(1));
        assert!(
            reaches_from_everywhere(&mut world, key(rank).id()),
            "rank {rank}"
        );
    }
}

#[test]
fn a_hosted_user_outlives_its_keepers_and_is_handed_to_a_nearer_one() {
    let nodes = ranked(&(10..35).map(|rank| rank * 2).collect::<Vec<_>>(), far());
    let mut world = mesh_of(5, nodes, &plain(&grid(5)));
    let user = key(29);
    world.drive(24, |router, now| router.host(now, user.clone()));
    // By now it is published only once a minute, at times that these steps keep clear of.
    world.run_for(secs(125));
    for _ in 0..2 {
        let keeper = keeper_of(&world, user.id());
        world.stop(keeper);
        converge(&mut world);
        assert!(reaches_from_everywhere(&mut world, user.id()));
    }
    let newcomer = world.add_node(NodeSpec {
        key: Some(key(31)),
        ..far()
    });
    world.add_link(newcomer, 0, LinkSpec::default());
    converge(&mut world);
    assert!(reaches_from_everywhere(&mut world, user.id()));
}

#[test]
fn a_user_that_moves_to_a_node_with_a_lower_epoch_is_found_there() {
    let mut world = far_mesh(6, &line(12));
    let user = Keypair::from_seed(&[200; 32]);
    (0..5).for_each(|_| world.start(0));
    for (old, new) in [(11, 0), (0, 11)] {
        world.drive(old, |router, now| router.unhost(now, user.id()));
        world.drive(new, |router, now| router.host(now, user.clone()));
        world.run_for(secs(10));
        assert!(reaches_from_everywhere(&mut world, user.id()));
    }
}

#[test]
fn a_phone_with_the_highest_key_between_two_servers_is_reachable_and_carries_no_transit() {
    for servers_are_joined in [true, false] {
        let mut nodes = ranked(&[1, 2, 3, 4, 99, 5, 6, 7, 8], far());
        nodes[4].relay = false;
        let mut links = line(9);
        links.extend(servers_are_joined.then_some((0, 8)));
        let mut world = mesh_of(7, nodes, &plain(&links));
        converge(&mut world);

        let phone = world.id(4);
        assert!(reaches_from_everywhere(&mut world, phone));
        for to in [0, 8].map(|node| world.id(node)) {
            assert!((0..3).any(|n| world.trace_to(4, to, PathChoice::nth(n)).is_some()));
        }
        assert_eq!(world.trace(3, 5).is_some(), servers_are_joined);
        assert!(world.probes().iter().all(|p| {
            !p.visited[1..]
                .split_last()
                .is_some_and(|(_, way)| way.contains(&4))
        }));
        let router = world.router(4).unwrap();
        assert!(router.paths().next().is_none() && router.position().unwrap().parent.is_some());
    }
}

#[test]
fn a_phone_that_changes_relay_is_found_at_the_new_one() {
    let mut world = far_mesh(8, &line(12));
    let phone = world.add_node(NodeSpec {
        relay: false,
        ..far()
    });
    for relay in [0, 11, 5] {
        let link = world.add_link(phone, relay, LinkSpec::default());
        world.run_for(secs(10));
        let id = world.id(phone);
        assert!(reaches_from_everywhere(&mut world, id));
        world.cut(link);
    }
}

#[test]
fn a_settled_mesh_sends_only_pings_and_propagation_ids() {
    let mut world = World::new(9);
    Topology::random(120, 9).build(
        &mut world,
        &NodeSpec {
            vicinity: 24,
            ..NodeSpec::default()
        },
    );
    converge(&mut world);
    world.run_for(secs(10));
    world.take_records();
    world.run_for(secs(40));
    for record in world.take_records() {
        match record {
            Record::Sent {
                frame: Frame::Ping | Frame::Pong,
                ..
            } => {}
            Record::Sent {
                frame: Frame::Updates(updates),
                ..
            } => {
                assert!(
                    updates
                        .iter()
                        .all(|update| matches!(update, Update::Advance(..)))
                );
            }
            other => panic!("{other:?}"),
        }
    }
}

#[test]
fn two_nodes_that_host_one_user_outdo_each_other_only_at_the_steady_pace() {
    // The user's keeper is node 4, which has neither host in its tables.
    let nodes = ranked(&[1, 2, 3, 4, 6, 7, 8, 9, 10], far());
    let mut world = mesh_of(31, nodes, &plain(&line(9)));
    for node in [0, 8] {
        world.drive(node, |router, now| router.host(now, key(5)));
    }
    world.run_for(secs(120));
    world.take_records();
    world.run_for(secs(120));
    let mut outputs = world.outputs();
    outputs.retain(|(_, output)| matches!(output, Output::Epoch(_)));
    assert!(outputs.len() <= 4, "{} epochs", outputs.len());
}

#[test]
fn a_keeper_that_restarts_before_anyone_misses_it_gets_its_records_back() {
    // Node 4 keeps the record. In the second mesh it is the root, and so there is no spare copy.
    for (ranks, user) in [
        ([1, 2, 3, 4, 6, 7, 8, 9, 10], 5),
        ([1, 2, 3, 4, 20, 7, 8, 9, 10], 30),
    ] {
        let mut world = mesh_of(32, ranked(&ranks, far()), &plain(&line(9)));
        world.drive(0, |router, now| router.host(now, key(user)));
        world.run_for(secs(70));
        world.start(4);
        world.run_for(secs(10));
        assert!(
            world
                .trace_to(8, key(user).id(), PathChoice::BEST)
                .is_some(),
            "{user}"
        );
    }
}

#[test]
fn the_holder_of_a_spare_record_hands_it_back_to_a_keeper_that_it_never_lost_sight_of() {
    // Node 4 keeps the record and node 5 the spare. They reconnect by one link, and then the other.
    let nodes = ranked(&[1, 2, 3, 4, 6, 7, 8, 9, 10], far());
    let mut links = plain(&line(9));
    links.push((4, 5, LinkSpec::fast("internet", millis(150))));
    let mut world = mesh_of(33, nodes, &links);
    world.drive(0, |router, now| router.host(now, key(5)));
    world.run_for(secs(70));
    world.start(4);
    world.run_for(secs(10));
    assert!(world.trace_to(8, key(5).id(), PathChoice::BEST).is_some());
}
