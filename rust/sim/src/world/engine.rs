//! What the library's driver does for a real node: connecting, carrying frames and keeping time.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use bytes::Bytes;
use hopweave_proto::{
    Lane, Port, Time,
    mesh::{
        Output, Router,
        frame::Frame,
        label::{GroupEvent, GroupId, PacketKind},
        packet::Protocol,
    },
    wire,
};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::{
    Behaviour, Rogue,
    link::{End, Link},
    messages::Messages,
    node::Node,
    pipe::Pipe,
    queue::Queue,
    verifier::Remembering,
};

/// A probe's payload is this and its number. No packet of mail begins so.
pub(super) const PROBE: u8 = 0;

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
    /// A node's router gave any other output.
    Output(usize, Output),
}

enum Event {
    Timeout(usize),
    /// The ends of a link find each other.
    Dial(usize),
    /// An end's rate-limited pipe has room again.
    Free(End),
    Arrive {
        from: End,
        generation: u32,
        frames: Vec<(Lane, Bytes)>,
    },
}

/// The simulation.
pub struct World {
    pub(super) now: Time,
    pub(super) nodes: Vec<Node>,
    pub(super) links: Vec<Link>,
    queue: Queue<Event>,
    pub(super) probes: Vec<Probe>,
    /// The probe that each node's route group was dialled for.
    pub(super) dials: BTreeMap<(usize, GroupId), usize>,
    pub(super) messages: Messages,
    pub(super) records: Option<Vec<Record>>,
    pub(super) verifier: Arc<Remembering>,
    pub(super) rng: StdRng,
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
            queue: Queue::new(),
            probes: Vec::new(),
            dials: BTreeMap::new(),
            messages: Messages::default(),
            records: None,
            verifier: Arc::default(),
            rng: StdRng::seed_from_u64(seed),
            discovery: Duration::from_millis(250),
        }
    }

    /// Lets time pass.
    pub fn run_for(&mut self, span: Duration) {
        let until = self.now + span;
        while let Some((at, event)) = self.queue.pop(until) {
            self.now = at;
            self.handle(event);
        }
        self.now = until;
    }

    /// Calls a running node's router as its app would, and acts on the outputs.
    pub fn drive<T>(
        &mut self,
        node: usize,
        call: impl FnOnce(&mut Router, Time) -> T,
    ) -> Option<T> {
        let result = call(self.nodes[node].router.as_mut()?, self.now);
        self.drain_outputs(node);
        Some(result)
    }

    fn handle(&mut self, event: Event) {
        match event {
            Event::Timeout(node) if self.nodes[node].wake == Some(self.now) => {
                self.nodes[node].wake = None;
                self.drive(node, |router, now| router.handle_timeout(now));
            }
            Event::Dial(link) if self.carries(&self.links[link]) => self.dial(link),
            Event::Free(end) => self.pump(end),
            Event::Arrive {
                from,
                generation,
                frames,
            } if generation == self.links[from.link].generation => {
                if self.links[from.link].up && self.pipe(from).stranded.is_empty() {
                    self.receive(from.other(), frames);
                } else {
                    self.pipe(from).stranded.extend(frames);
                }
            }
            // Overtaken by a later alarm, a cut or a new connection.
            Event::Timeout(_) | Event::Dial(_) | Event::Arrive { .. } => {}
        }
    }

    /// Acts on all of a node's outputs, and sets its alarm.
    pub(super) fn drain_outputs(&mut self, node: usize) {
        let mut written = Vec::new();
        while let Some(output) = self.nodes[node].poll_output(self.now, &mut self.messages) {
            if let Output::Transmit { port, lane, frame } = output {
                let frame =
                    self.intercept(node, frame, |it, me, frame| it.outbound(me, port, frame));
                written.extend(frame.and_then(|frame| self.write(node, port, lane, frame)));
            } else {
                self.note(node, output);
            }
        }
        written.into_iter().for_each(|end| self.pump(end));

        let state = &mut self.nodes[node];
        if let Some(due) = state.poll_timeout().map(|due| due.max(self.now))
            && state.wake.is_none_or(|wake| due < wake)
        {
            state.wake = Some(due);
            self.queue.push(due, Event::Timeout(node));
        }
    }

    pub(super) fn dial_soon(&mut self, link: usize) {
        let handshake = self.links[link].spec.delay * 3;
        let search = self.discovery.mul_f64(self.rng.random());
        self.queue
            .push(self.now + search + handshake, Event::Dial(link));
    }

    /// Ends a link's connection for whichever sides still have it.
    pub(super) fn hang_up(&mut self, link: usize) {
        self.links[link].generation += 1;
        let ports = std::mem::take(&mut self.links[link].connection).ports;
        for (node, port) in self.links[link].nodes.into_iter().zip(ports) {
            let Some(port) = port else { continue };
            self.nodes[node].ports.remove(&port);
            self.nodes[node].handle_neighbours(self.now, false);
            self.drive(node, |router, now| router.handle_disconnect(now, port));
        }
    }

    fn dial(&mut self, link: usize) {
        if !self.links[link].connection.ports.contains(&None) {
            for end in End::both(link) {
                let stranded = std::mem::take(&mut self.pipe(end).stranded);
                self.receive(end.other(), stranded);
            }
            return;
        }
        self.hang_up(link);
        let spec = self.links[link].spec.clone();
        for end in End::both(link) {
            let node = self.node_at(end);
            let peer = self.nodes[self.node_at(end.other())].config.key.id();
            let Some(router) = &mut self.nodes[node].router else {
                continue;
            };
            let port = router.handle_connect(self.now, peer, spec.module.clone(), spec.delay * 2);
            self.nodes[node].ports.insert(port, end);
            self.links[link].connection.ports[end.side] = Some(port);
            self.nodes[node].handle_neighbours(self.now, true);
            self.drain_outputs(node);
        }
    }

    fn write(&mut self, node: usize, port: Port, lane: Lane, frame: Bytes) -> Option<End> {
        let end = *self.nodes[node].ports.get(&port)?;
        let (from, to) = (node, self.node_at(end.other()));
        if let Some(records) = &mut self.records
            && let Ok(Some(frame)) = Frame::decode(frame.clone())
        {
            records.push(Record::Sent { from, to, frame });
        }
        let link = &mut self.links[end.link];
        link.connection.pipes[end.side].push(&link.spec, lane, frame);
        Some(end)
    }

    fn pump(&mut self, from: End) {
        let link = &mut self.links[from.link];
        let pipe = &mut link.connection.pipes[from.side];
        let Some(burst) = pipe.send(self.now, &link.spec, &mut self.rng) else {
            return;
        };
        if pipe.free_at > self.now {
            self.queue.push(pipe.free_at, Event::Free(from));
        }
        self.nodes[link.nodes[from.side]].bytes_sent += burst.bytes[0];
        if link.up {
            self.nodes[link.nodes[from.other().side]].bytes_sent += burst.bytes[1];
        }
        let arrival = Event::Arrive {
            from,
            generation: link.generation,
            frames: burst.frames,
        };
        self.queue.push(burst.arrives, arrival);
    }

    fn receive(&mut self, at: End, frames: Vec<(Lane, Bytes)>) {
        let node = self.node_at(at);
        let Some(port) = self.links[at.link].connection.ports[at.side] else {
            return;
        };
        for (lane, frame) in frames {
            if lane != Lane::Control
                && let Some(probe) = payload_of(&frame).and_then(|payload| self.probe_in(&payload))
            {
                probe.visited.push(node);
            }
            let frame = self.intercept(node, frame, |it, me, frame| it.inbound(me, port, frame));
            if let (Some(router), Some(frame)) = (&mut self.nodes[node].router, frame) {
                router.handle_frame(self.now, port, frame);
            }
        }
        self.drain_outputs(node);
    }

    /// Lets a rogue's behaviour drop or rewrite a frame, and send others.
    fn intercept(
        &mut self,
        node: usize,
        bytes: Bytes,
        act: impl FnOnce(&mut dyn Behaviour, &mut Rogue, Frame) -> Option<Frame>,
    ) -> Option<Bytes> {
        let state = &mut self.nodes[node];
        let Some(behaviour) = &mut state.behaviour else {
            return Some(bytes);
        };
        let mut rogue = Rogue {
            key: state.config.key.clone(),
            ports: state.ports.keys().copied().collect(),
            sent: Vec::new(),
        };
        let passed = act(&mut **behaviour, &mut rogue, Frame::decode(bytes).ok()??);
        for (port, frame) in rogue.sent {
            self.send_now(node, port, &frame);
        }
        Some(passed?.encode())
    }

    pub(super) fn send_now(&mut self, node: usize, port: Port, frame: &Frame) {
        if let Some(end) = self.write(node, port, frame.lane(), frame.encode()) {
            self.pump(end);
        }
    }

    fn note(&mut self, node: usize, output: Output) {
        self.nodes[node].handle_output(self.now, &output);
        match &output {
            Output::Close(port) => {
                if let Some(end) = self.nodes[node].ports.remove(port) {
                    self.links[end.link].connection.ports[end.side] = None;
                    self.dial_soon(end.link);
                    self.nodes[node].handle_neighbours(self.now, false);
                }
            }
            Output::Epoch(epoch) => self.nodes[node].config.epoch = *epoch,
            Output::Group(group, GroupEvent::Opened { dialled: true, .. }) => {
                if let Some(probe) = self.dials.get(&(node, *group))
                    && let Some(router) = &mut self.nodes[node].router
                {
                    router.send_data(self.now, *group, &wire::encode(&(PROBE, probe)));
                    router.close_group(self.now, *group);
                }
            }
            Output::Deliver { payload, .. } | Output::Group(_, GroupEvent::Data(payload)) => {
                if let Some(probe) = self.probe_in(payload) {
                    probe.arrived = true;
                }
            }
            _ => {}
        }
        if let Some(records) = &mut self.records {
            records.push(Record::Output(node, output));
        }
    }

    fn probe_in(&mut self, payload: &[u8]) -> Option<&mut Probe> {
        match wire::decode::<(u8, usize)>(payload) {
            Ok((PROBE, number)) => self.probes.get_mut(number),
            _ => None,
        }
    }

    pub(super) fn carries(&self, link: &Link) -> bool {
        let running = |&node: &usize| self.nodes[node].router.is_some();
        link.up && link.nodes.iter().all(running)
    }

    fn node_at(&self, end: End) -> usize {
        self.links[end.link].nodes[end.side]
    }

    fn pipe(&mut self, end: End) -> &mut Pipe {
        &mut self.links[end.link].connection.pipes[end.side]
    }
}

/// The app's bytes in a frame, if it carries any.
fn payload_of(frame: &Bytes) -> Option<Bytes> {
    match Frame::decode(frame.clone()).ok()?? {
        Frame::Packet(packet) if packet.protocol == Protocol::MAIL => Some(packet.payload),
        Frame::Label(packet) if packet.kind() == PacketKind::DATA => Some(packet.payload()),
        _ => None,
    }
}
