//! Twenty nodes write to each other while they are killed, cut off, starved and moved.

use std::{
    collections::{BTreeMap, BTreeSet},
    env, thread,
    time::Duration,
};

use hopweave_tests::{Host, Node, eventually};
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use serde_json::Value;

const NODES: usize = 20;
/// Nodes from this one on are never killed, so that their memory has the whole run to grow in.
const SPARED: usize = NODES / 2;
const MESSAGES_A_SECOND: usize = 20;

#[derive(Clone, Copy, Debug)]
enum Trouble {
    Dead(usize),
    /// The five hosts from this one on hear only each other.
    Partition(usize),
    /// A host loses a third of what is sent to it.
    Loss(usize),
    /// A host has new addresses on all its wires.
    Moved(usize),
}

struct Soak {
    nodes: Vec<Node>,
    hosts: Vec<Host>,
    /// `lanN` joins the Nth pair.
    wires: Vec<[usize; 2]>,
    rng: StdRng,
    /// By the second at which each ends. No two are at one host.
    troubles: BTreeMap<u64, Trouble>,
    kills: [usize; NODES],
    /// The ids of what each node has queued for each other.
    queued: BTreeMap<(usize, usize), Vec<Value>>,
    /// For each second, the KiB that the spared nodes have resident.
    memory: Vec<u64>,
}

fn setting(name: &str, default: u64) -> u64 {
    env::var(name).map_or(default, |value| value.parse().unwrap())
}

/// `SOAK_SECONDS=600` makes it the long form, and `SOAK_SEED` another series of troubles.
#[test]
#[ignore = "system"]
fn a_soak_loses_and_doubles_no_message() {
    let seconds = setting("SOAK_SECONDS", 30);
    let mut soak = Soak::new(setting("SOAK_SEED", 1));
    for second in 0..seconds {
        soak.end_trouble(second);
        soak.make_trouble(second);
        for _ in 0..MESSAGES_A_SECOND {
            soak.send();
            thread::sleep(Duration::from_secs(1) / MESSAGES_A_SECOND as u32);
        }
        let spared = soak.nodes[SPARED..].iter();
        soak.memory
            .push(spared.map(|node| node.memory_kib("VmRSS")).sum());
    }
    soak.end_trouble(u64::MAX);
    soak.check_messages();
    // In a shorter run the caches are still filling.
    if seconds >= 300 {
        soak.check_memory();
    }
}

impl Soak {
    /// A ring, with a chord across from every fourth host.
    fn new(seed: u64) -> Self {
        let hosts: Vec<_> = (0..NODES).map(|_| Host::new()).collect();
        let ring = (0..NODES).map(|n| [n, (n + 1) % NODES]);
        let chords = (0..NODES).step_by(4).map(|n| [n, (n + 7) % NODES]);
        let wires: Vec<_> = ring.chain(chords).collect();
        for (n, &[a, b]) in wires.iter().enumerate() {
            hosts[a].lan(&hosts[b], n);
        }
        Self {
            nodes: hosts.iter().map(|host| Node::on(host, "")).collect(),
            hosts,
            wires,
            rng: StdRng::seed_from_u64(seed),
            troubles: BTreeMap::new(),
            kills: [0; NODES],
            queued: BTreeMap::new(),
            memory: Vec::new(),
        }
    }

    fn troubled(&self) -> BTreeSet<usize> {
        self.troubles.values().flat_map(|it| it.hosts()).collect()
    }

    fn make_trouble(&mut self, second: u64) {
        let (at, end) = (
            self.rng.random_range(0..NODES),
            second + self.rng.random_range(1..12),
        );
        let kinds = [
            Trouble::Dead(at % SPARED),
            Trouble::Partition(at),
            Trouble::Loss(at),
            Trouble::Moved(at),
        ];
        let trouble = *kinds.choose(&mut self.rng).unwrap();
        if self.troubles.contains_key(&end) || !self.troubled().is_disjoint(&trouble.hosts()) {
            return;
        }
        self.troubles.insert(end, trouble);
        match trouble {
            Trouble::Dead(n) => {
                self.nodes[n].kill();
                self.kills[n] += 1;
            }
            Trouble::Partition(_) => self.cut_off(&trouble.hosts()),
            Trouble::Loss(n) => self.hosts[n].firewall("input", "numgen random mod 3 0 drop"),
            Trouble::Moved(n) => self.readdress(n),
        }
    }

    fn end_trouble(&mut self, second: u64) {
        while let Some(first) = self.troubles.first_entry().filter(|it| *it.key() <= second) {
            match first.remove() {
                Trouble::Dead(n) => self.nodes[n].restart(),
                other => (other.hosts().into_iter())
                    .for_each(|n| _ = self.hosts[n].run("nft flush ruleset")),
            }
        }
    }

    /// A host's wires, by number, with the host at the other end.
    fn wires_of(&self, host: usize) -> Vec<(usize, usize)> {
        let wires = self.wires.iter().enumerate();
        let own = wires.filter(|(_, ends)| ends.contains(&host));
        own.map(|(wire, [a, b])| (wire, a + b - host)).collect()
    }

    fn cut_off(&self, island: &BTreeSet<usize>) {
        for &host in island {
            let outward = self
                .wires_of(host)
                .into_iter()
                .filter(|(_, to)| !island.contains(to));
            let wires: Vec<_> = outward.map(|(wire, _)| format!("lan{wire}")).collect();
            self.hosts[host].silence(&wires);
        }
    }

    /// A new hardware address brings a new link-local one.
    fn readdress(&mut self, host: usize) {
        for (wire, _) in self.wires_of(host) {
            // The two ends of a wire keep to odd and to even numbers.
            let end = usize::from(self.wires[wire][0] == host);
            let n = 2 * self.rng.random_range(2..127) + end;
            self.hosts[host].run(&format!(
                "ip link set lan{wire} down address 02:00:00:00:{wire:02x}:{n:02x}
                 ip address flush dev lan{wire}
                 ip address add 10.0.{wire}.{n}/24 broadcast + dev lan{wire}
                 ip link set lan{wire} up"
            ));
        }
    }

    fn send(&mut self) {
        let from = self.rng.random_range(0..NODES);
        let to = (from + self.rng.random_range(1..NODES)) % NODES;
        let is_dead = |trouble: &Trouble| matches!(*trouble, Trouble::Dead(n) if n == from);
        if !self.troubles.values().any(is_dead) {
            let recipient = self.nodes[to].id.clone();
            let message = self.nodes[from].send(&recipient, "still here?");
            self.queued.entry((from, to)).or_default().push(message);
        }
    }

    fn check_messages(&mut self) {
        let ids: Vec<_> = self.nodes.iter().map(|node| node.id.clone()).collect();
        for (&(from, to), queued) in &self.queued {
            let mut written = |on: usize, with: usize| {
                let mut messages = self.nodes[on].history(&ids[with]);
                messages.retain(|message| message["from"] == ids[from]);
                messages
            };
            eventually(&format!("receipts from {to} to {from}"), || {
                let sent = written(from, to);
                sent.iter()
                    .all(|it| it["status"] == "delivered")
                    .then_some(())
            });
            let received = written(to, from);
            let received: Vec<_> = received.iter().map(|it| it["message"].clone()).collect();
            assert_eq!(
                &received, queued,
                "from {from} to {to}: once each, in order"
            );
        }
        for (n, node) in self.nodes.iter_mut().enumerate() {
            let for_it = self.queued.iter().filter(|((_, to), _)| *to == n);
            for message in for_it.flat_map(|(_, queued)| queued) {
                node.expect(serde_json::json!({"event": "message", "message": message}));
            }
            node.end_input();
            let repeats = node.unclaimed.iter().filter(|it| it["event"] == "message");
            assert!(
                repeats.count() <= self.kills[n],
                "a crash repeats one at most"
            );
        }
        let (messages, kills) = (
            self.queued.values().flatten().count(),
            self.kills.iter().sum::<usize>(),
        );
        println!("{messages} messages arrived once each, through {kills} kills");
    }

    fn check_memory(&self) {
        let mean = |kib: &[u64]| kib.iter().sum::<u64>() / (kib.len() * (NODES - SPARED)) as u64;
        let fifths: Vec<_> = self
            .memory
            .chunks(self.memory.len().div_ceil(5))
            .map(mean)
            .collect();
        println!("resident KiB for each node, in each fifth of the run: {fifths:?}");
        assert!(
            fifths[4] <= fifths[2] + fifths[2] / 20,
            "memory is not level"
        );
    }
}

impl Trouble {
    fn hosts(self) -> BTreeSet<usize> {
        match self {
            Self::Partition(first) => (first..first + 5).map(|n| n % NODES).collect(),
            Self::Dead(n) | Self::Loss(n) | Self::Moved(n) => [n].into(),
        }
    }
}
