//! What a router does with packets, floods and frames that it cannot read.

use bytes::Bytes;
use hopweave_proto::{
    mesh::{
        Output,
        frame::Frame,
        label::{SetupMessage, SetupPacket, TransportId},
        packet::{HOP_LIMIT, Packet, Protocol},
    },
    wire,
};
use proptest::prelude::*;

use crate::{
    bench::*,
    tables::{FAR, introduce},
};

#[test]
fn a_packet_is_passed_on_until_its_hop_limit_and_only_by_a_relay() {
    for (relay, hops, passed) in [
        (true, HOP_LIMIT - 2, 1),
        (true, HOP_LIMIT - 1, 0),
        (false, 0, 0),
    ] {
        let mut bench = Bench::with(|config| config.relay = relay);
        let (onward, back) = (bench.connect(1), bench.connect(2));
        bench.receive(onward, &introduce(0, 1, 0));
        let packet = Packet {
            hops,
            ..Packet::new(id(2), id(FAR), Protocol(200), "x")
        };
        bench.receive(back, &Frame::Packet(packet));
        assert_eq!(bench.sent(only!(Packet)).len(), passed);
    }
}

#[test]
fn a_flood_reaches_each_other_neighbour_once_by_its_best_link() {
    let mut bench = Bench::new();
    let source = bench.connect(1);
    bench.connect_by(1, "ble", 1);
    bench.connect_by(2, "ble", 1);
    let best = bench.connect(2);
    bench
        .router
        .flood(bench.now, Some(source), Bytes::from("news"));
    assert_eq!(bench.sent(only!(Flood)), [(best, Bytes::from("news"))]);
}

#[test]
fn a_frame_of_an_unknown_kind_is_skipped_and_a_malformed_one_ends_the_connection() {
    let mut bench = Bench::new();
    let port = bench.connect(1);
    bench.router.handle_frame(
        bench.now,
        port,
        wire::encode(&(9_999u32, "from the future")).into(),
    );
    bench.wait(0);
    assert_eq!(bench.outputs, []);
    bench
        .router
        .handle_frame(bench.now, port, introduce(0, 1, 0).encode().slice(..20));
    bench.wait(0);
    assert_eq!(bench.outputs, [Output::Close(port)]);
}

#[test]
fn only_its_target_can_answer_a_ping() {
    let mut bench = Bench::new();
    let port = bench.connect(1);
    bench.receive(port, &introduce(0, 1, 0));
    bench.router.ping(bench.now, id(US), id(FAR));
    let (_, request) = bench.sent(only!(Packet)).remove(0);

    for (rank, answered) in [(1, false), (FAR, true)] {
        let mut far = Bench::with(|config| config.key = key(rank));
        let way_back = far.connect(US);
        far.receive(way_back, &bench_advert());
        far.receive(
            way_back,
            &Frame::Packet(Packet {
                to: id(rank),
                ..request.clone()
            }),
        );
        let (_, reply) = far.sent(only!(Packet)).remove(0);
        bench.receive(
            port,
            &Frame::Packet(Packet {
                from: id(FAR),
                ..reply
            }),
        );
        assert_eq!(
            bench
                .outputs
                .iter()
                .any(|o| matches!(o, Output::Pinged(_, Ok(_)))),
            answered
        );
    }
}

/// What the router under test says of itself to a new neighbour.
fn bench_advert() -> Frame {
    let mut bench = Bench::new();
    bench.connect(1);
    Frame::Updates(bench.sent(only!(Updates)).remove(0).1)
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_damaged_advert_never_makes_a_route_to_anyone_else(at in 0..120usize, flip in 1..=255u8) {
        let mut bench = Bench::new();
        let port = bench.connect(1);
        let mut bytes = introduce(3, 1, 1).encode().to_vec();
        bytes[at] ^= flip;
        bench.router.handle_frame(bench.now, port, bytes.into());
        bench.wait(100);
        prop_assert!(bench.router.routes().iter().all(|route| route.destination == id(FAR)));
    }
}

#[test]
fn a_frame_that_would_outgrow_the_limit_on_its_way_is_not_passed_on() {
    let mut bench = Bench::new();
    let (onward, back) = (bench.connect(1), bench.connect(2));
    let call = |size| {
        let link = TransportId::new(id(US), id(1), "lan");
        Frame::RouteSetup(SetupMessage {
            // The count of links behind takes a second byte with one more.
            behind: vec![link; 127],
            packet: vec![0; size].into(),
            ..SetupMessage::new(
                &key(2),
                1,
                id(FAR),
                &[link],
                &SetupPacket::ReserveRouteIds(2),
            )
        })
    };
    let header = call(20_000).encode().len() - 20_000;
    for (size, passed) in [
        (wire::MAX_FRAME - 1, vec![onward]),
        (wire::MAX_FRAME, vec![]),
    ] {
        bench.receive(back, &call(size - header));
        let ports: Vec<_> = bench
            .sent(only!(RouteSetup))
            .into_iter()
            .map(|(port, _)| port)
            .collect();
        assert_eq!(ports, passed);
    }

    bench
        .router
        .flood(bench.now, None, vec![0; wire::MAX_FRAME].into());
    assert!(bench.sent(only!(Flood)).is_empty());
}
