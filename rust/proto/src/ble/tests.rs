//! The machine against peers that the simulated radio never produces.

use std::{collections::BTreeSet, iter::from_fn, time::Duration};

use proptest::{prelude::*, test_runner::RngSeed};

use super::{
    connections::SLOTS,
    frame::{GattFrame, Hello},
    *,
};
use crate::{
    Time,
    limits::{BLE_CALLERS, BLE_CONNECTIONS, BLE_RECORD, BLE_SIGHTINGS, Refusals},
};

const SECOND: Duration = Duration::from_secs(1);

/// That many cases of a property, and the same ones in each run.
pub(super) fn seeded_cases(cases: u32) -> ProptestConfig {
    ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        ..ProptestConfig::with_cases(cases)
    }
}

struct Rig {
    machine: Machine,
    refusals: Refusals,
    now: Time,
    outputs: Vec<(Time, Output)>,
    hellos: u32,
}

impl Rig {
    fn new() -> Self {
        let refusals = Refusals::default();
        let mut rig = Self {
            machine: Machine::new([1; 32], refusals.clone(), Time::ZERO),
            refusals,
            now: Time::ZERO,
            outputs: Vec::new(),
            hellos: 0,
        };
        rig.report(Report::Up);
        rig
    }

    fn step(&mut self) -> Option<Time> {
        self.machine.handle_timeout(self.now);
        let outputs = from_fn(|| self.machine.poll_output());
        self.outputs.extend(outputs.map(|it| (self.now, it)));
        self.machine.poll_timeout()
    }

    fn report(&mut self, report: Report<()>) {
        self.machine.handle_report(&report, self.now);
        self.step();
    }

    fn wait(&mut self, time: Duration) {
        let end = self.now + time;
        while self.now < end {
            self.now = self.step().map_or(end, |next| next.min(end));
        }
        self.step();
    }

    fn hear(&mut self, address: &str, id: u8, frame: &GattFrame) {
        let value = frame.encode(Role::Central, id);
        self.report(Report::Received(address.into(), value));
    }

    /// Says hello, and gives the connection id in the answer.
    fn hello(&mut self, address: &str, alias: u8) -> Option<u8> {
        self.hellos += 1;
        let (nonce, alias, mtu) = (self.hellos.to_be_bytes(), [alias; 6], 23);
        self.hear(address, 0, &GattFrame::Hello(Hello { nonce, alias, mtu }));
        let mut sent = self.outputs.iter().filter_map(|(_, it)| match it {
            Output::Send(value) => Some(GattFrame::decode(&value.bytes).unwrap().2),
            _ => None,
        });
        sent.find_map(|frame| match frame {
            GattFrame::Welcome { nonce: to, id, .. } if to == nonce => Some(id),
            _ => None,
        })
    }

    /// Opens a connection, as a central that then says nothing more.
    fn open(&mut self, address: &str, alias: u8) -> u8 {
        let id = self.hello(address, alias).unwrap();
        self.acknowledge(address, id, 0);
        id
    }

    fn acknowledge(&mut self, address: &str, id: u8, next: u8) {
        let missing = false;
        self.hear(address, id, &GattFrame::Ack { next, missing });
    }

    fn times(&self, output: &Output) -> Vec<Time> {
        let matching = self.outputs.iter().filter(|(_, it)| it == output);
        matching.map(|&(at, _)| at).collect()
    }

    fn hung_up_on(&self, address: &str) -> bool {
        !self.times(&Output::Disconnect(address.into())).is_empty()
    }
}

#[test]
fn a_dial_that_hangs_is_released_and_repeated_after_longer_and_longer_pauses() {
    let mut rig = Rig::new();
    for _ in 0..900 {
        rig.report(Report::Found("a".into(), None, None));
        rig.wait(SECOND);
    }
    let dials = rig.times(&Output::Connect("a".into()));
    let ends = rig.times(&Output::Disconnect("a".into()));
    assert!(
        dials
            .iter()
            .zip(&ends)
            .all(|(&dial, &end)| end == dial + 20 * SECOND)
    );
    let pauses = Vec::from_iter(ends.iter().zip(&dials[1..]).map(|(&end, &dial)| dial - end));
    assert!(pauses[0] <= 7 * SECOND, "{pauses:?}");
    assert!((30..=123).contains(&pauses[7].as_secs()), "{pauses:?}");
}

#[test]
fn centrals_beyond_the_cap_are_refused_and_those_that_never_go_on_lose_their_slots() {
    let mut rig = Rig::new();
    let ids = Vec::from_iter((0..100).map(|n| rig.hello(&n.to_string(), n)));
    let given = BTreeSet::from_iter(ids.iter().flatten().filter(|&&id| id != 0));
    assert_eq!(given.len(), SLOTS);
    assert_eq!((ids[6], ids[99]), (Some(0), None));
    let refused = [BLE_CONNECTIONS, BLE_CALLERS].map(|it| rig.refusals.of(it));
    assert_eq!(refused, [6, 88]);
    rig.wait(10 * SECOND);
    assert!((0..100).all(|n| rig.hung_up_on(&n.to_string())));
    assert_ne!(rig.hello("late", 200), Some(0));
}

#[test]
fn a_flood_of_advertisers_is_not_all_remembered() {
    let mut rig = Rig::new();
    for n in 0..300 {
        rig.report(Report::Found(n.to_string(), None, None));
    }
    let remembered = rig.machine.scanner.fresh(rig.now).count();
    assert_eq!((remembered, rig.refusals.of(BLE_SIGHTINGS)), (256, 44));
}

#[test]
fn a_peer_that_announces_too_long_a_record_is_cut_off() {
    let mut rig = Rig::new();
    let (id, number, data) = (rig.open("a", 1), 0, 1473u16.to_be_bytes().into());
    rig.hear("a", id, &GattFrame::Fragment { number, data });
    assert_eq!(rig.times(&Output::PeerDown([1; 6])).len(), 1);
    assert_eq!(rig.refusals.of(BLE_RECORD), 1);
}

#[test]
fn an_alias_and_a_component_do_not_outlive_their_connections() {
    let mut rig = Rig::new();
    rig.open("a", 1);
    let names = |it: &Machine| {
        (
            it.connections.component.alias,
            it.connections.component.id(),
        )
    };
    let before = names(&rig.machine);
    rig.report(Report::Disconnected("a".into()));
    let after = names(&rig.machine);
    assert!(before.0 != after.0 && before.1 != after.1);
}

#[test]
fn a_peer_that_dies_with_its_connection_up_is_given_up() {
    let mut rig = Rig::new();
    rig.open("stalled", 1);
    let id = rig.open("idle", 2);
    rig.acknowledge("idle", id, 2);
    rig.wait(21 * SECOND);
    assert!(rig.hung_up_on("stalled") && !rig.hung_up_on("idle"));
    rig.wait(130 * SECOND);
    assert!(rig.hung_up_on("idle"));
    assert_eq!(rig.times(&Output::PeerDown([2; 6])).len(), 1);
}

#[test]
fn a_second_connection_replaces_the_first_only_if_that_is_dead() {
    for alive in [true, false] {
        let mut rig = Rig::new();
        let id = rig.open("old", 0xff);
        rig.wait(SECOND);
        rig.open("new", 0xff);
        if alive {
            rig.acknowledge("old", id, 2);
        }
        rig.wait(3 * SECOND);
        assert_eq!(
            (rig.hung_up_on("new"), rig.hung_up_on("old")),
            (alive, !alive)
        );
        assert_eq!(rig.times(&Output::PeerDown([0xff; 6])), []);
    }
}

#[test]
fn a_failed_dial_does_not_end_a_connection_that_shares_its_address() {
    let mut rig = Rig::new();
    rig.report(Report::Found("a".into(), None, None));
    rig.wait(4 * SECOND);
    assert_eq!(rig.times(&Output::Connect("a".into())).len(), 1);
    rig.open("a", 1);
    rig.report(Report::ConnectFailed("a".into()));
    assert!(!rig.hung_up_on("a"));
    let sent = rig.machine.handle_send([1; 6], b"still here", rig.now);
    assert_eq!(sent, Ok(()));
}

#[test]
fn a_value_that_finds_the_radio_full_is_offered_first_at_the_next_time_out() {
    let mut rig = Rig::new();
    for (address, alias) in [("a", 1), ("b", 2)] {
        rig.open(address, alias);
    }
    let Rig { machine, now, .. } = &mut rig;
    for peer in [[1; 6], [2; 6]] {
        machine.handle_send(peer, b"datagram", *now).unwrap();
    }
    assert_eq!(machine.poll_timeout(), Some(*now));
    let [first, second] = [(); 2].map(|()| {
        machine.handle_timeout(*now);
        let mut refused = Vec::new();
        while let Some(Output::Send(value)) = machine.poll_output() {
            refused.push((value.address.clone(), value.bytes.clone()));
            machine.handle_full(value);
        }
        refused
    });
    assert_eq!((first.len(), &first), (2, &second));
}

proptest! {
    #![proptest_config(seeded_cases(64))]
    #[test]
    fn garbage_on_one_connection_leaves_the_others_alone(
        values in prop::collection::vec(
            (prop_oneof![0..4u8, 0x80..0x86u8], prop::collection::vec(0..20u8, 0..40)),
            0..60,
        ),
    ) {
        let mut rig = Rig::new();
        rig.open("good", 0xff);
        let id = rig.open("bad", 0xfe);
        for (kind, body) in values {
            let value = [&[id, kind][..], &body].concat();
            rig.report(Report::Received("bad".into(), value));
            rig.wait(SECOND / 10);
        }
        prop_assert!(rig.machine.connections.peers.contains(&[0xff; 6]));
        prop_assert!(!rig.hung_up_on("good"));
    }
}
