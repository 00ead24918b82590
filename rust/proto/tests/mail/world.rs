//! A few nodes with one user each, and the air between them.

use std::{collections::BTreeMap, time::Duration};

use bytes::Bytes;
use hopweave_proto::{
    Id, PathChoice, Port, Time,
    limits::Refusals,
    mail::{
        Account, Content, DEFAULT_LIFETIME, Mail, MessageId, Name, Now, Outcome, Output, Pair,
        memory::{MemoryMail, MemoryStore, ModelRatchet, Record},
    },
    sign::Keypair,
    wire,
};
use rand::{RngExt, SeedableRng, rngs::StdRng};

pub const A: usize = 0;
pub const B: usize = 1;
pub const C: usize = 2;

pub const DELAY: Duration = Duration::from_millis(10);
pub const SECOND: Duration = Duration::from_secs(1);
pub const MINUTE: Duration = Duration::from_secs(60);
pub const HOUR: Duration = Duration::from_secs(3600);
pub const DAY: Duration = Duration::from_secs(86_400);

pub const PROBE: u8 = 1;
pub const OFFER: u8 = 2;
pub const SEALED: u8 = 3;

#[derive(Clone, Debug)]
pub struct Packet {
    pub at: Time,
    pub from: usize,
    pub to: usize,
    pub payload: Bytes,
    pub choice: PathChoice,
    pub flood: bool,
}

impl Packet {
    pub fn is(&self, kind: u8) -> bool {
        !self.flood && self.payload[0] == kind
    }
}

/// The delay of each copy of a packet that arrives.
type Fate = Box<dyn FnMut(&Packet) -> Vec<Duration>>;
/// Milliseconds since 1970 at a moment of true time.
pub type Wall = fn(u64) -> u64;

pub const TRUE_WALL: Wall = |millis| 1_800_000_000_000 + millis;

pub struct Node {
    pub mail: MemoryMail,
    pub wall: Wall,
    pub relay: bool,
    started: Time,
}

pub struct World {
    pub now: Time,
    pub nodes: Vec<Node>,
    /// Everything that was sent, whatever became of it.
    pub log: Vec<Packet>,
    /// Who hears whose floods. It starts as a line.
    pub edges: Vec<(usize, usize)>,
    /// Those of all the nodes together.
    pub refusals: Refusals,
    fate: Fate,
    air: BTreeMap<(Time, u64), Packet>,
    copies: u64,
    rng: StdRng,
}

pub fn key(node: usize) -> Keypair {
    Keypair::from_seed(&[node as u8 + 1; 32])
}

pub fn text(text: &str) -> Content {
    Content {
        body: Bytes::copy_from_slice(text.as_bytes()),
        ..Content::default()
    }
}

pub fn numbers(range: std::ops::Range<usize>) -> Vec<String> {
    range.map(|n| n.to_string()).collect()
}

impl World {
    pub fn new(count: usize) -> Self {
        Self::seeded(count, 0)
    }

    pub fn seeded(count: usize, seed: u64) -> Self {
        let mut world = Self {
            now: Time::ZERO,
            nodes: Vec::new(),
            log: Vec::new(),
            edges: (1..count).map(|n| (n - 1, n)).collect(),
            refusals: Refusals::default(),
            fate: Box::new(|_| vec![DELAY]),
            air: BTreeMap::new(),
            copies: 0,
            rng: StdRng::seed_from_u64(seed),
        };
        for n in 0..count {
            let node = world.boot(MemoryStore::default(), TRUE_WALL, true);
            world.nodes.push(node);
            world.import(n);
        }
        world
    }

    fn boot(&mut self, store: MemoryStore, wall: Wall, relay: bool) -> Node {
        let rng = StdRng::seed_from_u64(self.rng.random());
        let now = Now {
            time: Time::ZERO,
            wall: wall((self.now - Time::ZERO).as_millis() as u64),
        };
        let ratchet = Box::new(ModelRatchet);
        let mut mail = Mail::new(store, ratchet, rng, relay, now, &self.refusals).unwrap();
        mail.handle_online(true);
        let started = self.now;
        Node {
            mail,
            wall,
            relay,
            started,
        }
    }

    pub fn id(&self, node: usize) -> Id {
        key(node).id()
    }

    pub fn pair(&self, user: usize, peer: usize) -> Pair {
        let (user, peer) = (self.id(user), self.id(peer));
        Pair { user, peer }
    }

    pub fn store(&self, node: usize) -> &MemoryStore {
        self.nodes[node].mail.store()
    }

    /// Kills a node and starts it again.
    pub fn restart(&mut self, node: usize) {
        self.restore(node, self.store(node).clone());
    }

    pub fn restore(&mut self, node: usize, backup: MemoryStore) {
        self.nodes[node] = self.boot(backup, self.nodes[node].wall, self.nodes[node].relay);
        self.act(node, |_| ());
    }

    /// Moves a user to a new device, with nothing but their key.
    pub fn import(&mut self, node: usize) {
        self.restore(node, MemoryStore::default());
        let account = Account::new(key(node), Name::default());
        self.act(node, |mail| mail.host(account)).unwrap();
    }

    pub fn set_fate(&mut self, fate: impl FnMut(&Packet) -> Vec<Duration> + 'static) {
        self.fate = Box::new(fate);
    }

    pub fn lose(&mut self, mut lost: impl FnMut(&Packet) -> bool + 'static) {
        self.set_fate(move |packet| if lost(packet) { vec![] } else { vec![DELAY] });
    }

    pub fn cut(&mut self) {
        self.lose(|_| true);
    }

    pub fn mend(&mut self) {
        self.lose(|_| false);
    }

    /// Runs one batch on a node.
    pub fn act<T>(&mut self, from: usize, work: impl FnOnce(&mut MemoryMail) -> T) -> T {
        let node = &mut self.nodes[from];
        node.mail.handle_time(Now {
            time: Time::ZERO + (self.now - node.started),
            wall: (node.wall)((self.now - Time::ZERO).as_millis() as u64),
        });
        let result = work(&mut node.mail);
        node.mail.handle_timeout().unwrap();
        while let Some(output) = self.nodes[from].mail.poll_output() {
            self.carry(from, output);
        }
        result
    }

    fn carry(&mut self, from: usize, output: Output) {
        let all = 0..self.nodes.len();
        let (targets, payload, choice, flood): (Vec<usize>, _, _, _) = match output {
            Output::Packet {
                to,
                payload,
                choice,
                ..
            } => {
                let is_recipient = |&n: &usize| self.nodes[n].mail.account(to).is_ok();
                (all.filter(is_recipient).collect(), payload, choice, false)
            }
            Output::Flood { except, payload } => {
                let joined = |n| self.edges.contains(&(from, n)) || self.edges.contains(&(n, from));
                let hears = |&n: &usize| joined(n) && except != Some(port(n));
                (all.filter(hears).collect(), payload, PathChoice::BEST, true)
            }
        };
        assert!(payload.len() <= wire::MAX_PAYLOAD);
        for to in targets {
            let packet = Packet {
                at: self.now,
                from,
                to,
                payload: payload.clone(),
                choice,
                flood,
            };
            for delay in (self.fate)(&packet) {
                self.copies += 1;
                let slot = (self.now + delay, self.copies);
                self.air.insert(slot, packet.clone());
            }
            self.log.push(packet);
        }
    }

    /// Hands a packet to its recipient now.
    pub fn inject(&mut self, packet: &Packet) {
        let (pair, via) = (self.pair(packet.to, packet.from), port(packet.from));
        let handled = self.act(packet.to, |mail| match packet.flood {
            true => mail.handle_flood(via, &packet.payload),
            false => mail.handle_packet(Some(via), pair.peer, pair.user, &packet.payload),
        });
        handled.unwrap();
    }

    pub fn run(&mut self, span: Duration) {
        let end = self.now + span;
        loop {
            let timer = |(n, node): (usize, &Node)| {
                Some((
                    node.started + (node.mail.poll_timeout()? - Time::ZERO),
                    Some(n),
                ))
            };
            let timers = self.nodes.iter().enumerate().filter_map(timer);
            let arrival = self.air.keys().next().map(|&(at, _)| (at, None));
            let Some((at, node)) = timers.chain(arrival).min().filter(|&(at, _)| at <= end) else {
                break;
            };
            self.now = self.now.max(at);
            match node {
                Some(node) => self.act(node, |_| ()),
                None => {
                    let (_, packet) = self.air.pop_first().unwrap();
                    self.inject(&packet);
                }
            }
        }
        self.now = end;
    }

    pub fn send(&mut self, from: usize, to: usize, body: &str) -> MessageId {
        self.send_for(from, to, body, DEFAULT_LIFETIME)
    }

    pub fn send_for(&mut self, from: usize, to: usize, body: &str, life: Duration) -> MessageId {
        let pair = self.pair(from, to);
        let sent = self.act(from, |mail| mail.send(pair, text(body), life));
        sent.unwrap()
    }

    pub fn send_all(&mut self, from: usize, to: usize, bodies: &[String]) -> Vec<MessageId> {
        let send = |body: &String| self.send(from, to, body);
        bodies.iter().map(send).collect()
    }

    /// Sends a message, and checks that it is confirmed within two minutes.
    pub fn say(&mut self, from: usize, to: usize, body: &str) {
        let id = self.send(from, to, body);
        self.run(2 * MINUTE);
        assert_eq!(self.outcomes(from, id), [Outcome::Delivered], "{body}");
        assert_eq!(self.inbox(to).last().unwrap(), body);
    }

    pub fn inbox(&self, node: usize) -> Vec<String> {
        let body = |record: &Record| match record {
            Record::Received(_, _, content) => String::from_utf8(content.body.to_vec()).ok(),
            _ => None,
        };
        self.store(node).records.iter().filter_map(body).collect()
    }

    pub fn outcomes(&self, node: usize, message: MessageId) -> Vec<Outcome> {
        let outcome = |record: &Record| match *record {
            Record::Settled(_, id, outcome) if id == message => Some(outcome),
            _ => None,
        };
        let records = self.store(node).records.iter();
        records.filter_map(outcome).collect()
    }

    pub fn all_delivered(&self, node: usize, ids: &[MessageId]) -> bool {
        let delivered = |&id: &MessageId| self.outcomes(node, id) == [Outcome::Delivered];
        ids.iter().all(delivered)
    }

    /// The packets of one kind that a node has sent.
    pub fn sent(&self, from: usize, kind: u8) -> Vec<Packet> {
        let wanted = |packet: &&Packet| packet.from == from && packet.is(kind);
        self.log.iter().filter(wanted).cloned().collect()
    }
}

pub fn port(node: usize) -> Port {
    Port(node as u32 + 1)
}
