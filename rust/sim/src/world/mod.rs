//! A world of routers joined by modelled connections. Nodes and links are named by their index.

mod behaviour;
mod engine;
mod link;
mod messages;
mod node;
mod pipe;
mod queue;
mod ratchet;
mod spec;
mod verifier;

pub use behaviour::{Behaviour, Rogue};
use bytes::Bytes;
use engine::PROBE;
pub use engine::{Probe, Record, World};
use hopweave_proto::{
    Id, PathChoice, Port, Time,
    limits::Refusals,
    mail::{Content, DEFAULT_LIFETIME, Pair, memory::MemoryStore},
    mesh::{Config, Router, frame::Frame, label::DialOptions},
    sign::Keypair,
    wire,
};
use link::Link;
pub use messages::Message;
use node::Node;
use rand::RngExt;
pub use ratchet::TaggedRatchet;
pub use spec::{LinkSpec, NodeSpec};

impl World {
    /// The virtual time.
    pub fn now(&self) -> Time {
        self.now
    }

    /// Starts a new node.
    pub fn add_node(&mut self, spec: NodeSpec) -> usize {
        let random = || Keypair::from_seed(&self.rng.random());
        let key = spec.key.unwrap_or_else(random);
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
            mail: None,
            behaviour: None,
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
        if let Some(mut mail) = self.nodes[node].mail.take() {
            let store = std::mem::take(mail.store_mut());
            self.nodes[node].open_mail(self.now, store, &mut self.rng);
        }
        self.drain_outputs(node);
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
        self.links.push(Link {
            nodes: [a, b],
            spec,
            up: true,
            generation: 0,
            connection: Default::default(),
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
        let live = self.links.iter().filter(|link| self.carries(link));
        live.map(|link| link.nodes)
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
            let mut trusted = router.iter().flat_map(Router::neighbours);
            dead && trusted.any(|n| n.port == port)
        })
    }

    /// A node's router, if it is running.
    pub fn router(&self, node: usize) -> Option<&Router> {
        self.nodes[node].router.as_ref()
    }

    /// What a node's limits have turned away.
    pub fn refusals(&self, node: usize) -> &Refusals {
        &self.nodes[node].config.refusals
    }

    /// What a node has put on the wire, headers and acknowledgements included.
    pub fn bytes_sent(&self, node: usize) -> u64 {
        self.nodes[node].bytes_sent
    }

    /// Sends one packet to a user by the chosen path, and returns the number of its [`Probe`].
    pub fn probe(&mut self, from: usize, to: Id, choice: PathChoice) -> usize {
        let number = self.new_probe(from);
        let payload = Bytes::from(wire::encode(&(PROBE, number)));
        self.drive(from, |router, now| {
            router.send(now, router.id(), to, payload, choice)
        });
        number
    }

    /// Dials a node, sends one packet down the route, and closes it. Returns the [`Probe`]'s
    /// number.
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

    /// Queues a message, and returns its number. Both nodes start their mail if they have not yet.
    pub fn write_to(&mut self, from: usize, to: usize, body: impl Into<Bytes>) -> usize {
        for node in [from, to] {
            if self.nodes[node].mail.is_none() {
                self.nodes[node].open_mail(self.now, MemoryStore::default(), &mut self.rng);
            }
        }
        let (number, body) = (self.messages.all.len(), body.into());
        let pair = Pair {
            user: self.id(from),
            peer: self.id(to),
        };
        let content = Content {
            body: body.clone(),
            ..Content::default()
        };
        let mail = self.nodes[from].mail(self.now);
        let id = mail.and_then(|mail| mail.send(pair, content, DEFAULT_LIFETIME).ok());
        let numbered = id.map(|id| ((pair, id), number));
        self.messages.numbers.extend(numbered);
        self.messages.all.push(Message {
            from,
            to,
            body,
            sent: self.now,
            arrived: None,
            confirmed: None,
        });
        self.drain_outputs(from);
        number
    }

    /// Every message written so far, by number.
    pub fn messages(&self) -> &[Message] {
        &self.messages.all
    }

    /// How often a node has stored what nobody wrote to it, stored a message twice, or taken one to
    /// be delivered that was not.
    pub fn deceptions(&self) -> usize {
        self.messages.deceptions
    }

    /// Makes a node a rogue from now on.
    pub fn corrupt(&mut self, node: usize, behaviour: impl Behaviour + 'static) {
        self.nodes[node].behaviour = Some(Box::new(behaviour));
    }

    /// Whether a node is no rogue.
    pub fn is_honest(&self, node: usize) -> bool {
        self.nodes[node].behaviour.is_none()
    }

    /// Has a node send all its neighbours a frame, behind its router's back.
    pub fn inject(&mut self, node: usize, frame: &Frame) {
        for port in Vec::from_iter(self.nodes[node].ports.keys().copied()) {
            self.send_now(node, port, frame);
        }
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
}
