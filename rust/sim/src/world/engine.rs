//! What the library's driver does for a real node: connecting, carrying frames and keeping time.

use bytes::Bytes;
use hopweave_proto::{
    Lane, Port,
    mesh::{
        Output,
        frame::Frame,
        label::{GroupEvent, PacketKind},
        packet::Protocol,
    },
    wire,
};
use rand::RngExt;

use super::{PROBE, Probe, Record, World, pipe::Pipe};

/// One end of a link.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct End {
    pub link: usize,
    pub side: usize,
}

impl End {
    fn both(link: usize) -> [Self; 2] {
        [0, 1].map(|side| Self { link, side })
    }

    fn other(self) -> Self {
        Self {
            side: 1 - self.side,
            ..self
        }
    }
}

#[derive(Default)]
pub(super) struct Connection {
    /// Each side's number for it, while that side believes in it.
    pub ports: [Option<Port>; 2],
    /// What each side sends.
    pipes: [Pipe; 2],
}

pub(super) enum Event {
    Tick(usize),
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

impl World {
    pub(super) fn handle(&mut self, event: Event) {
        match event {
            Event::Tick(node) if self.nodes[node].wake == Some(self.now) => {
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
            Event::Tick(_) | Event::Dial(_) | Event::Arrive { .. } => {}
        }
    }

    /// Carries out a router's outputs and sets its alarm.
    pub(super) fn settle(&mut self, node: usize) {
        let mut written = Vec::new();
        while let Some(output) = self.next_output(node) {
            if let Output::Transmit { port, lane, frame } = output {
                let frame =
                    self.meddle(node, frame, |it, rogue, frame| it.says(rogue, port, frame));
                written.extend(frame.and_then(|frame| self.write(node, port, lane, frame)));
            } else {
                self.note(node, output);
            }
        }
        written.into_iter().for_each(|end| self.pump(end));

        let state = &mut self.nodes[node];
        let mail = state.post.as_ref().and_then(|post| post.deadline());
        if let Some(due) = state.router.as_ref().map(|router| {
            mail.into_iter()
                .fold(router.poll_timeout(), Ord::min)
                .max(self.now)
        }) && state.wake.is_none_or(|wake| due < wake)
        {
            state.wake = Some(due);
            self.agenda.push(due, Event::Tick(node));
        }
    }

    fn next_output(&mut self, node: usize) -> Option<Output> {
        loop {
            let output = self.nodes[node].router.as_mut()?.poll_output();
            if output.is_some() || !self.flush_post(node) {
                return output;
            }
        }
    }

    pub(super) fn dial_soon(&mut self, link: usize) {
        let handshake = self.links[link].spec.delay * 3;
        let search = self.discovery.mul_f64(self.rng.random());
        self.agenda
            .push(self.now + search + handshake, Event::Dial(link));
    }

    /// Ends a link's connection for whichever sides still have it.
    pub(super) fn hang_up(&mut self, link: usize) {
        self.links[link].generation += 1;
        let ports = std::mem::take(&mut self.links[link].connection).ports;
        for (node, port) in self.links[link].nodes.into_iter().zip(ports) {
            let Some(port) = port else { continue };
            self.nodes[node].ports.remove(&port);
            self.tell_post_of_neighbours(node, false);
            self.drive(node, |router, now| router.handle_disconnect(now, port));
        }
    }

    fn dial(&mut self, link: usize) {
        if self.links[link]
            .connection
            .ports
            .iter()
            .all(Option::is_some)
        {
            for end in End::both(link) {
                let stranded = std::mem::take(&mut self.pipe(end).stranded);
                self.receive(end.other(), stranded);
            }
            return;
        }
        self.hang_up(link);
        let spec = self.links[link].spec.clone();
        for end in End::both(link) {
            let (node, peer) = (self.node_at(end), self.id(self.node_at(end.other())));
            let Some(router) = &mut self.nodes[node].router else {
                continue;
            };
            let port = router.handle_connect(self.now, peer, spec.module.clone(), spec.delay * 2);
            self.nodes[node].ports.insert(port, end);
            self.links[link].connection.ports[end.side] = Some(port);
            self.tell_post_of_neighbours(node, true);
            self.settle(node);
        }
    }

    pub(super) fn write(
        &mut self,
        node: usize,
        port: Port,
        lane: Lane,
        frame: Bytes,
    ) -> Option<End> {
        let end = *self.nodes[node].ports.get(&port)?;
        let to = self.node_at(end.other());
        if let Some(records) = &mut self.records
            && let Ok(Some(frame)) = Frame::decode(frame.clone())
        {
            records.push(Record::Sent {
                from: node,
                to,
                frame,
            });
        }
        let link = &mut self.links[end.link];
        link.connection.pipes[end.side].push(&link.spec, lane, frame);
        Some(end)
    }

    pub(super) fn pump(&mut self, from: End) {
        let link = &mut self.links[from.link];
        let pipe = &mut link.connection.pipes[from.side];
        let Some(burst) = pipe.send(self.now, &link.spec, &mut self.rng) else {
            return;
        };
        if pipe.free_at > self.now {
            self.agenda.push(pipe.free_at, Event::Free(from));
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
        self.agenda.push(burst.arrives, arrival);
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
            let frame = self.meddle(node, frame, |it, rogue, frame| it.hears(rogue, port, frame));
            if let (Some(router), Some(frame)) = (&mut self.nodes[node].router, frame) {
                router.handle_frame(self.now, port, frame);
            }
        }
        self.settle(node);
    }

    fn note(&mut self, node: usize, output: Output) {
        self.tell_post(node, &output);
        match &output {
            Output::Close(port) => {
                if let Some(end) = self.nodes[node].ports.remove(port) {
                    self.links[end.link].connection.ports[end.side] = None;
                    self.dial_soon(end.link);
                    self.tell_post_of_neighbours(node, false);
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
            records.push(Record::Said(node, output));
        }
    }

    fn probe_in(&mut self, payload: &[u8]) -> Option<&mut Probe> {
        match wire::decode::<(u8, usize)>(payload) {
            Ok((PROBE, number)) => self.probes.get_mut(number),
            _ => None,
        }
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
