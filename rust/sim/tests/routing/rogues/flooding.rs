use hopweave_proto::{
    limits::{SCOUTS_BY_NEIGHBOUR, USERS_BY_NEIGHBOUR},
    mesh::{
        Metric,
        scout::{RouteRequest, Scout},
        tables::{Proof, PropagationId, Update},
    },
    sign::Keypair,
};

use super::*;

fn identities() -> impl Iterator<Item = (u16, Keypair)> {
    let seed = |n: u16| std::array::from_fn(|i| n.to_be_bytes()[i % 2]);
    (1..400).map(move |n| (n, Keypair::from_seed(&seed(n))))
}

#[test]
fn a_flood_of_new_identities_fills_only_its_share_of_the_tables() {
    let mut world = mesh(1, &line(5));
    let rogue = bystander(&mut world, [1]);
    let introduce = |(slot, key): (u16, Keypair)| {
        let proof = Proof::issue(&key, false, PropagationId { epoch: 1, step: 0 });
        Update::Introduce(slot, key.id(), proof, Metric::default())
    };
    let before = world.router(1).unwrap().entries();
    world.inject(
        rogue,
        &Frame::Updates(identities().map(introduce).collect()),
    );
    world.run_for(secs(5));

    let taken = world.router(1).unwrap().entries() - before;
    assert!((100..USERS_BY_NEIGHBOUR.most).contains(&taken), "{taken}");
    assert!((1..5).all(|node| world.route(0, node).is_some()));
    world.write_to(0, 4, "still here");
    world.run_for(secs(1));
    assert_all_delivered(&world);
}

#[test]
fn a_flood_of_scouts_from_new_identities_goes_no_further_than_one_neighbours_allowance() {
    let mut world = mesh(1, &line(2));
    let rogue = bystander(&mut world, [1]);
    world.take_records();
    for (_, key) in identities() {
        world.inject(
            rogue,
            &Frame::Scout(Scout::new(&key, RouteRequest::new(key.id(), [0; 8]))),
        );
    }
    world.run_for(secs(1));
    let passed = frames(&mut world).filter(|sent| matches!(sent, (1, Frame::Scout(_))));
    assert_eq!(passed.count(), SCOUTS_BY_NEIGHBOUR.most);
    assert!(world.refusals(1).of(SCOUTS_BY_NEIGHBOUR) > 0);
}
