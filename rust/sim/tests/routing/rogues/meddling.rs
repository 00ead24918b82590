//! A neighbour that no path crosses, and that knows every name and label, tries to use them.

use std::sync::Arc;

use hopweave_proto::mesh::{
    Metric, Output,
    label::{CloseCode, DialOptions, GroupEvent, LabelPacket, PacketKind, Rule},
    snake::PathName,
    tables::{Certificate, Proof, Update},
};

use hopweave_sim::Topology;

use super::*;

#[test]
fn a_lie_about_a_propagation_id_draws_no_traffic() {
    let mut world = World::new(1);
    world.take_records();
    Topology::line(5).build(&mut world, &NodeSpec::default());
    let (rogue, victim) = (bystander(&mut world, [1]), world.id(4));
    let of_victim = |update| match update {
        Update::Introduce(_, user, proof, _) if user == victim => Some(proof),
        _ => None,
    };
    let real = frames(&mut world).find_map(|(_, frame)| match frame {
        Frame::Updates(updates) => updates.into_iter().find_map(of_victim),
        _ => None,
    });
    let real = real.unwrap();
    let certificate = Arc::new(Certificate {
        epoch: u64::MAX,
        ..*real.certificate
    });
    let aged = Proof {
        certificate,
        ..real.clone()
    };
    let far = Metric {
        hops: 100,
        ..Metric::default()
    };
    world.inject(
        rogue,
        &Frame::Updates(vec![
            Update::Introduce(1, victim, real.clone(), far),
            Update::Advance(1, u8::MAX, real.link),
            Update::Introduce(2, victim, aged, Metric::default()),
        ]),
    );
    world.run_for(secs(1));
    assert_eq!(world.trace(0, 4), Some(vec![0, 1, 2, 3, 4]));

    // Had either id been believed, no true one would be new enough for a longer way.
    world.unplug(1);
    let detour = world.add_node(NodeSpec::default());
    for neighbour in [1, 2] {
        world.add_link(detour, neighbour, LinkSpec::default());
    }
    world.run_for(secs(5));
    assert_eq!(world.route(1, 4).unwrap().gateway, world.id(detour));
}

/// Has a bystander send whatever `attack` makes of the mesh and its past, and checks the snake.
pub fn assert_the_snake_stands(attack: fn(&mut World) -> Vec<Frame>) {
    let mut world = World::new(2);
    world.take_records();
    Topology::grid(3).build(&mut world, &far());
    converge(&mut world);
    let rogue = bystander(&mut world, 0..9);
    world.run_for(secs(10));
    let (before, attack) = (paths(&world), attack(&mut world));
    assert!(before.len() >= 16 && attack.len() >= 8);
    attack.iter().for_each(|frame| world.inject(rogue, frame));
    world.run_for(secs(1));
    let after = paths(&world);
    assert!(before.iter().all(|path| after.contains(path)));
    assert!((1..9).all(|node| world.trace(0, node).is_some()));
}

fn paths(world: &World) -> Vec<(usize, PathName)> {
    let at = |node| (world.router(node).unwrap().paths()).map(move |(name, _)| (node, name));
    (0..world.node_count()).flat_map(at).collect()
}

#[test]
fn a_bystander_cannot_tear_down_others_paths() {
    assert_the_snake_stands(|world| {
        let names = paths(world).into_iter();
        names.map(|(_, name)| Frame::Teardown(name)).collect()
    });
}

/// The same for a route from node 0 to node 2, whose relay the bystander is next to.
pub fn assert_the_route_stands(attack: fn(&mut World) -> Vec<Frame>) {
    let mut world = mesh(1, &line(3));
    let (rogue, to) = (bystander(&mut world, [1]), world.id(2));
    world.take_records();
    world.drive(2, |router, _| router.listen(to, 7, true));
    let group = world.drive(0, |router, now| {
        router.dial(now, router.id(), to, 7, DialOptions::default())
    });
    world.run_for(secs(2));
    let (before, attack) = (rules(&world), attack(&mut world));
    assert!(before.len() == 2 && !attack.is_empty());
    attack.iter().for_each(|frame| world.inject(rogue, frame));
    world.run_for(secs(1));
    assert_eq!(rules(&world), before);

    world.drive(0, |router, now| {
        router.send_data(now, group.unwrap(), b"ours")
    });
    world.run_for(secs(1));
    let data = |(_, output)| match output {
        Output::Group(_, GroupEvent::Data(data)) => Some(data),
        _ => None,
    };
    assert!(world.outputs().into_iter().filter_map(data).eq(["ours"]));
}

fn rules(world: &World) -> Vec<Rule> {
    world.router(1).unwrap().rules().copied().collect()
}

#[test]
fn a_bystander_cannot_use_or_close_others_labels() {
    assert_the_route_stands(|world| {
        let abuse = |rule: Rule| {
            let packet = |kind, payload| LabelPacket::new(kind, rule.key, payload).unwrap();
            [
                Frame::Label(packet(PacketKind::DATA, b"theirs")),
                Frame::Label(packet(PacketKind::CLOSE, &[CloseCode::DONE.0])),
                Frame::NoRule(rule.next_hop().unwrap().route),
            ]
        };
        rules(world).into_iter().flat_map(abuse).collect()
    });
}
