//! The rules of the spanning tree.

use hopweave_proto::{
    Port,
    mesh::{
        Metric, Output,
        frame::Frame,
        packet::{Packet, Phase, Protocol},
        tree::{Announcement, Coordinates, Root, Withdrawal},
    },
};

use crate::bench::*;

pub fn root(rank: usize, sequence: u64) -> Root {
    Root {
        key: id(rank),
        sequence,
    }
}

/// The chain that has passed down these ranks and on to us. Each hop's port is its recipient's
/// rank.
pub fn chain(sequence: u64, ranks: &[usize]) -> Announcement {
    let recipients = ranks[1..].iter().chain(&[US]);
    let metric = Metric {
        hops: ranks.len() as u8 - 1,
        ..Metric::default()
    };
    let start = Announcement {
        metric,
        ..Announcement::new(root(ranks[0], sequence))
    };
    (ranks.iter().zip(recipients)).fold(start, |chain, (&from, &to)| {
        chain.pass(&key(from), Port(to as u32), id(to))
    })
}

pub fn at(ports: &[u32]) -> Coordinates {
    Coordinates(ports.iter().copied().map(Port).collect())
}

impl Bench {
    pub fn announce(&mut self, port: Port, sequence: u64, ranks: &[usize]) {
        self.receive(port, &Frame::Announcement(chain(sequence, ranks)));
    }

    /// Connects the last of `ranks`, which announces that chain.
    pub fn join(&mut self, ranks: &[usize]) -> Port {
        let port = self.connect(*ranks.last().unwrap());
        self.announce(port, 1, ranks);
        port
    }

    fn parent(&self) -> Option<Port> {
        self.router.position()?.parent
    }

    fn root(&self) -> Root {
        self.router.position().unwrap().chain.root
    }
}

#[test]
fn a_node_starts_as_its_own_root_and_says_so_on_each_new_connection() {
    let mut bench = Bench::with(|config| config.epoch = 7);
    let ports = [bench.connect(1), bench.connect(2)];
    let expected = [(ports[0], 1), (ports[1], 2)].map(|(port, to)| {
        (
            port,
            Announcement::new(root(US, 7)).pass(&key(US), port, id(to)),
        )
    });
    assert_eq!(bench.sent(only!(Announcement)), expected);
}

#[test]
fn ports_start_at_one_and_go_past_254() {
    let mut bench = Bench::new();
    let module = hopweave_proto::Module {
        name: "lan".into(),
        speed: hopweave_proto::Speed::Fast,
    };
    let connect = |_| {
        bench
            .router
            .handle_connect(bench.now, id(1), module.clone(), Default::default())
            .0
    };
    assert!((0..660).map(connect).eq(1..=660));
}

#[test]
fn a_higher_root_is_adopted_and_passed_to_everyone_the_parent_too() {
    let mut bench = Bench::new();
    let (parent, other) = (bench.connect(1), bench.connect(2));
    bench.forget_sent();
    bench.announce(parent, 4, &[90, 1]);
    assert_eq!((bench.parent(), bench.root()), (Some(parent), root(90, 4)));
    assert_eq!(bench.router.position().unwrap().coordinates, at(&[1, 50]));
    let sent = bench.sent(only!(Announcement));
    assert!(
        sent.iter()
            .map(|(port, chain)| (*port, chain.hops.len()))
            .eq([(parent, 3), (other, 3)])
    );
}

#[test]
fn an_invalid_announcement_is_ignored() {
    let good = chain(1, &[90, 3, 2, 1]);
    let edit = |change: &dyn Fn(&mut Announcement)| {
        let mut chain = good.clone();
        change(&mut chain);
        chain
    };
    let to_us = |chain: Announcement, port| chain.pass(&key(1), Port(port), id(US));
    let shortened = edit(&|chain| chain.hops.truncate(1));
    let cases = [
        ("no hops", edit(&|chain| chain.hops.clear())),
        ("another root", edit(&|chain| chain.root.key = id(91))),
        ("another sequence", edit(&|chain| chain.root.sequence = 2)),
        ("another port", edit(&|chain| chain.hops[1].port = Port(9))),
        (
            "a bad signature",
            edit(&|chain| chain.hops[2].signature = chain.hops[1].signature),
        ),
        ("another sender", chain(1, &[90, 3, 2])),
        (
            "another recipient",
            edit(&|chain| chain.hops.truncate(3)).pass(&key(1), Port(1), id(7)),
        ),
        ("a repeated key", chain(1, &[90, 1, 2, 1])),
        ("port 0", to_us(edit(&|chain| chain.hops.truncate(3)), 0)),
        ("cut short", to_us(shortened.clone(), 1)),
        (
            "cut short and readdressed",
            to_us(edit(&|c| (c.hops.truncate(1), c.hops[0].to = id(1)).0), 1),
        ),
    ];
    for (fault, announcement) in cases {
        let mut bench = Bench::new();
        let port = bench.connect(1);
        bench.receive(port, &Frame::Announcement(announcement.clone()));
        assert_eq!(bench.parent(), None, "{fault}");
        // Nor does having checked the true chain vouch for it.
        bench.receive(port, &Frame::Announcement(good.clone()));
        bench.receive(port, &Frame::Announcement(announcement));
        assert_eq!(
            bench.router.position().unwrap().chain.hops,
            good.hops,
            "{fault}"
        );
    }
}

#[test]
fn a_chain_with_our_key_in_it_is_no_way_to_the_root() {
    let mut bench = Bench::new();
    bench.join(&[90, US, 1]);
    assert_eq!(bench.root().key, id(US));
}

#[test]
fn a_lower_root_is_answered_with_ours() {
    let mut bench = Bench::new();
    let port = bench.connect(1);
    bench.wait(2_000);
    bench.forget_sent();
    bench.announce(port, 1, &[40, 1]);
    assert_eq!(bench.sent(only!(Announcement))[0].1.root.key, id(US));
}

#[test]
fn the_parent_is_chosen_by_root_then_path_then_arrival() {
    let mut bench = Bench::new();
    bench.join(&[80]);
    let deep = bench.join(&[90, 5, 6, 1]);
    assert_eq!(bench.parent(), Some(deep));
    let (late, early, direct) = (bench.connect(3), bench.connect(2), bench.join(&[90]));
    bench.announce(early, 1, &[90, 2]);
    bench.announce(late, 1, &[90, 3]);
    assert_eq!(bench.parent(), Some(direct));
    bench.disconnect(direct);
    assert_eq!(bench.parent(), Some(early));
}

#[test]
fn a_working_parent_is_kept_through_a_refresh_but_not_for_ever() {
    let mut bench = Bench::new();
    let (parent, other) = (bench.join(&[90, 1]), bench.join(&[90, 2]));
    bench.announce(other, 2, &[90, 2]);
    bench.wait(5_000);
    bench.forget_sent();
    bench.announce(parent, 2, &[90, 1]);
    assert_eq!((bench.parent(), bench.root()), (Some(parent), root(90, 2)));
    assert_eq!(bench.sent(only!(Announcement)).len(), 2);

    bench.announce(other, 3, &[90, 2]);
    bench.wait(30_000);
    assert_eq!((bench.parent(), bench.root()), (Some(other), root(90, 3)));
}

#[test]
fn a_higher_sequence_that_came_and_went_does_not_use_up_the_patience_for_the_next() {
    let mut bench = Bench::new();
    let (parent, other) = (bench.join(&[90, 1]), bench.join(&[90, 2]));
    bench.announce(other, 2, &[90, 2]);
    bench.receive(other, &Frame::Retraction);
    bench.wait(60_000);
    bench.announce(other, 2, &[90, 2]);
    assert_eq!(bench.parent(), Some(parent));
}

#[test]
fn after_bad_news_from_the_parent_a_neighbour_as_near_the_root_is_taken_at_once() {
    let lower_root = Frame::Announcement(chain(1, &[80, 1]));
    let through_us = Frame::Announcement(chain(1, &[90, US, 1]));
    let changed = Frame::Announcement(chain(1, &[90, 7, 8, 1]));
    for news in [lower_root, through_us, changed, Frame::Retraction] {
        let mut bench = Bench::new();
        let (parent, other) = (bench.join(&[90, 1]), bench.join(&[90, 3, 2]));
        bench.receive(parent, &news);
        assert_eq!(
            (bench.parent(), bench.root()),
            (Some(other), root(90, 1)),
            "{news:?}"
        );
    }
}

#[test]
fn a_deeper_neighbour_is_believed_only_once_the_bad_news_has_had_time_to_reach_it() {
    let mut bench = Bench::new();
    let (parent, deeper) = (bench.join(&[90, 1]), bench.join(&[90, 4, 3, 2]));
    bench.forget_sent();
    bench.disconnect(parent);
    assert_eq!(bench.router.position(), None);
    assert_eq!(
        bench.sent(|frame| (frame == Frame::Retraction).then_some(())),
        [(deeper, ())]
    );
    bench.wait(500);
    assert_eq!(bench.parent(), Some(deeper));
}

#[test]
fn a_root_raises_and_stores_its_sequence_on_becoming_root_and_every_half_hour() {
    let mut bench = Bench::new();
    let parent = bench.join(&[90, 1]);
    bench.disconnect(parent);
    bench.wait(2_000);
    assert_eq!(bench.root(), root(US, 2));
    bench.wait(29 * 60_000);
    assert_eq!(bench.root(), root(US, 2));
    bench.wait(70_000);
    assert_eq!(bench.root(), root(US, 3));
    assert!(
        [2, 3]
            .iter()
            .all(|&epoch| bench.outputs.contains(&Output::Epoch(epoch)))
    );
}

#[test]
fn an_announcement_is_stale_at_45_minutes_however_often_it_is_repeated() {
    let mut bench = Bench::new();
    let parent = bench.join(&[90, 1]);
    bench.wait(44 * 60_000);
    bench.announce(parent, 1, &[90, 1]);
    assert_eq!(bench.parent(), Some(parent));
    bench.wait(70_000);
    assert_eq!(bench.root().key, id(US));
}

#[test]
fn the_neighbour_of_a_dead_root_withdraws_it() {
    let mut bench = Bench::new();
    let (to_root, other) = (bench.join(&[90]), bench.join(&[90, 1]));
    bench.disconnect(to_root);
    bench.wait(1_000);
    let expected = Withdrawal::new(&key(US), root(90, 1), chain(1, &[90]).hops[0]);
    assert_eq!(bench.sent(only!(Withdrawal)), [(other, expected)]);
}

#[test]
fn a_withdrawn_sequence_is_passed_on_once_and_held_down_until_a_higher_one_comes() {
    let mut bench = Bench::new();
    let (parent, other) = (bench.join(&[90, 3, 1]), bench.connect(2));
    let withdrawal = Withdrawal::new(&key(3), root(90, 1), chain(1, &[90, 3]).hops[0]);
    for _ in 0..2 {
        bench.receive(parent, &Frame::Withdrawal(withdrawal.clone()));
    }
    assert_eq!(bench.sent(only!(Withdrawal)), [(other, withdrawal)]);
    bench.wait(2_000);
    bench.announce(other, 1, &[90, 2]);
    assert_eq!(bench.root().key, id(US));
    bench.announce(other, 2, &[90, 2]);
    assert_eq!(bench.root(), root(90, 2));
}

#[test]
fn only_a_neighbour_of_the_root_can_withdraw_it() {
    let mut bench = Bench::new();
    let parent = bench.join(&[90, 3, 1]);
    let hops = chain(1, &[90, 3, 1]).hops;
    for hop in [hops[0], hops[1]] {
        bench.receive(
            parent,
            &Frame::Withdrawal(Withdrawal::new(&key(1), root(90, 1), hop)),
        );
    }
    bench.wait(3_000);
    assert_eq!(bench.parent(), Some(parent));
}

#[test]
fn a_node_that_does_not_relay_has_a_parent_whatever_its_key_and_announces_nothing() {
    let mut bench = Bench::with(|config| config.relay = false);
    assert_eq!(bench.router.position(), None);
    let parent = bench.join(&[2, 1]);
    assert_eq!(bench.parent(), Some(parent));
    assert_eq!(
        bench.sent(|f| matches!(f, Frame::Announcement(_) | Frame::Bootstrap(..)).then_some(())),
        []
    );
}

/// Where a packet for these coordinates goes, and whether it is still following the tree.
fn toward(bench: &mut Bench, from: Port, target: &[u32]) -> Option<(Port, bool)> {
    let packet = Packet::new(id(0), id(77), Protocol::MAIL, "");
    bench.receive(
        from,
        &Frame::Packet(Packet {
            phase: Phase::Tree(at(target)),
            ..packet
        }),
    );
    let sent = bench.sent(only!(Packet)).pop();
    sent.map(|(port, packet)| (port, matches!(packet.phase, Phase::Tree(_))))
}

#[test]
fn the_next_hop_is_the_nearest_neighbour_that_is_nearer_than_we_are() {
    let mut bench = Bench::new();
    let parent = bench.join(&[90, 1]);
    let (cousin, child) = (bench.join(&[90, 3, 2]), bench.join(&[90, 1, US, 4]));
    bench.join(&[85, 3, 2, 5]);
    assert_eq!(toward(&mut bench, child, &[9]), Some((parent, true)));
    assert_eq!(
        toward(&mut bench, child, &[3, 2, 5]),
        Some((cousin, true)),
        "a short cut, in our tree"
    );
    assert_eq!(
        toward(&mut bench, parent, &[1, 50, 4, 8]),
        Some((child, true))
    );
    assert!(
        matches!(toward(&mut bench, parent, &[1, 9]), Some((_, false))),
        "never straight back"
    );
    assert!(
        matches!(toward(&mut bench, parent, &[1, 50, 9]), Some((_, false))),
        "a dead end"
    );
}

#[test]
fn the_previous_sequence_counts_in_forwarding_for_a_grace_period() {
    let mut bench = Bench::new();
    let (parent, child) = (bench.join(&[90, 1]), bench.join(&[90, 1, US, 4]));
    bench.announce(parent, 2, &[90, 1]);
    assert_eq!(toward(&mut bench, parent, &[1, 50, 4]), Some((child, true)));
    bench.wait(30_000);
    assert!(matches!(
        toward(&mut bench, parent, &[1, 50, 4]),
        Some((_, false))
    ));
}
