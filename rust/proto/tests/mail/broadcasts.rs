//! Floods: how far they go, and how many.

use hopweave_proto::{
    Id, PathChoice,
    mail::{Content, MessageId, Refusal, Standing, memory::Record},
    sign::{Keypair, Signable},
    wire,
};
use serde::Serialize;

use crate::{unruly::stranger, world::*};

#[derive(Serialize)]
struct Signed(Id, Vec<u8>);

impl Signable for Signed {
    const DOMAIN: &'static str = "mail broadcast";
}

/// A broadcast from a node that keeps to no limit, written from the format's documentation.
fn unruly(author: &Keypair, nonce: u64, hops: u8, from: usize, to: usize) -> Packet {
    let body = (nonce.to_be_bytes(), hops, "", text("hi"), "a later field");
    flood(author, &body, hops, from, to)
}

fn flood(author: &Keypair, body: &impl Serialize, hops: u8, from: usize, to: usize) -> Packet {
    let signed = Signed(author.id(), wire::encode(body));
    Packet {
        at: Default::default(),
        from,
        to,
        payload: wire::encode(&(1u32, hops, author.sign(&signed), signed)).into(),
        choice: PathChoice::BEST,
        flood: true,
    }
}

fn with_hops(packet: &Packet, hops: u8) -> Packet {
    let mut payload = packet.payload.to_vec();
    payload[1] = hops;
    Packet {
        payload: payload.into(),
        ..packet.clone()
    }
}

fn shout(world: &mut World, node: usize, content: Content, hops: u8) -> Result<MessageId, Refusal> {
    let id = world.id(node);
    world.act(node, |mail| mail.broadcast(id, content, hops))
}

/// How many broadcasts each node has been told of, once all have landed.
fn heard(world: &mut World) -> Vec<usize> {
    world.run(DELAY * 20);
    let count = |node| {
        let records = world.store(node).records.iter();
        records
            .filter(|r| matches!(r, Record::Broadcast(_)))
            .count()
    };
    (0..world.nodes.len()).map(count).collect()
}

#[test]
fn a_broadcast_goes_as_far_as_its_hops() {
    let mut world = World::new(5);
    shout(&mut world, A, text("hi"), 3).unwrap();
    assert_eq!(heard(&mut world), [0, 1, 1, 1, 0]);
}

#[test]
fn each_node_hears_once_and_forwards_once_despite_loops_and_restarts() {
    let mut world = World::new(4);
    world.edges.extend([(0, 2), (0, 3), (1, 3)]);
    shout(&mut world, A, text("hi"), 8).unwrap();
    assert_eq!(heard(&mut world), [0, 1, 1, 1]);
    assert_eq!(world.log.len(), 3 + 3 * 2);
    (0..4).for_each(|node| world.restart(node));
    for packet in world.log.clone() {
        world.inject(&packet);
    }
    assert_eq!(heard(&mut world), [0, 1, 1, 1]);
    assert_eq!(world.log.len(), 9);
}

#[test]
fn receivers_clamp_the_hops_to_16_and_to_what_the_author_signed() {
    let mut world = World::new(19);
    world.inject(&unruly(&stranger(0), 0, 255, A, B));
    assert_eq!(heard(&mut world).iter().sum::<usize>(), 16);

    let mut world = World::new(5);
    world.inject(&with_hops(&unruly(&stranger(0), 0, 2, A, B), 16));
    assert_eq!(heard(&mut world), [0, 1, 1, 0, 0]);
}

#[test]
fn neither_a_forged_nor_a_spent_copy_that_arrives_first_stops_a_broadcast() {
    let mut world = World::new(4);
    let genuine = unruly(&stranger(0), 0, 8, A, B);
    for at in 2..genuine.payload.len() {
        let mut payload = genuine.payload.to_vec();
        payload[at] ^= 1;
        world.run(SECOND);
        world.inject(&Packet {
            payload: payload.into(),
            ..genuine.clone()
        });
    }
    assert_eq!(heard(&mut world), [0; 4]);
    assert!(world.log.is_empty());
    world.inject(&with_hops(&genuine, 1));
    assert_eq!(heard(&mut world), [0, 1, 0, 0]);
    world.inject(&genuine);
    assert_eq!(heard(&mut world), [0, 1, 1, 1]);
}

#[test]
fn another_spelling_of_a_broadcast_is_the_same_one_and_is_relayed_as_its_author_wrote_it() {
    let genuine = unruly(&stranger(0), 0, 8, A, B);
    let padded_at = |at: usize| {
        let (before, after) = genuine.payload.split_at(at);
        [before, &[after[0] | 0x80, 0], &after[1..]].concat()
    };
    let trailing = [&genuine.payload[..], b"a stowaway"].concat();
    // The kind and the body's length are its two varints.
    for spelling in [padded_at(0), padded_at(98), trailing] {
        let mut world = World::new(3);
        world.inject(&Packet {
            payload: spelling.into(),
            ..genuine.clone()
        });
        assert_eq!(world.log[0].payload, with_hops(&genuine, 7).payload);
        world.inject(&genuine);
        assert_eq!(heard(&mut world), [0, 1, 1]);
    }
}

#[test]
fn a_broadcast_that_is_too_large_or_has_a_steering_name_is_dropped() {
    let mut world = World::new(3);
    for (name, body, later) in [
        ("\x1b[2J", 0, 0),
        ("", 4097, 0),
        ("", 0, 6144),
        ("", 4096, 0),
    ] {
        assert_eq!(heard(&mut world), [0; 3]);
        let body = (
            [0u8; 8],
            8u8,
            name,
            text(&"x".repeat(body)),
            vec![0u8; later],
        );
        world.inject(&flood(&stranger(0), &body, 8, A, B));
    }
    assert_eq!(heard(&mut world), [0, 1, 1]);
}

#[test]
fn forgeries_do_not_use_up_their_supposed_authors_allowance() {
    let mut world = World::new(1);
    for nonce in 0..50 {
        let mut forged = unruly(&stranger(0), nonce, 1, 1, A);
        forged.payload = [&forged.payload[..2], &[0; 64], &forged.payload[66..]]
            .concat()
            .into();
        world.inject(&forged);
    }
    world.inject(&unruly(&stranger(0), 50, 1, 1, A));
    assert_eq!(heard(&mut world), [1]);
}

#[test]
fn a_node_that_does_not_relay_hears_and_speaks_but_passes_nothing_on() {
    let mut world = World::new(3);
    world.nodes[B].relay = false;
    world.restart(B);
    shout(&mut world, A, text("hi"), 8).unwrap();
    assert_eq!(heard(&mut world), [0, 1, 0]);
    shout(&mut world, B, text("hi"), 8).unwrap();
    assert_eq!(heard(&mut world), [1, 1, 1]);
}

#[test]
fn a_local_author_is_told_when_it_is_too_fast_or_too_long() {
    let mut world = World::new(2);
    for _ in 0..20 {
        shout(&mut world, A, text("hi"), 8).unwrap();
    }
    let refused = shout(&mut world, A, text("hi"), 8);
    assert_eq!(refused, Err(Refusal::RateLimited(SECOND)));
    world.run(SECOND);
    let (size, limit) = (4097, 4096);
    let refused = shout(&mut world, A, text(&"x".repeat(size)), 8);
    assert_eq!(refused, Err(Refusal::TooLarge { size, limit }));
    shout(&mut world, A, text(&"x".repeat(limit)), 8).unwrap();
    assert_eq!(heard(&mut world), [0, 21]);
}

#[test]
fn floods_are_limited_by_author_by_neighbour_and_overall_but_contacts_get_through() {
    let mut world = World::new(1);
    for nonce in 0..50 {
        world.inject(&unruly(&stranger(0), nonce, 1, 1, A));
    }
    assert_eq!(world.store(A).records.len(), 40);

    world.run(MINUTE);
    let mut authors = (1..).map(stranger);
    for (neighbour, total) in [(1, 200), (2, 400), (3, 400)] {
        for author in authors.by_ref().take(210) {
            world.inject(&unruly(&author, 0, 1, neighbour, A));
        }
        assert_eq!(world.store(A).records.len(), 40 + total);
    }

    let pair = world.pair(A, B);
    let standings = &mut world.nodes[A].mail.store_mut().standings;
    standings.insert(pair, Standing::Known);
    world.inject(&unruly(&key(B), 0, 1, 1, A));
    assert_eq!(world.store(A).records.len(), 441);
}

#[test]
fn a_broadcast_waits_ten_minutes_for_a_neighbour() {
    let mut world = World::new(2);
    world.act(A, |mail| mail.handle_online(false));
    for _ in 0..2 {
        shout(&mut world, A, text("hi"), 8).unwrap();
        world.run(6 * MINUTE);
    }
    assert!(world.log.is_empty());
    world.act(A, |mail| mail.handle_online(true));
    assert_eq!(heard(&mut world), [0, 1]);
}
