//! Requests, locators, records, probes and calls count only from whoever may make them, and only so
//! far and so long. Each test sends the true thing too, to show that nothing else is amiss.

use hopweave_proto::{
    Id, PathChoice, Port,
    mesh::{
        Metric, Output,
        directory::{Deposit, LocationRecord, Serial},
        frame::{Frame, Travelling},
        label::{Path, SetupMessage, SetupPacket, TransportId},
        packet::{HOP_LIMIT, Leg, Packet, Phase, Protocol},
        snake::Bootstrap,
        tables::{Proof, PropagationId, Request, Update},
        tree::{Announcement, Coordinates},
    },
    sign::{Keypair, Signable},
    wire,
};

use crate::{
    bench::*,
    tables::{FAR, introduce},
    tree::{at, root},
};

fn proof(signer: usize, epoch: u64) -> Proof {
    Proof::issue(&key(signer), true, PropagationId { epoch, step: 0 })
}

fn record(user: usize, signer: usize, epoch: u64, hosts: &[usize]) -> LocationRecord {
    let hosts = hosts.iter().copied().map(id).collect();
    LocationRecord {
        user: id(user),
        ..LocationRecord::new(&key(signer), Serial { epoch, count: 0 }, hosts)
    }
}

fn deposit(record: LocationRecord, hops: u16) -> Frame {
    let copied_by = None;
    let body = Deposit { record, copied_by };
    Frame::Deposit(Travelling { body, hops }, None)
}

fn for_us(from: usize, protocol: Protocol, payload: Vec<u8>) -> Frame {
    Frame::Packet(Packet::new(id(from), id(US), protocol, payload))
}

/// The frame claims that the router once reached epoch 900, and is signed by the given rank.
fn assert_only_our_own_word_raises_our_epoch(frame: fn(usize) -> Frame) {
    for (signer, raised) in [(1, false), (US, true)] {
        let mut bench = Bench::new();
        let port = bench.connect(1);
        bench.receive(port, &frame(signer));
        assert_eq!(bench.outputs.contains(&Output::Epoch(901)), raised);
    }
}

#[test]
fn a_forged_request_does_not_raise_our_id() {
    assert_only_our_own_word_raises_our_epoch(|signer| {
        let (user, proof) = (id(US), proof(signer, 900));
        Frame::Request(Request { user, proof })
    });
}

#[test]
fn a_forged_advert_of_ourselves_does_not_raise_our_id() {
    assert_only_our_own_word_raises_our_epoch(|signer| {
        let advert = Update::Introduce(0, id(US), proof(signer, 900), Metric::default());
        Frame::Updates(vec![advert])
    });
}

#[test]
fn a_forged_record_of_ourselves_does_not_raise_our_epoch() {
    assert_only_our_own_word_raises_our_epoch(|signer| {
        let record = record(US, signer, 900, &[1]);
        for_us(1, Protocol::RECORD, wire::encode(&record))
    });
}

#[test]
fn a_forged_request_is_not_passed_on() {
    for (signer, passed) in [(2, 0), (FAR, 1)] {
        let mut bench = Bench::new();
        let (upstream, asker) = (bench.connect(1), bench.connect(2));
        bench.receive(upstream, &introduce(5, 2, 0));
        let (user, proof) = (id(FAR), proof(signer, 2));
        bench.receive(asker, &Frame::Request(Request { user, proof }));
        assert_eq!(bench.sent(only!(Request)).len(), passed);
    }
}

#[derive(serde::Serialize)]
struct StandsAt(Id, Coordinates);

impl Signable for StandsAt {
    const DOMAIN: &'static str = "locator";
}

#[test]
fn only_a_user_can_say_where_it_is_in_the_tree() {
    for (signer, believed) in [(1, false), (77, true)] {
        let mut bench = Bench::new();
        let parent = bench.join(&[90, 1]);
        let by_tree = |bench: &mut Bench| {
            bench
                .router
                .send(bench.now, id(US), id(77), "".into(), PathChoice::BEST);
            matches!(bench.sent(only!(Packet))[0].1.phase, Phase::Tree(_))
        };
        assert!(!by_tree(&mut bench));
        let place = StandsAt(id(90), at(&[9]));
        let locator = wire::encode(&(&place, key(signer).sign(&place)));
        bench.receive(parent, &for_us(77, Protocol::LOCATOR, locator));
        assert_eq!(by_tree(&mut bench), believed);
    }
}

#[test]
fn a_record_is_kept_only_if_its_user_signed_it_and_it_names_one_to_three_hosts() {
    let cases: [(_, &[_], _); 4] = [
        (1, &[1], 0),
        (FAR, &[], 0),
        (FAR, &[1, 2, 3, 4], 0),
        (FAR, &[1], 1),
    ];
    for (signer, hosts, kept) in cases {
        let mut bench = Bench::new();
        let port = bench.connect(1);
        bench.receive(port, &deposit(record(FAR, signer, 1, hosts), 0));
        assert_eq!(bench.router.entries(), kept, "{signer} {hosts:?}");
    }
}

#[test]
fn a_replayed_record_does_not_displace_a_newer_one() {
    let mut bench = Bench::new();
    let (port, _) = (bench.join(&[US, 1]), bench.join(&[US, 2]));
    for (epoch, host) in [(2, 2), (1, 1)] {
        bench.receive(port, &deposit(record(FAR, FAR, epoch, &[host]), 0));
    }
    bench.forget_sent();
    bench
        .router
        .send(bench.now, id(US), id(FAR), "".into(), PathChoice::BEST);
    assert_eq!(bench.sent(only!(Packet))[0].1.leg, Leg::ToHost(id(2)));
}

#[test]
fn a_record_lasts_forty_minutes_however_often_it_is_replayed() {
    let mut bench = Bench::new();
    let port = bench.connect(1);
    for (minutes, left) in [(39, 1), (2, 0)] {
        bench.receive(port, &deposit(record(FAR, FAR, 1, &[1]), 0));
        bench.wait(minutes * 60_000);
        assert_eq!(bench.router.entries(), left);
    }
}

#[test]
fn deposits_and_climbs_stop_at_the_hop_limit() {
    for (hops, passed) in [(HOP_LIMIT - 1, 2), (HOP_LIMIT, 0)] {
        let mut bench = Bench::new();
        let (_, child) = (bench.join(&[90, 1]), bench.connect(2));
        let body = Bootstrap::new(&key(2), [1; 8], root(90, 1), at(&[1]));
        bench.receive(child, &Frame::Climb(Travelling { body, hops }));
        bench.receive(child, &deposit(record(60, 60, 1, &[2]), hops));
        let theirs = |frame| matches!(frame, Frame::Climb(_) | Frame::Deposit(..)).then_some(());
        assert_eq!(bench.sent(theirs).len(), passed);
    }
}

#[test]
fn a_probe_counts_only_if_its_trail_ends_at_the_neighbour_that_brought_it() {
    for (end, answers) in [(2, 0), (1, 1)] {
        let mut bench = Bench::new();
        let port = bench.join(&[90, 1]);
        let (origin, hops) = (id(end), Vec::new());
        let probe = ([0u8; 8], 0u8, Path { origin, hops }, None::<()>);
        bench.receive(port, &for_us(1, Protocol::PROBE, wire::encode(&probe)));
        assert_eq!(bench.sent(only!(Packet)).len(), answers);
    }
}

#[test]
fn a_call_is_served_only_by_the_node_that_it_names_and_within_512_links() {
    for (node, links, labels) in [(2, 1, 0), (US, 513, 0), (US, 512, 2)] {
        let mut bench = Bench::new();
        let port = bench.connect(1);
        let call = SetupMessage {
            behind: vec![TransportId::new(id(US), id(1), "lan"); links],
            ..SetupMessage::new(&key(1), 1, id(node), &[], &SetupPacket::ReserveRouteIds(2))
        };
        bench.receive(port, &Frame::RouteSetup(call));
        assert_eq!(bench.router.labels(), labels);
    }
}

#[test]
fn a_tree_is_no_deeper_than_512() {
    let ancestor =
        |n: u16| Keypair::from_seed(&std::array::from_fn(|i| [n >> 8, n, 1][i % 3] as u8));
    let start = (Announcement::new(root(90, 1)), key(90));
    let descend = |(chain, holder): (Announcement, Keypair), next: Keypair| {
        (chain.pass(&holder, Port(1), next.id()), next)
    };
    let deep = (1_000..1_510).map(ancestor).fold(start, descend);
    for (more, joined) in [(vec![1], true), (vec![2, 1], false)] {
        let below = more.into_iter().chain([US]).map(key);
        let (chain, _) = below.fold(deep.clone(), descend);
        let mut bench = Bench::new();
        let port = bench.connect(1);
        bench.receive(port, &Frame::Announcement(chain));
        assert_eq!(bench.router.position().unwrap().parent.is_some(), joined);
    }
}
