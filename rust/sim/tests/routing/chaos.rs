//! Random graphs under random joins, losses and restarts, with users that move, nodes that do not
//! relay, and route groups held open throughout.

use std::collections::{BTreeMap, BTreeSet};

use hopweave_proto::{
    Id, PathChoice,
    mesh::{
        Output,
        frame::Frame,
        label::{DialOptions, GroupEvent, GroupId},
        packet::{HOP_LIMIT, Packet, Protocol},
    },
    sign::Keypair,
    wire,
};
use hopweave_sim::{Graph, LinkSpec, NodeSpec, Record, World};
use proptest::{prelude::*, sample::Index, test_runner::RngSeed};

use crate::support::*;

const PORT: u16 = 80;
const GUESTS: usize = 2;

#[derive(Clone, Debug)]
enum Change {
    Join(Index),
    JoinWithoutRelaying(Index),
    Link(Index, Index),
    Cut(Index),
    Unplug(Index),
    Mend(Index),
    Stop(Index),
    Restart(Index),
    Restore(Index),
    /// One of the extra users moves to this node.
    Host(Index, Index),
    /// A node dials a user.
    Dial(Index, Index),
}

fn change() -> impl Strategy<Value = Change> {
    any::<(Index, Index, Index)>().prop_map(|(kind, a, b)| {
        use Change::*;
        let kinds = [
            Join(a),
            JoinWithoutRelaying(a),
            Link(a, b),
            Cut(a),
            Unplug(a),
            Mend(a),
            Stop(a),
            Restart(a),
            Restore(a),
            Host(a, b),
            Dial(a, b),
        ];
        kind.get(&kinds).clone()
    })
}

/// A group whose ends have neither restarted nor moved since it was dialled.
struct Held {
    from: usize,
    to: usize,
    user: Id,
    group: GroupId,
}

struct Chaos {
    world: World,
    links: usize,
    node: NodeSpec,
    /// The node that each extra user is on.
    guests: BTreeMap<usize, usize>,
    held: Vec<Held>,
    /// The groups that are open at each running node.
    open: BTreeSet<(usize, GroupId)>,
    /// Those that have ever been.
    opened: BTreeSet<(usize, GroupId)>,
    /// Each link that a mail packet has crossed, with the state that it was in.
    crossings: BTreeSet<(usize, usize, Vec<u8>)>,
}

fn guest(number: usize) -> Keypair {
    Keypair::from_seed(&[number as u8; 32])
}

impl Chaos {
    fn new(seed: u64, vicinity: usize) -> Self {
        let mut chaos = Self {
            world: World::new(seed),
            links: 0,
            node: NodeSpec {
                vicinity,
                ..NodeSpec::default()
            },
            guests: BTreeMap::new(),
            held: Vec::new(),
            open: BTreeSet::new(),
            opened: BTreeSet::new(),
            crossings: BTreeSet::new(),
        };
        chaos.world.add_node(chaos.node.clone());
        chaos.world.take_records();
        chaos
    }

    fn link(&mut self, a: usize, b: usize) {
        let spec = match self.links % 7 {
            0 => LinkSpec::ble(),
            1 => LinkSpec {
                loss: 0.02,
                ..LinkSpec::default()
            },
            n => LinkSpec::fast("lan", millis(n as u64 * 4)),
        };
        if a != b {
            self.links = self.world.add_link(a, b, spec) + 1;
        }
    }

    fn apply(&mut self, change: &Change) {
        let nodes = self.world.node_count();
        match change {
            Change::Join(to) => self.join(to.index(nodes), true),
            Change::JoinWithoutRelaying(to) => self.join(to.index(nodes), false),
            Change::Link(a, b) => self.link(a.index(nodes), b.index(nodes)),
            Change::Cut(link) => self.world.cut(link.index(self.links)),
            Change::Unplug(link) => self.world.unplug(link.index(self.links)),
            Change::Mend(link) => self.world.mend(link.index(self.links)),
            Change::Stop(node) => self.reset(node.index(nodes), World::stop),
            Change::Restart(node) => self.reset(node.index(nodes), World::start),
            Change::Restore(node) => self.reset(node.index(nodes), World::restore),
            Change::Host(number, node) => self.host(number.index(GUESTS), node.index(nodes)),
            Change::Dial(from, user) => self.dial(from.index(nodes), *user.get(&self.users())),
        }
    }

    fn join(&mut self, to: usize, relay: bool) {
        let node = self.world.add_node(NodeSpec {
            relay,
            ..self.node.clone()
        });
        self.link(node, to);
    }

    fn reset(&mut self, node: usize, how: fn(&mut World, usize)) {
        self.watch();
        how(&mut self.world, node);
        self.held
            .retain(|held| held.from != node && held.to != node);
        self.open.retain(|&(at, _)| at != node);
        self.opened.retain(|&(at, _)| at != node);
        for (&number, _) in self.guests.iter().filter(|&(_, &at)| at == node) {
            self.world.drive(node, |r, now| r.host(now, guest(number)));
        }
    }

    fn host(&mut self, number: usize, node: usize) {
        let user = guest(number).id();
        if let Some(old) = self.guests.insert(number, node) {
            self.world.drive(old, |r, now| r.unhost(now, user));
        }
        self.world.drive(node, |r, now| r.host(now, guest(number)));
        self.held.retain(|held| held.user != user);
    }

    fn dial(&mut self, from: usize, (to, user): (usize, Id)) {
        self.world.drive(to, |r, _| r.listen(user, PORT, true));
        let group = self.world.drive(from, |router, now| {
            router.dial(now, router.id(), user, PORT, DialOptions::default())
        });
        self.held.extend(group.map(|group| Held {
            from,
            to,
            user,
            group,
        }));
    }

    /// Every user, with the node that it is on.
    fn users(&self) -> Vec<(usize, Id)> {
        let own = (0..self.world.node_count()).map(|node| (node, self.world.id(node)));
        let guests = self.guests.iter();
        own.chain(guests.map(|(&number, &node)| (node, guest(number).id())))
            .collect()
    }

    /// Sends a probe from each node, a little apart, and a datagram on each group.
    fn traffic(&mut self, round: usize, pause: u64) {
        for &Held { from, group, .. } in &self.held {
            self.world
                .drive(from, |r, now| r.send_data(now, group, &[]));
        }
        let (nodes, users) = (self.world.node_count(), self.users());
        for from in 0..nodes {
            let (_, to) = users[(from * 7 + round) % users.len()];
            self.world
                .probe(from, to, PathChoice::nth((round % 3) as u8));
            self.world.run_for(millis(pause) / nodes as u32);
        }
    }

    /// Follows the groups, checks that nothing circulates, and returns where datagrams arrived.
    fn watch(&mut self) -> Vec<(usize, GroupId)> {
        let mut arrivals = Vec::new();
        for record in self.world.take_records() {
            match record {
                Record::Output(node, Output::Group(group, event)) => match event {
                    GroupEvent::Opened { .. } => {
                        self.open.insert((node, group));
                        self.opened.insert((node, group));
                    }
                    GroupEvent::Closed(_) => _ = self.open.remove(&(node, group)),
                    GroupEvent::Data(_) => arrivals.push((node, group)),
                    GroupEvent::Moved(_) => {}
                },
                Record::Sent {
                    from,
                    to,
                    frame: Frame::Packet(packet),
                } if packet.protocol == Protocol::MAIL => self.note_crossing(from, to, packet),
                _ => {}
            }
        }
        arrivals
    }

    /// A packet that crossed one link twice in the same state would go round for ever.
    fn note_crossing(&mut self, from: usize, to: usize, packet: Packet) {
        assert!(packet.hops < HOP_LIMIT);
        let packet = Packet { hops: 0, ..packet };
        let new = self.crossings.insert((from, to, wire::encode(&packet)));
        assert!(new, "{from} to {to} again: {packet:?}");
    }

    /// Whether each of two nodes is in, or next to, the same mesh of relays and no other.
    fn joined(&self, a: usize, b: usize) -> bool {
        let world = &self.world;
        let between_relays = |link: &[usize; 2]| link.iter().all(|&node| world.relays(node));
        let relays = Graph::new(
            world.node_count(),
            world.live_links().filter(between_relays),
        );
        let meshes = |node| -> BTreeSet<_> {
            let around = world.live_links().filter(|link| link.contains(&node));
            let ways_in = around.flatten().filter(|&node| world.relays(node));
            ways_in
                .map(|relay| relays.reach(relay).into_iter().map(|(n, _)| n).min())
                .collect()
        };
        a != b && meshes(a).len() == 1 && meshes(a) == meshes(b)
    }

    fn assert_every_user_is_reachable(&mut self) {
        let (first, nodes) = (self.world.probes().len(), self.world.node_count());
        for (number, (to, user)) in self.users().into_iter().enumerate() {
            let mut senders = (0..nodes).map(|n| (number * 5 + 1 + n) % nodes);
            if let Some(from) = senders.find(|&from| self.joined(from, to)) {
                self.world.probe(from, user, PathChoice::BEST);
            }
        }
        self.world.run_for(secs(10));
        for probe in &self.world.probes()[first..] {
            assert!(probe.arrived, "{probe:?}");
        }
    }

    fn assert_groups_carry_data_both_ways(&mut self) {
        self.watch();
        for Held {
            from, to, group, ..
        } in std::mem::take(&mut self.held)
        {
            if self.opened.contains(&(from, group)) && self.joined(from, to) {
                let [(node, theirs)] = self.send(from, group)[..] else {
                    panic!("nothing got from {from} to {to}");
                };
                assert_eq!((node, self.send(node, theirs)), (to, vec![(from, group)]));
            }
        }
    }

    fn send(&mut self, from: usize, group: GroupId) -> Vec<(usize, GroupId)> {
        self.world
            .drive(from, |r, now| r.send_data(now, group, &[]));
        self.world.run_for(secs(2));
        self.watch()
    }

    /// Labels that a cut has put out of a close's reach have to expire.
    fn assert_closing_leaves_no_label(&mut self) {
        for (node, group) in std::mem::take(&mut self.open) {
            self.world.drive(node, |r, now| r.close_group(now, group));
        }
        self.world.run_for(secs(40));
        self.watch();
        for node in 0..self.world.node_count() {
            let labels = self.world.router(node).map_or(0, |router| router.labels());
            assert_eq!(labels, 0, "at node {node}");
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: ProptestConfig::default().cases / 10,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn nothing_circulates_and_after_quiet_the_snake_the_users_and_the_groups_are_back(
        seed: u64,
        vicinity in 0..8usize,
        parents in prop::collection::vec((any::<Index>(), prop::bool::weighted(0.9)), 3..20),
        extra_links in prop::collection::vec(any::<(Index, Index)>(), 0..20),
        hosts: [Index; GUESTS],
        dials: [(Index, Index); 3],
        changes in prop::collection::vec((change(), 0..3_000u64), 1..20),
    ) {
        let mut chaos = Chaos::new(seed, vicinity);
        for (to, relay) in parents {
            chaos.join(to.index(chaos.world.node_count()), relay);
        }
        extra_links.into_iter().for_each(|(a, b)| chaos.apply(&Change::Link(a, b)));
        for (number, node) in hosts.into_iter().enumerate() {
            chaos.host(number, node.index(chaos.world.node_count()));
        }
        dials.into_iter().for_each(|(from, user)| chaos.apply(&Change::Dial(from, user)));
        for (round, (change, pause)) in changes.iter().enumerate() {
            chaos.traffic(round, *pause);
            chaos.apply(change);
        }

        converge(&mut chaos.world);
        chaos.world.run_for(secs(10));
        assert_no_orphans(&chaos.world);
        chaos.assert_every_user_is_reachable();
        chaos.assert_groups_carry_data_both_ways();
        chaos.assert_closing_leaves_no_label();
    }
}
