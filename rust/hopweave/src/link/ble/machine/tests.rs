//! The machine against peers that the simulated radio never produces.

use std::{iter::from_fn, time::Duration};

use hopweave_proto::limits::{BLE_CALLERS, BLE_CONNECTIONS, BLE_RECORD, BLE_SIGHTINGS};
use proptest::{prelude::*, test_runner::RngSeed};
use rand::SeedableRng;

use super::{frame::Frame, places::MAX_CONNECTIONS, *};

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
    now: Instant,
    actions: Vec<(Instant, Action)>,
    sent: Vec<(String, Frame)>,
}

impl Rig {
    fn new() -> Self {
        let now = Instant::now();
        let mut rig = Self {
            machine: Machine::new(StdRng::seed_from_u64(1), now, Refusals::default()),
            now,
            actions: Vec::new(),
            sent: Vec::new(),
        };
        rig.report(Report::Up);
        rig
    }

    fn step(&mut self) -> Option<Instant> {
        let mut clock = Clock::at(self.now);
        self.machine.advance(&mut clock);
        let actions = from_fn(|| self.machine.next_action());
        self.actions.extend(actions.map(|it| (self.now, it)));
        self.machine
            .flush(&mut clock, |_, address: &str, value: &[u8]| {
                self.sent
                    .push((address.into(), Frame::decode(value).unwrap().2));
                Ok(())
            });
        clock.next_step
    }

    fn report(&mut self, report: Report) {
        self.machine.on_report(report, self.now);
        self.step();
    }

    fn wait(&mut self, time: Duration) {
        let end = self.now + time;
        while self.now < end {
            self.now = self.step().map_or(end, |next| next.min(end));
        }
        self.step();
    }

    fn hear(&mut self, address: &str, mark: u8, frame: &Frame) {
        let (address, value) = (address.into(), frame.encode(Role::Central, mark));
        self.report(Report::Received { address, value });
    }

    /// Says hello, and gives the mark in the answer.
    fn call(&mut self, address: &str, alias: u8) -> Option<u8> {
        let (call, alias, mtu) = (rand::random(), [alias; 6], 23);
        self.hear(address, 0, &Frame::Hello { call, alias, mtu });
        self.sent.iter().rev().find_map(|(_, frame)| match *frame {
            Frame::Welcome { call: to, mark, .. } if to == call => Some(mark),
            _ => None,
        })
    }

    /// Opens a connection, as a central that then says nothing more.
    fn open(&mut self, address: &str, alias: u8) -> u8 {
        let mark = self.call(address, alias).unwrap();
        self.acknowledge(address, mark, 0);
        mark
    }

    fn acknowledge(&mut self, address: &str, mark: u8, next: u8) {
        let missing = false;
        self.hear(address, mark, &Frame::Ack { next, missing });
    }

    fn times(&self, action: &Action) -> Vec<Instant> {
        let matching = self.actions.iter().filter(|(_, it)| it == action);
        matching.map(|&(at, _)| at).collect()
    }

    fn hung_up_on(&self, address: &str) -> bool {
        !self.times(&Action::Disconnect(address.into())).is_empty()
    }
}

#[test]
fn a_dial_that_hangs_is_released_and_repeated_after_longer_and_longer_pauses() {
    let mut rig = Rig::new();
    for _ in 0..900 {
        let (address, tag, rssi) = ("a".into(), None, None);
        rig.report(Report::Found { address, tag, rssi });
        rig.wait(SECOND);
    }
    let dials = rig.times(&Action::Connect("a".into()));
    let ends = rig.times(&Action::Disconnect("a".into()));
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
fn callers_beyond_the_cap_are_refused_and_those_that_never_go_on_lose_their_places() {
    let mut rig = Rig::new();
    let marks = Vec::from_iter((0..100).map(|n| rig.call(&n.to_string(), n)));
    let given = BTreeSet::from_iter(marks.iter().flatten().filter(|&&mark| mark != 0));
    assert_eq!(given.len(), MAX_CONNECTIONS);
    assert_eq!((marks[6], marks[99]), (Some(0), None));
    let refused = [BLE_CONNECTIONS, BLE_CALLERS].map(|it| rig.machine.refusals.of(it));
    assert_eq!(refused, [6, 88]);
    rig.wait(10 * SECOND);
    assert!((0..100).all(|n| rig.hung_up_on(&n.to_string())));
    assert_ne!(rig.call("late", 200), Some(0));
}

#[test]
fn a_flood_of_advertisers_is_not_all_remembered() {
    let mut rig = Rig::new();
    for n in 0..300 {
        let (address, tag, rssi) = (n.to_string(), None, None);
        rig.report(Report::Found { address, tag, rssi });
    }
    let Machine {
        sightings,
        refusals,
        ..
    } = rig.machine;
    assert_eq!(
        (sightings.iter().count(), refusals.of(BLE_SIGHTINGS)),
        (256, 44)
    );
}

#[test]
fn a_peer_that_announces_too_long_a_record_is_cut_off() {
    let mut rig = Rig::new();
    let (mark, number, data) = (rig.open("a", 1), 0, 1473u16.to_be_bytes().into());
    rig.hear("a", mark, &Frame::Fragment { number, data });
    assert_eq!(rig.times(&Action::Left([1; 6])).len(), 1);
    assert_eq!(rig.machine.refusals.of(BLE_RECORD), 1);
}

#[test]
fn an_alias_and_an_island_do_not_outlive_their_connections() {
    let mut rig = Rig::new();
    rig.open("a", 1);
    let (alias, island) = (rig.machine.island.alias, rig.machine.island.id());
    rig.report(Report::Disconnected("a".into()));
    assert!(rig.machine.island.alias != alias && rig.machine.island.id() != island);
}

#[test]
fn a_peer_that_dies_with_its_connection_up_is_given_up() {
    let mut rig = Rig::new();
    rig.open("stalled", 1);
    let mark = rig.open("idle", 2);
    rig.acknowledge("idle", mark, 2);
    rig.wait(21 * SECOND);
    assert!(rig.hung_up_on("stalled") && !rig.hung_up_on("idle"));
    rig.wait(130 * SECOND);
    assert!(rig.hung_up_on("idle"));
    assert_eq!(rig.times(&Action::Left([2; 6])).len(), 1);
}

#[test]
fn a_second_connection_replaces_the_first_only_if_that_is_dead() {
    for alive in [true, false] {
        let mut rig = Rig::new();
        let mark = rig.open("old", 0xff);
        rig.wait(SECOND);
        rig.open("new", 0xff);
        if alive {
            rig.acknowledge("old", mark, 2);
        }
        rig.wait(3 * SECOND);
        assert_eq!(
            (rig.hung_up_on("new"), rig.hung_up_on("old")),
            (alive, !alive)
        );
        assert_eq!(rig.times(&Action::Left([0xff; 6])), []);
    }
}

#[test]
fn a_failed_dial_does_not_end_a_connection_that_shares_its_address() {
    let mut rig = Rig::new();
    let (address, tag, rssi) = ("a".into(), None, None);
    rig.report(Report::Found { address, tag, rssi });
    rig.wait(4 * SECOND);
    assert_eq!(rig.times(&Action::Connect("a".into())).len(), 1);
    rig.open("a", 1);
    rig.report(Report::ConnectFailed("a".into()));
    assert!(!rig.hung_up_on("a"));
    assert_eq!(rig.machine.transmit([1; 6], b"still here"), Ok(()));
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
        let mark = rig.open("bad", 0xfe);
        for (kind, body) in values {
            let (address, value) = ("bad".into(), [&[mark, kind][..], &body].concat());
            rig.report(Report::Received { address, value });
            rig.wait(SECOND / 10);
        }
        prop_assert!(rig.machine.peers.contains(&[0xff; 6]) && !rig.hung_up_on("good"));
    }
}
