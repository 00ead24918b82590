//! A world of routers joined by modelled connections. Nodes and links are named by their index.

mod agenda;
mod conduct;
mod engine;
mod pipe;
mod post;
mod ratchet;
mod spec;
mod verifier;

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use agenda::Agenda;
use bytes::Bytes;
pub use conduct::{Conduct, Rogue};
use engine::{Connection, End, Event};
use hopweave_proto::{
    Id, Port, Time,
    limits::Refusals,
    mail::{MessageId, Pair},
    mesh::{
        Config, Output, Router,
        frame::Frame,
        label::{DialOptions, GroupId},
    },
    sign::Keypair,
    wire,
};
pub use post::Message;
use post::Post;
use rand::{RngExt, SeedableRng, rngs::StdRng};
pub use ratchet::TaggedRatchet;
pub use spec::{LinkSpec, NodeSpec};
use verifier::Remembering;

/// A probe's payload is this and its number. No packet of mail begins so.
const PROBE: u8 = 0;

struct Node {
    config: Config,
    /// `None` while the node is stopped.
    router: Option<Router>,
    post: Option<Post>,
    /// `None` if it is honest.
    conduct: Option<Box<dyn Conduct>>,
    ports: BTreeMap<Port, End>,
    links: Vec<usize>,
    /// When the agenda next ticks it.
    wake: Option<Time>,
    bytes_sent: u64,
}

struct Link {
    nodes: [usize; 2],
    spec: LinkSpec,
    up: bool,
    /// Counts connections, so that a frame sent on an earlier one is known for what it is.
    generation: u32,
    connection: Connection,
}

/// A single packet, followed through the mesh.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Probe {
    /// The nodes that it has visited, from the sender on.
    pub visited: Vec<usize>,
    /// Whether it reached the user that it was sent to.
    pub arrived: bool,
}

/// Something that happened while the world was recording.
#[derive(Clone, Debug)]
pub enum Record {
    /// A node sent a frame to another.
    Sent {
        /// The sender.
        from: usize,
        /// Its neighbour.
        to: usize,
        /// The frame.
        frame: Frame,
    },
    /// A node's router said something other than that.
    Said(usize, Output),
}

/// The simulation.
pub struct World {
    now: Time,
    nodes: Vec<Node>,
    links: Vec<Link>,
    agenda: Agenda<Event>,
    probes: Vec<Probe>,
    /// The probe that each node's route group was dialled for.
    dials: BTreeMap<(usize, GroupId), usize>,
    messages: Vec<Message>,
    message_ids: BTreeMap<(Pair, MessageId), usize>,
    deceptions: usize,
    records: Option<Vec<Record>>,
    verifier: Arc<Remembering>,
    rng: StdRng,
    /// Two nodes that come into range connect after a random time up to this.
    pub discovery: Duration,
}

impl World {
    /// An empty world.
    pub fn new(seed: u64) -> Self {
        Self {
            now: Time::ZERO,
            nodes: Vec::new(),
            links: Vec::new(),
            agenda: Agenda::new(),
            probes: Vec::new(),
            dials: BTreeMap::new(),
            messages: Vec::new(),
            message_ids: BTreeMap::new(),
            deceptions: 0,
            records: None,
            verifier: Arc::default(),
            rng: StdRng::seed_from_u64(seed),
            discovery: Duration::from_millis(250),
        }
    }

    /// The virtual time.
    pub fn now(&self) -> Time {
        self.now
    }

    /// Lets time pass.
    pub fn run_for(&mut self, span: Duration) {
        let until = self.now + span;
        while let Some((at, event)) = self.agenda.pop(until) {
            self.now = at;
            self.handle(event);
        }
        self.now = until;
    }

    /// Starts a new node.
    pub fn add_node(&mut self, spec: NodeSpec) -> usize {
        let key = spec
            .key
            .unwrap_or_else(|| Keypair::from_seed(&self.rng.random()));
        let config = Config {
            relay: spec.relay,
            power: spec.power,
            vicinity: spec.vicinity,
            epoch: 0,
            verifier: self.verifier.clone(),
            ..Config::new(key, [0; 32])
        };
        let (ports, links) = Default::default();
        self.nodes.push(Node {
            config,
            router: None,
            post: None,
            conduct: None,
            ports,
            links,
            wake: None,
            bytes_sent: 0,
        });
        self.start(self.nodes.len() - 1);
        self.nodes.len() - 1
    }

    /// Kills a node, which tells nobody.
    pub fn stop(&mut self, node: usize) {
        self.nodes[node].router = None;
        self.nodes[node].wake = None;
        for end in std::mem::take(&mut self.nodes[node].ports).into_values() {
            self.links[end.link].connection.ports[end.side] = None;
        }
    }

    /// Starts a node afresh, with its key, and the epoch and the mail that it stored.
    pub fn start(&mut self, node: usize) {
        self.stop(node);
        let config = &mut self.nodes[node].config;
        config.epoch += 1;
        config.seed = self.rng.random();
        self.nodes[node].router = Some(Router::new(self.now, config.clone()));
        if let Some(post) = self.nodes[node].post.take() {
            self.open_post(node, post.into_store());
        }
        self.settle(node);
        for link in self.nodes[node].links.clone() {
            self.dial_soon(link);
        }
    }

    /// Starts a node from a backup that was taken before its first run.
    pub fn restore(&mut self, node: usize) {
        self.nodes[node].config.epoch = 0;
        self.start(node);
    }

    /// Brings two nodes into range of each other.
    pub fn add_link(&mut self, a: usize, b: usize, spec: LinkSpec) -> usize {
        let link = self.links.len();
        let connection = Connection::default();
        self.links.push(Link {
            nodes: [a, b],
            spec,
            up: true,
            generation: 0,
            connection,
        });
        self.nodes[a].links.push(link);
        self.nodes[b].links.push(link);
        self.dial_soon(link);
        link
    }

    /// Makes a link carry nothing, and tells neither end.
    pub fn cut(&mut self, link: usize) {
        self.links[link].up = false;
    }

    /// Cuts a link, and tells both ends at once.
    pub fn unplug(&mut self, link: usize) {
        self.cut(link);
        self.hang_up(link);
    }

    /// Makes a link work again. A connection that has outlasted the cut carries on.
    pub fn mend(&mut self, link: usize) {
        if !std::mem::replace(&mut self.links[link].up, true) {
            self.dial_soon(link);
        }
    }

    /// Changes how a link behaves from now on.
    pub fn link_mut(&mut self, link: usize) -> &mut LinkSpec {
        &mut self.links[link].spec
    }

    /// The pairs of running nodes that a working link joins.
    pub fn live_links(&self) -> impl Iterator<Item = [usize; 2]> {
        self.links
            .iter()
            .filter(|link| self.carries(link))
            .map(|link| link.nodes)
    }

    /// How many nodes there are, running or not.
    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    /// A node's id.
    pub fn id(&self, node: usize) -> Id {
        self.nodes[node].config.key.id()
    }

    /// Whether a node carries other nodes' packets.
    pub fn relays(&self, node: usize) -> bool {
        self.nodes[node].config.relay
    }

    /// The node at the other end of one of a node's ports.
    pub fn neighbour(&self, node: usize, port: Port) -> Option<usize> {
        let end = self.nodes[node].ports.get(&port)?;
        Some(self.links[end.link].nodes[1 - end.side])
    }

    /// Whether a node has yet to notice that one of its connections carries nothing.
    pub fn trusts_a_dead_link(&self, node: usize) -> bool {
        let Node { router, ports, .. } = &self.nodes[node];
        ports.iter().any(|(&port, end)| {
            let link = &self.links[end.link];
            let dead = !link.up || link.connection.ports.contains(&None);
            dead && router
                .iter()
                .flat_map(Router::neighbours)
                .any(|n| n.port == port)
        })
    }

    /// A node's router, if it is running.
    pub fn router(&self, node: usize) -> Option<&Router> {
        self.nodes[node].router.as_ref()
    }

    /// Calls a running node's router as its app would, and carries out what follows.
    pub fn drive<T>(
        &mut self,
        node: usize,
        call: impl FnOnce(&mut Router, Time) -> T,
    ) -> Option<T> {
        let result = call(self.nodes[node].router.as_mut()?, self.now);
        self.settle(node);
        Some(result)
    }

    /// What a node's limits have turned away.
    pub fn refusals(&self, node: usize) -> &Refusals {
        &self.nodes[node].config.refusals
    }

    /// What a node has put on the wire, headers and acknowledgements included.
    pub fn bytes_sent(&self, node: usize) -> u64 {
        self.nodes[node].bytes_sent
    }

    /// Sends one packet to a user, and returns the number of its [`Probe`].
    pub fn probe(&mut self, from: usize, to: Id, attempt: u8) -> usize {
        let number = self.new_probe(from);
        let payload = Bytes::from(wire::encode(&(PROBE, number)));
        self.drive(from, |router, now| {
            router.send(
                now,
                router.id(),
                to,
                payload,
                hopweave_proto::PathChoice::nth(attempt),
            )
        });
        number
    }

    /// Dials a node, sends one packet down the route, and closes it. Returns the [`Probe`]'s number.
    pub fn probe_route(&mut self, from: usize, to: usize) -> usize {
        const PORT: u16 = 7;
        let (number, id) = (self.new_probe(from), self.id(to));
        self.drive(to, |router, _| router.listen(id, PORT, true));
        let options = DialOptions {
            max_routes: 1,
            ..DialOptions::default()
        };
        let group = self.drive(from, |router, now| {
            router.dial(now, router.id(), id, PORT, options)
        });
        self.dials
            .extend(group.map(|group| ((from, group), number)));
        number
    }

    /// Every probe sent so far, by number.
    pub fn probes(&self) -> &[Probe] {
        &self.probes
    }

    /// Returns what has happened since the last call. Nothing is recorded before the first.
    pub fn take_records(&mut self) -> Vec<Record> {
        self.records.replace(Vec::new()).unwrap_or_default()
    }

    fn new_probe(&mut self, from: usize) -> usize {
        self.probes.push(Probe {
            visited: vec![from],
            arrived: false,
        });
        self.probes.len() - 1
    }

    fn carries(&self, link: &Link) -> bool {
        link.up
            && link
                .nodes
                .iter()
                .all(|&node| self.nodes[node].router.is_some())
    }
}
