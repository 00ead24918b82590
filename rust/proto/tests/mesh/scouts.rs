//! Scouts, and the source routes that they find. The sender has rank 7, and seeks rank 70.

use hopweave_proto::{
    PathChoice, Port,
    limits::SCOUT_HOPS,
    mesh::{
        frame::Frame,
        packet::{Packet, Phase, Protocol, SourceRoute},
        scout::{IdPrefix, RouteRequest, Scout},
    },
};

use crate::bench::*;

const WEST: Port = Port(1);
const EAST: Port = Port(2);

fn relay() -> Bench {
    let mut bench = Bench::new();
    (1..=2).for_each(|rank| _ = bench.connect(rank));
    bench
}

fn scout(to: usize, nonce: u8) -> Scout {
    Scout::new(&key(7), RouteRequest::new(id(to), [nonce; 8]))
}

fn mark(rank: usize) -> IdPrefix {
    id(rank).into()
}

fn along(ahead: &[Port], behind: &[Port]) -> Phase {
    Phase::SourceRouted(SourceRoute {
        ahead: ahead.into(),
        behind: behind.into(),
    })
}

impl Bench {
    fn retry(&mut self, to: usize, attempt: u8) {
        self.forget_sent();
        (self.router).send(
            self.now,
            id(US),
            id(to),
            "mail".into(),
            PathChoice::nth(attempt),
        );
    }

    /// The source route that an odd attempt takes, if it takes one.
    fn way_to(&mut self, to: usize) -> Option<(Port, Phase)> {
        self.retry(to, 1);
        let (port, packet) = self.sent(only!(Packet)).pop()?;
        matches!(packet.phase, Phase::SourceRouted(_)).then_some((port, packet.phase))
    }
}

#[test]
fn a_scout_is_passed_on_once_and_only_by_a_relay() {
    let mut bench = relay();
    bench.receive(WEST, &Frame::Scout(scout(70, 1)));
    bench.receive(EAST, &Frame::Scout(scout(70, 1)));
    let passed = Scout {
        source_route: vec![(WEST, mark(1))],
        ..scout(70, 1)
    };
    assert_eq!(bench.sent(only!(Scout)), [(EAST, passed)]);

    let mut phone = Bench::with(|config| config.relay = false);
    (1..=2).for_each(|rank| _ = phone.connect(rank));
    phone.receive(WEST, &Frame::Scout(scout(70, 1)));
    assert_eq!(phone.sent(only!(Scout)), []);
}

#[test]
fn a_forged_scout_is_not_passed_on_and_does_not_mask_the_true_one() {
    let mut bench = relay();
    let forged = Scout {
        request: scout(71, 1).request,
        ..scout(70, 1)
    };
    for (scout, passed) in [(forged, 0), (scout(70, 1), 1)] {
        bench.receive(WEST, &Frame::Scout(scout));
        assert_eq!(bench.sent(only!(Scout)).len(), passed);
    }
}

#[test]
fn scouts_and_their_ways_stop_at_the_hop_limit() {
    for (links, passed) in [(SCOUT_HOPS.most - 1, 1), (SCOUT_HOPS.most, 0)] {
        let (mut bench, source_route) = (relay(), vec![(EAST, mark(9)); links]);
        let packet = Packet {
            phase: along(&vec![EAST; links], &[]),
            ..Packet::new(id(7), id(70), Protocol::MAIL, "")
        };
        bench.receive(WEST, &Frame::Packet(packet));
        assert_eq!(bench.sent(only!(Packet)).len(), passed);
        bench.receive(
            WEST,
            &Frame::Scout(Scout {
                source_route,
                ..scout(70, 1)
            }),
        );
        assert_eq!(bench.sent(only!(Scout)).len(), passed);
    }
}

#[test]
fn the_user_that_is_sought_answers_and_keeps_the_way_back_unless_it_blocks_the_sender() {
    for blocked in [false, true] {
        let mut bench = relay();
        bench.router.set_blocked(id(7), blocked);
        let source_route = vec![(Port(9), mark(7))];
        bench.receive(
            EAST,
            &Frame::Scout(Scout {
                source_route,
                ..scout(US, 1)
            }),
        );
        let back = (!blocked).then(|| (EAST, along(&[Port(9)], &[])));
        let answer = bench.sent(only!(Packet)).pop();
        assert_eq!(answer.map(|(port, packet)| (port, packet.phase)), back);
        assert_eq!(bench.way_to(7), back);
        bench.wait(600_000);
        assert_eq!(bench.way_to(7), None);
    }
}

#[test]
fn an_early_attempt_takes_the_way_if_mail_has_just_come_by_it() {
    for (port, pause, attempt, taken) in [
        (EAST, 0, 0, true),
        (WEST, 0, 0, false),
        (EAST, 1_000, 0, false),
        (EAST, 0, 4, false),
    ] {
        let mut bench = relay();
        bench.receive(EAST, &Frame::Scout(scout(US, 1)));
        let mail = Packet {
            phase: along(&[], &[]),
            ..Packet::new(id(7), id(US), Protocol::MAIL, "")
        };
        bench.receive(port, &Frame::Packet(mail));
        bench.wait(pause);
        bench.retry(7, attempt);
        let sent = bench.sent(only!(Packet));
        assert_eq!(
            sent.iter().any(|(_, it)| it.phase == along(&[], &[])),
            taken
        );
    }
}

#[test]
fn only_the_user_that_is_sought_can_answer_a_scout_and_only_once() {
    let mut bench = relay();
    bench.retry(70, 4);
    let (_, scout) = bench.sent(only!(Scout)).remove(0);
    for (signer, port, kept) in [
        (1, WEST, None),
        (70, EAST, Some(EAST)),
        (70, WEST, Some(EAST)),
    ] {
        bench.receive(port, &Frame::Packet(scout.answer(&key(signer))));
        assert_eq!(bench.way_to(70).map(|(port, _)| port), kept);
    }
}

#[test]
fn a_node_scouts_only_after_four_attempts_and_for_only_so_many_users() {
    let mut bench = Bench::new();
    bench.connect(1);
    let mut scouts = |to, attempt| {
        bench.retry(to, attempt);
        bench.sent(only!(Scout)).len()
    };
    assert_eq!((0..4).map(|attempt| scouts(70, attempt)).sum::<usize>(), 0);
    assert_eq!(
        (2..100)
            .filter(|&to| to != US)
            .map(|to| scouts(to, 4))
            .sum::<usize>(),
        58
    );
}

#[test]
fn a_copy_from_a_suspect_waits_for_each_time_that_it_is_named_and_32_at_most_may_be() {
    for (times, rival, passed) in [
        (2, false, Some(EAST)),
        (2, true, Some(WEST)),
        (33, false, None),
    ] {
        let mut bench = relay();
        let request = RouteRequest {
            suspects: vec![mark(1); times],
            ..scout(70, 1).request
        };
        let frame = Frame::Scout(Scout::new(&key(7), request));
        bench.receive(WEST, &frame);
        bench.wait(130);
        if rival {
            bench.receive(EAST, &frame);
        }
        bench.wait(10_000);
        let ports = bench.sent(only!(Scout)).into_iter().map(|(port, _)| port);
        assert!(ports.eq(passed));
    }
}

#[test]
fn a_second_scout_is_returned_with_its_relays_as_suspects_unless_it_was_returned_itself() {
    let mut bench = relay();
    let suspects = vec![mark(8), mark(2)];
    for (nonce, returned, expected) in [
        (1, false, None),
        (2, false, Some(suspects)),
        (3, true, None),
    ] {
        let request = RouteRequest {
            returned,
            suspects: vec![mark(8)],
            ..scout(US, nonce).request
        };
        let scout = Scout {
            source_route: vec![(Port(9), mark(7))],
            ..Scout::new(&key(7), request)
        };
        bench.receive(EAST, &Frame::Scout(scout));
        let ours = bench.sent(only!(Scout)).pop().map(|(_, it)| it.request);
        assert!(ours.iter().all(|it| it.returned && it.to == id(7)));
        assert_eq!(ours.map(|it| it.suspects), expected);
    }
}

#[test]
fn with_scouts_off_a_node_sends_and_returns_none_but_passes_on_and_answers_those_of_others() {
    for (enabled, own) in [(true, 1), (false, 0)] {
        let mut bench = Bench::with(|config| config.scouts = enabled);
        (1..=2).for_each(|rank| _ = bench.connect(rank));
        let eastward = |bench: &mut Bench| {
            let sent = bench.sent(only!(Scout));
            sent.iter().filter(|(port, _)| *port == EAST).count()
        };
        bench.retry(70, 4);
        assert_eq!(eastward(&mut bench), own);
        bench.receive(WEST, &Frame::Scout(scout(70, 1)));
        assert_eq!(eastward(&mut bench), 1);

        bench.receive(WEST, &Frame::Scout(scout(US, 2)));
        let (port, answer) = bench.sent(only!(Packet)).remove(0);
        assert_eq!((port, answer.protocol), (WEST, Protocol::SCOUT_ANSWER));
        bench.receive(WEST, &Frame::Scout(scout(US, 3)));
        assert_eq!(eastward(&mut bench), own);
        assert_eq!(bench.way_to(7), Some((WEST, along(&[], &[]))));
    }
}

#[test]
fn slow_links_carry_fewer_scouts() {
    let mut bench = relay();
    let slow = bench.connect_by(3, "ble", 50);
    for nonce in 0..40 {
        let frame = Frame::Scout(scout(70, nonce));
        bench.router.handle_frame(bench.now, WEST, frame.encode());
    }
    let sent = bench.sent(only!(Scout));
    let count = |port| sent.iter().filter(|&&(to, _)| to == port).count();
    assert_eq!([count(EAST), count(slow)], [40, 14]);
}
