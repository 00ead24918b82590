//! Frames that a mesh of version 1 exchanged. Every release must understand them.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    sync::{Arc, Mutex},
};

use bytes::Bytes;
use hopweave_proto::{
    Id, PathChoice, Time,
    mesh::{
        Config, Output, Router,
        frame::Frame,
        label::{DialOptions, RouteId, SetupPacket},
        packet::Protocol,
    },
    sign::{Keypair, Signature, Strict, Verifier},
    wire,
};
use hopweave_sim::{LinkSpec, NodeSpec, Record, World};
use serde::Serialize;

use crate::support::*;

const NODES: usize = 6;
const VICINITY: usize = 1;
const KINDS: u32 = 21;

/// Higher nodes have higher keys.
fn key(node: usize) -> Keypair {
    let mut keys = Vec::from_iter((0..NODES as u8).map(|seed| Keypair::from_seed(&[seed; 32])));
    keys.sort_by_key(Keypair::id);
    keys.swap_remove(node)
}

/// Node 0 does not relay.
fn spec(node: usize) -> NodeSpec {
    NodeSpec {
        key: Some(key(node)),
        relay: node > 0,
        vicinity: VICINITY,
        ..NodeSpec::default()
    }
}

/// Each line is the sender, the receiver, and the frame in hexadecimal.
fn recording() -> impl Iterator<Item = (usize, usize, Bytes)> {
    include_str!("../version-1/frames.txt").lines().map(|line| {
        let words: Vec<_> = line.split(' ').collect();
        let frame = hex::decode(words[2]).unwrap().into();
        (words[0].parse().unwrap(), words[1].parse().unwrap(), frame)
    })
}

/// Notes whether the signatures under each label were all good.
#[derive(Default)]
struct Witness(Mutex<BTreeMap<String, bool>>);

impl Verifier for Witness {
    fn check(&self, signer: Id, bytes: &[u8], signature: &Signature) -> bool {
        let (_, label): ([u8; 8], String) = wire::decode(bytes).unwrap();
        let good = Strict.check(signer, bytes, signature);
        *self.0.lock().unwrap().entry(label).or_insert(true) &= good;
        good
    }
}

#[test]
fn each_kind_of_frame_is_read_whole_and_written_as_it_was() {
    let mut kinds = BTreeSet::new();
    for (.., bytes) in recording() {
        let frame = Frame::decode(bytes.clone()).unwrap().unwrap();
        assert_eq!(frame.encode(), bytes, "{frame:?}");
        kinds.insert(wire::decode::<u32>(&bytes).unwrap());
    }
    assert_eq!(kinds, (0..KINDS).collect());
}

/// The number of a choice, which is how its encoding begins.
fn number(choice: &impl Serialize) -> u8 {
    wire::encode(choice)[0]
}

/// How a probe picks its way, which follows the 8 bytes that name its search.
fn course(frame: &Frame) -> Option<u8> {
    match frame {
        Frame::Packet(packet) if packet.protocol == Protocol::PROBE => Some(packet.payload[8]),
        _ => None,
    }
}

#[test]
fn every_choice_within_a_frame_is_in_the_recording() {
    let mut seen = BTreeMap::<_, BTreeSet<_>>::new();
    let mut see = |what, number| _ = seen.entry(what).or_default().insert(number);
    for (.., bytes) in recording() {
        match Frame::decode(bytes).unwrap().unwrap() {
            Frame::Updates(updates) => updates.iter().for_each(|it| see("update", number(it))),
            Frame::Bootstrap(_, Some(mark)) => see("knowledge", number(&mark.knowledge)),
            Frame::Label(packet) => see("label packet", packet.kind().0),
            Frame::Packet(packet) => {
                see("leg", number(&packet.leg));
                see("phase", number(&packet.phase));
                see("protocol", packet.protocol.0);
            }
            Frame::RouteSetup(call) => {
                let packet: SetupPacket = wire::decode(&call.packet).unwrap();
                assert_eq!(wire::encode(&packet), call.packet);
                see("setup packet", number(&packet));
            }
            _ => {}
        }
    }
    // The first knowledge and the first two setup packets never cross a link.
    let all = [
        ("update", 0..=3),
        ("knowledge", 1..=3),
        ("label packet", 0..=2),
        ("leg", 0..=2),
        ("phase", 0..=4),
        ("protocol", 0..=6),
        ("setup packet", 2..=6),
    ];
    assert_eq!(seen, all.map(|(what, all)| (what, all.collect())).into());
}

#[test]
fn new_routers_believe_the_recording_and_skip_frames_of_later_releases_between() {
    let (witness, later) = (
        Arc::new(Witness::default()),
        wire::encode(&(1000u32, "new")),
    );
    let (mut roots, mut mail, mut courses) = (BTreeSet::new(), Vec::new(), BTreeSet::new());
    for node in 0..NODES {
        let config = Config {
            relay: spec(node).relay,
            vicinity: VICINITY,
            verifier: witness.clone(),
            ..Config::new(key(node), [0; 32])
        };
        let (mut router, mut now) = (Router::new(Time::ZERO, config), Time::ZERO);
        let mut ports = BTreeMap::new();
        for (from, _, frame) in recording().filter(|&(_, to, _)| to == node) {
            let connect = || {
                router.handle_connect(now, key(from).id(), LinkSpec::default().module, millis(1))
            };
            let port = *ports.entry(from).or_insert_with(connect);
            router.handle_frame(now, port, later.clone().into());
            router.handle_frame(now, port, frame);
            now = now + millis(1);
            router.handle_timeout(now);
            roots.extend(
                router
                    .position()
                    .map(|position| (node, position.chain.root.key)),
            );
            while let Some(output) = router.poll_output() {
                match output {
                    Output::Close(_) => panic!("{node} could not read what {from} sent"),
                    Output::Deliver { payload, .. } => mail.push((node, payload)),
                    Output::Transmit { frame, .. } => {
                        courses.extend(course(&Frame::decode(frame).unwrap().unwrap()));
                    }
                    _ => {}
                }
            }
        }
    }
    assert!((1..NODES).all(|node| roots.contains(&(node, key(NODES - 1).id()))));
    assert!(mail.contains(&(1, "hello".into())));
    assert_eq!(courses, [0, 1, 2].into(), "probes that were passed on");
    let signatures = witness.0.lock().unwrap();
    assert!(signatures.values().all(|&good| good), "{signatures:?}");
    let labels = [
        "location",
        "propagation",
        "root gone",
        "route setup",
        "scout",
        "snake ack",
        "snake bootstrap",
        "tree hop",
    ];
    assert!(
        labels.iter().all(|&it| signatures.contains_key(it)),
        "{signatures:?}"
    );
}

/// Once version 1 is released, the recording never changes.
#[test]
#[ignore = "it rewrites the recording"]
fn record_the_frames() {
    let mut world = World::new(1);
    world.take_records();
    (0..NODES).for_each(|node| _ = world.add_node(spec(node)));
    for (a, b) in [(0, 3), (3, 1), (1, 4), (4, 2), (2, 5), (3, 4)] {
        world.add_link(a, b, LinkSpec::default());
    }
    world.run_for(secs(12));
    let [from, to] = [5, 1].map(|node| key(node).id());
    for attempt in 0..8 {
        world.drive(5, |router, now| {
            router.send(now, from, to, "hello".into(), PathChoice::nth(attempt))
        });
        world.run_for(millis(300));
    }
    world.drive(5, |router, now| router.ping(now, from, to));
    world.drive(5, |router, now| router.flood(now, None, "news".into()));
    world.probe_route(1, 5);
    world.probe(5, key(0).id(), PathChoice::BEST);
    world.run_for(secs(2));

    // One dial is refused, and the other's group stays open until its routes need keeping alive.
    world.drive(5, |router, _| router.listen(from, 80, true));
    for port in [79, 80] {
        world.drive(1, |router, now| {
            router.dial(now, to, from, port, DialOptions::default())
        });
    }
    (0..6).for_each(|link| world.link_mut(link).delay = millis(1));
    world.run_for(secs(25));
    world.restore(0);
    world.run_for(secs(2));
    world.unplug(5);
    world.run_for(secs(1));
    world.unplug(4);
    world.run_for(secs(5));

    let sent = world
        .take_records()
        .into_iter()
        .filter_map(|record| match record {
            Record::Sent { from, to, frame } => Some((from, to, frame)),
            Record::Output(..) => None,
        });
    // A mesh this small and this healthy has no cause for these.
    let rare = [Frame::NoRule(RouteId(7)), Frame::Resend(vec![1])].map(|frame| (1, 3, frame));
    let line =
        |(from, to, frame): (_, _, Frame)| format!("{from} {to} {}\n", hex::encode(frame.encode()));
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/version-1/frames.txt");
    fs::write(path, String::from_iter(sent.chain(rare).map(line))).unwrap();
}
