//! A relay's part in label-switched routes. The dialler has rank 1, and its target rank 2.

use std::time::Duration;

use hopweave_proto::{
    Port, PowerProfile,
    mesh::{Hello, Metric, Output, frame::Frame, label::*},
    wire,
};

use crate::bench::*;

const WEST: Port = Port(1);
const EAST: Port = Port(2);
const ASIDE: Port = Port(3);
/// The labels at the neighbours on each side.
const AT_WEST: RouteId = RouteId(111);
const AT_EAST: RouteId = RouteId(222);

fn link(rank: usize) -> TransportId {
    TransportId::new(id(US), id(rank), "lan")
}

fn relay_with(epoch: u64, relay: bool) -> Bench {
    let mut bench = Bench::with(|config| (config.epoch, config.relay) = (epoch, relay));
    (1..=3).for_each(|rank| _ = bench.connect(rank));
    bench
}

fn relay() -> Bench {
    relay_with(1, true)
}

fn transit(keys: [RouteId; 2], east: usize) -> SetupPacket {
    let rule = |key, route, rank| Rule {
        keep_alive: DEFAULT_KEEP_ALIVE,
        key,
        action: Action::IntermediaryForward(NextHop {
            route,
            transport: link(rank),
        }),
    };
    add([rule(keys[0], AT_EAST, east), rule(keys[1], AT_WEST, 1)])
}

fn add(rules: [Rule; 2]) -> SetupPacket {
    SetupPacket::AddRules(vec![RulePair {
        rules,
        metric: Metric::default(),
        resumes: false,
    }])
}

fn call(dialler: usize, request: u64, packet: &SetupPacket) -> SetupMessage {
    SetupMessage {
        behind: vec![link(1)],
        ..SetupMessage::new(&key(dialler), request, id(US), &[], packet)
    }
}

fn packet(kind: PacketKind, label: RouteId, payload: &[u8]) -> LabelPacket {
    LabelPacket::new(kind, label, payload).unwrap()
}

fn data(label: RouteId) -> Frame {
    Frame::Label(packet(PacketKind::DATA, label, b"data"))
}

fn close(label: RouteId, code: CloseCode) -> LabelPacket {
    packet(PacketKind::CLOSE, label, &[code.0])
}

impl Bench {
    fn answer_to(&mut self, call: SetupMessage) -> Option<SetupPacket> {
        self.receive(WEST, &Frame::RouteSetup(call));
        let (port, answer) = self.sent(only!(RouteSetup)).pop()?;
        assert_eq!(port, WEST);
        wire::decode(&answer.packet).ok()
    }

    fn reserve(&mut self, request: u64) -> [RouteId; 2] {
        match self.answer_to(call(1, request, &SetupPacket::ReserveRouteIds(2))) {
            Some(SetupPacket::RouteIdsReserved(keys)) => keys.try_into().unwrap(),
            other => panic!("{other:?}"),
        }
    }

    /// Installs a route, and returns its labels: the one eastward and the one back.
    fn install(&mut self) -> [RouteId; 2] {
        let keys = self.reserve(1);
        assert_eq!(
            self.answer_to(call(1, 1, &transit(keys, 2))),
            Some(SetupPacket::RulesAdded(keys.into()))
        );
        keys
    }
}

#[test]
fn a_relay_swaps_the_label_and_passes_the_packet_on_both_ways() {
    let mut bench = relay();
    let [eastward, westward] = bench.install();
    bench.receive(WEST, &data(eastward));
    bench.receive(EAST, &data(westward));
    assert_eq!(
        bench.sent(|f| matches!(f, Frame::Label(_)).then_some(f)),
        [(EAST, data(AT_EAST)), (WEST, data(AT_WEST))]
    );
}

#[test]
fn a_label_counts_only_on_the_connection_that_it_must_arrive_on() {
    let mut bench = relay();
    let [eastward, _] = bench.install();
    for port in [ASIDE, EAST] {
        bench.receive(port, &Frame::Label(close(eastward, CloseCode::DONE)));
        bench.receive(port, &data(eastward));
        assert_eq!(bench.sent(Some), [(port, Frame::NoRule(eastward))]);
    }
    assert_eq!(bench.router.rules().count(), 2);
}

#[test]
fn a_close_packet_is_passed_on_and_takes_both_rules() {
    let mut bench = relay();
    let [eastward, _] = bench.install();
    bench.receive(WEST, &Frame::Label(close(eastward, CloseCode::DONE)));
    assert_eq!(
        bench.sent(only!(Label)),
        [(EAST, close(AT_EAST, CloseCode::DONE))]
    );
    assert_eq!(bench.router.labels(), 0);
}

#[test]
fn the_source_is_told_when_a_rule_or_a_transport_is_missing() {
    let mut bench = relay();
    bench.install();
    bench.receive(ASIDE, &Frame::NoRule(AT_EAST));
    assert_eq!(bench.sent(only!(Label)), []);
    bench.receive(EAST, &Frame::NoRule(AT_EAST));
    assert_eq!(
        bench.sent(only!(Label)),
        [(WEST, close(AT_WEST, CloseCode::NO_RULE))]
    );

    bench.install();
    bench.disconnect(EAST);
    assert_eq!(
        bench.sent(only!(Label)),
        [(WEST, close(AT_WEST, CloseCode::NO_TRANSPORT))]
    );
    assert_eq!(bench.router.labels(), 0);
}

#[test]
fn a_rule_lives_while_it_is_used_and_is_collected_when_idle() {
    let mut bench = relay();
    let [eastward, _] = bench.install();
    bench.reserve(2);
    for _ in 0..4 {
        bench.wait(29_000);
        bench.receive(
            WEST,
            &Frame::Label(packet(PacketKind::KEEP_ALIVE, eastward, &[])),
        );
    }
    assert_eq!(
        bench
            .router
            .rules()
            .map(|rule| rule.key)
            .collect::<Vec<_>>(),
        [eastward]
    );
    assert_eq!(bench.router.labels(), 1);
    bench.wait(30_001);
    bench.receive(WEST, &data(eastward));
    assert_eq!(bench.sent(only!(NoRule)), [(WEST, eastward)]);
    bench.wait(5_000);
    assert_eq!(bench.router.labels(), 0);
}

#[test]
fn a_dialler_cannot_ask_for_a_rule_to_last_for_ever() {
    let mut bench = relay();
    let SetupPacket::AddRules(mut pairs) = transit(bench.reserve(1), 2) else {
        panic!()
    };
    pairs[0]
        .rules
        .iter_mut()
        .for_each(|rule| rule.keep_alive = Duration::MAX);
    bench.answer_to(call(1, 1, &SetupPacket::AddRules(pairs)));
    assert_eq!(bench.router.rules().count(), 2);
    bench.wait(306_000);
    assert_eq!(bench.router.labels(), 0);
}

#[test]
fn no_label_is_used_again_after_a_restart() {
    let mut before = relay();
    let old = before.install();
    let stored = before
        .outputs
        .iter()
        .filter_map(|o| {
            if let Output::Epoch(e) = o {
                Some(*e)
            } else {
                None
            }
        })
        .max();
    let new = relay_with(stored.unwrap() + 1, true).install();
    assert!(new.iter().all(|label| !old.contains(label)));
}

#[test]
fn only_a_call_that_its_dialler_signed_for_this_node_is_served() {
    let mut bench = relay();
    let good = call(1, 1, &SetupPacket::ReserveRouteIds(2));
    let for_another = SetupMessage::new(&key(1), 1, id(2), &[], &SetupPacket::ReserveRouteIds(2));
    for bad in [
        SetupMessage {
            dialler: id(3),
            ..good.clone()
        },
        SetupMessage {
            request: 2,
            ..good.clone()
        },
        SetupMessage {
            packet: wire::encode(&SetupPacket::ReserveRouteIds(4)).into(),
            ..good.clone()
        },
        SetupMessage {
            signature: for_another.signature,
            ..good.clone()
        },
        SetupMessage {
            signature: None,
            ..good
        },
    ] {
        assert_eq!(bench.answer_to(bad), None);
    }
    assert_eq!(bench.router.labels(), 0);
}

#[test]
fn rules_that_cannot_be_installed_get_their_failure_code_and_leave_nothing() {
    let mut bench = relay();
    let theirs = bench.install();
    let failure = |code: FailureCode| Some(SetupPacket::from(code));
    assert_eq!(
        bench.answer_to(call(3, 1, &transit(theirs, 3))),
        failure(FailureCode::NOT_RESERVED)
    );
    assert_eq!(
        bench.answer_to(call(1, 9, &SetupPacket::ReserveRouteIds(200))),
        failure(FailureCode::INVALID)
    );
    // The second has the next hop of a rule that stands, and so could feed a ring.
    for (east, code) in [(9, FailureCode::NO_TRANSPORT), (2, FailureCode::INVALID)] {
        let keys = bench.reserve(2);
        assert_eq!(
            bench.answer_to(call(1, 2, &transit(keys, east))),
            failure(code)
        );
    }
    assert_eq!(bench.router.labels(), 2);

    let beyond = SetupMessage {
        ahead: vec![link(9)],
        ..call(1, 3, &SetupPacket::ReserveRouteIds(2))
    };
    assert_eq!(bench.answer_to(beyond), failure(FailureCode::NO_TRANSPORT));

    let mut phone = relay_with(1, false);
    let keys = phone.reserve(1);
    assert_eq!(
        phone.answer_to(call(1, 1, &transit(keys, 2))),
        failure(FailureCode::REFUSED)
    );
}

#[test]
fn a_label_that_one_dialler_has_reserved_takes_no_rule_of_anothers() {
    let mut bench = relay();
    let keys = bench.reserve(1);
    let answer = bench.answer_to(call(3, 1, &transit(keys, 2)));
    assert_eq!(answer, Some(FailureCode::NOT_RESERVED.into()));
    assert_eq!(
        (bench.router.labels(), bench.router.rules().count()),
        (2, 0)
    );
}

#[test]
fn only_its_own_dialler_can_roll_a_request_back() {
    let mut bench = relay();
    bench.install();
    for (dialler, left) in [(3, 2), (1, 0)] {
        bench.answer_to(call(dialler, 1, &FailureCode::ROLLED_BACK.into()));
        assert_eq!(bench.router.labels(), left);
    }
}

#[test]
fn a_responder_takes_a_route_only_in_its_diallers_own_name() {
    for (dialler, opened) in [(3, false), (1, true)] {
        let mut bench = relay();
        bench.router.listen(id(US), 80, true);
        let Some(SetupPacket::RouteIdsReserved(keys)) =
            bench.answer_to(call(dialler, 1, &SetupPacket::ReserveRouteIds(2)))
        else {
            panic!()
        };
        let descriptor = Descriptor {
            source: id(1),
            destination: id(US),
            source_port: 5,
            destination_port: 80,
        };
        let back = Action::Forward(
            descriptor.reversed(),
            NextHop {
                route: AT_WEST,
                transport: link(1),
            },
        );
        let rules = [(keys[0], back), (keys[1], Action::Consume(descriptor))];
        let rules = rules.map(|(key, action)| Rule {
            keep_alive: DEFAULT_KEEP_ALIVE,
            key,
            action,
        });
        bench.answer_to(call(dialler, 1, &add(rules)));
        assert_eq!(
            bench
                .outputs
                .iter()
                .any(|o| matches!(o, Output::Group(_, GroupEvent::Opened { .. }))),
            opened
        );
    }
}

#[test]
fn a_newcomer_on_a_port_that_has_fallen_free_inherits_no_label() {
    let mut bench = relay();
    let [eastward, _] = bench.install();
    // The rule for the way back expires, so nothing leaves by the port any more.
    for _ in 0..4 {
        bench.receive(WEST, &data(eastward));
        bench.wait(10_000);
    }
    bench.disconnect(WEST);
    assert_eq!(bench.connect(4), WEST);
    bench.receive(WEST, &data(eastward));
    assert_eq!(bench.sent(only!(NoRule)), [(WEST, eastward)]);
}

#[test]
fn ends_that_call_a_link_by_different_names_agree_on_its_transport() {
    for (theirs, agreed) in [("a-wire", "a-wire"), ("wire", "lan")] {
        let mut bench = relay();
        let hello = Hello::new(true, PowerProfile::Active);
        bench.receive(EAST, &Frame::Hello(hello, theirs.into(), None));
        let ahead = vec![TransportId::new(id(2), id(US), agreed)];
        bench.receive(
            WEST,
            &Frame::RouteSetup(SetupMessage {
                ahead,
                ..call(1, 1, &SetupPacket::ReserveRouteIds(2))
            }),
        );
        assert_eq!(bench.sent(only!(RouteSetup))[0].0, EAST);
    }
}
