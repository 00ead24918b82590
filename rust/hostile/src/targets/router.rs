//! A few routers, with someone who owns every link between them.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use bytes::Bytes;
use hopweave_proto::{
    Id, Module, PathChoice, Port, Speed, Time,
    mesh::{
        Config, Output, Router,
        frame::Frame,
        label::{DialOptions, GroupEvent, GroupId},
    },
    sign::{Signature, Verifier},
    wire::MAX_FRAME,
};

use crate::{Script, key};

/// A ring, and a leaf that does not relay.
const LINKS: [[usize; 2]; 5] = [[0, 1], [1, 2], [2, 3], [3, 0], [2, 4]];
const NODES: usize = 5;
/// The nodes' own, and one more on node 0.
const USERS: usize = NODES + 1;

/// More frames or ticks than this at one instant are a loop.
const STORM: usize = 20_000;

/// Lets tampering reach what lies behind the signatures. A real neighbour can sign a good deal.
struct Credulous;

impl Verifier for Credulous {
    fn check(&self, _: Id, _: &[u8], _: &Signature) -> bool {
        true
    }
}

/// A frame on its way to one end of a link.
#[derive(Clone)]
struct Flight {
    link: usize,
    end: usize,
    frame: Bytes,
}

struct Mesh {
    now: Time,
    users: [Id; USERS],
    routers: Vec<Router>,
    ports: [Option<[Port; 2]>; LINKS.len()],
    in_flight: VecDeque<Flight>,
    seen: Vec<Flight>,
    groups: Vec<(usize, GroupId)>,
}

pub fn run(input: &[u8]) {
    let mut script = Script(input);
    let mut mesh = Mesh::new(script.index(4));
    while let Some(step) = script.step(12) {
        let node = script.index(NODES);
        let (now, from) = (mesh.now, mesh.users[node]);
        let mut user = || mesh.users[script.index(USERS)];
        match step {
            0 => _ = mesh.routers[node].ping(now, from, user()),
            1 => {
                let (to, choice) = (user(), PathChoice::nth(script.byte() % 8));
                mesh.routers[node].send(now, from, to, Bytes::new(), choice);
            }
            2 => _ = mesh.routers[node].dial(now, from, user(), 1, DialOptions::default()),
            3 => mesh.use_group(&mut script),
            4 => mesh.reconnect(script.index(LINKS.len())),
            5 => mesh.wait(script.pause()),
            6 => (0..script.byte()).for_each(|_| _ = mesh.pass_one()),
            7 => drop(mesh.in_flight.pop_front()),
            8 => mesh.replay(&mut script),
            _ => mesh.tamper(&mut script),
        }
        mesh.collect();
    }
    mesh.wait(Duration::from_secs(1));
}

impl Mesh {
    /// With so small a vicinity, most packets take the tree and the snake.
    fn new(vicinity: usize) -> Self {
        let keys: [_; USERS] = std::array::from_fn(key);
        let router = |n: usize| {
            let config = Config {
                relay: n != NODES - 1,
                vicinity,
                verifier: Arc::new(Credulous),
                ..Config::new(keys[n].clone(), [n as u8; 32])
            };
            let mut router = Router::new(Time::ZERO, config);
            router.listen(keys[n].id(), 1, true);
            router
        };
        let mut mesh = Self {
            now: Time::ZERO,
            users: keys.each_ref().map(|key| key.id()),
            routers: (0..NODES).map(router).collect(),
            ports: [None; LINKS.len()],
            in_flight: VecDeque::new(),
            seen: Vec::new(),
            groups: Vec::new(),
        };
        mesh.routers[0].host(Time::ZERO, keys[NODES].clone());
        (0..LINKS.len()).for_each(|link| mesh.reconnect(link));
        mesh
    }

    fn cut(&mut self, link: usize) {
        let ports = self.ports[link].take().into_iter().flatten();
        for (node, port) in LINKS[link].into_iter().zip(ports) {
            self.routers[node].handle_disconnect(self.now, port);
        }
        self.in_flight.retain(|flight| flight.link != link);
    }

    fn reconnect(&mut self, link: usize) {
        self.cut(link);
        self.collect();
        let speed = [Speed::Slow, Speed::Fast][usize::from(link > 0)];
        let (name, [a, b]) = ("wire".into(), LINKS[link]);
        let (module, rtt) = (Module { name, speed }, Duration::from_millis(2));
        self.ports[link] = Some([(a, b), (b, a)].map(|(node, peer)| {
            self.routers[node].handle_connect(self.now, self.users[peer], module.clone(), rtt)
        }));
    }

    /// The link that a node's port is on, and the node's end of it.
    fn end_of(&self, node: usize, port: Port) -> Option<(usize, usize)> {
        let mut ends = (0..LINKS.len()).flat_map(|link| [(link, 0), (link, 1)]);
        ends.find(|&(link, end)| {
            LINKS[link][end] == node && self.ports[link].is_some_and(|ports| ports[end] == port)
        })
    }

    /// Runs what is due, and takes what the routers have to say.
    fn collect(&mut self) {
        for node in 0..NODES {
            for ticks in 0.. {
                assert!(ticks < STORM, "a deadline never passes");
                while let Some(output) = self.routers[node].poll_output() {
                    self.on_output(node, output);
                }
                if self.routers[node].poll_timeout() > self.now {
                    break;
                }
                self.routers[node].handle_timeout(self.now);
            }
        }
    }

    fn on_output(&mut self, node: usize, output: Output) {
        match output {
            Output::Transmit { port, frame, .. } => {
                let readable = matches!(Frame::decode(frame.clone()), Ok(Some(_)));
                assert!(readable && frame.len() <= MAX_FRAME, "it sent {frame:?}");
                if let Some((link, own)) = self.end_of(node, port) {
                    let end = 1 - own;
                    self.in_flight.push_back(Flight { link, end, frame });
                }
            }
            Output::Close(port) => {
                if let Some((link, _)) = self.end_of(node, port) {
                    self.cut(link);
                }
            }
            Output::Group(group, GroupEvent::Opened { .. }) => self.groups.push((node, group)),
            _ => {}
        }
    }

    fn deliver(&mut self, Flight { link, end, frame }: Flight) {
        if let Some(ports) = self.ports[link] {
            self.routers[LINKS[link][end]].handle_frame(self.now, ports[end], frame);
            self.collect();
        }
    }

    fn pass_one(&mut self) -> Option<()> {
        let flight = self.in_flight.pop_front()?;
        if self.seen.len() < 4096 {
            self.seen.push(flight.clone());
        }
        self.deliver(flight);
        Some(())
    }

    /// Lets everything through for a while.
    fn wait(&mut self, time: Duration) {
        let end = self.now + time;
        while self.now < end {
            assert!((0..STORM).any(|_| self.pass_one().is_none()), "frames loop");
            self.now = (self.routers.iter().map(Router::poll_timeout))
                .fold(end, Time::min)
                .max(self.now);
            self.collect();
        }
    }

    fn tamper(&mut self, script: &mut Script) {
        if let Some(mut flight) = self.in_flight.pop_front() {
            flight.frame = script.tamper(&flight.frame).into();
            self.deliver(flight);
        }
    }

    /// Puts an old frame next in line, for the same end of a link or any other.
    fn replay(&mut self, script: &mut Script) {
        if let Some(mut flight) = self.seen.get(script.index(self.seen.len())).cloned() {
            let end = script.index(4 * LINKS.len());
            if end < 2 * LINKS.len() {
                (flight.link, flight.end) = (end / 2, end % 2);
            }
            self.in_flight.push_front(flight);
        }
    }

    fn use_group(&mut self, script: &mut Script) {
        if let Some(&(node, group)) = self.groups.get(script.index(self.groups.len())) {
            match script.byte() % 4 {
                0 => self.routers[node].close_group(self.now, group),
                _ => _ = self.routers[node].send_data(self.now, group, b"data"),
            }
        }
    }
}
