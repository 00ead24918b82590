//! The streams of one QUIC connection, and the turns that they take.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    mem,
    task::Context,
    time::Instant,
};

use hopweave_proto::{
    mesh::label::GroupId,
    stream::{ControlDecoder, Credit},
    wire::Malformed,
};
use quinn_proto::{Connection, Dir, Side, StreamEvent, StreamId};

use super::{
    Stream, StreamError,
    control::ControlWriter,
    flow::{self, Flow, OpenRequest, Sent},
    handle::{Ends, MIN_UNSENT},
    quic::{MAX_WINDOW, Quic},
    resources::Resources,
};
use crate::budget::KIB;

/// The most that a writer may be ahead of the network.
const MAX_UNSENT: usize = 256 * KIB;

pub(super) struct Mux {
    group: GroupId,
    pub ends: Ends,
    /// Streams that this node opens, until QUIC allows another.
    requests: VecDeque<OpenRequest>,
    /// Streams that the peer has opened, with the bytes of the port number that have come so far.
    awaiting_port: BTreeMap<StreamId, Vec<u8>>,
    flows: BTreeMap<StreamId, Flow>,
    /// The streams with work for the next [`drive`](Self::drive).
    woken: BTreeSet<StreamId>,
    /// The flows that may have something to send, the next first.
    turns: VecDeque<StreamId>,
    control: ControlWriter,
    peer_control: ControlDecoder,
}

impl Mux {
    pub fn new(group: GroupId, ends: Ends) -> Self {
        Self {
            group,
            ends,
            requests: VecDeque::new(),
            awaiting_port: BTreeMap::new(),
            flows: BTreeMap::new(),
            woken: BTreeSet::new(),
            turns: VecDeque::new(),
            control: ControlWriter::default(),
            peer_control: ControlDecoder::default(),
        }
    }

    pub fn is_idle(&self) -> bool {
        self.flows.is_empty() && self.requests.is_empty()
    }

    pub fn handle_open(&mut self, request: OpenRequest) {
        self.requests.push_back(request);
    }

    pub fn handle_wake(&mut self, stream: StreamId) {
        self.woken.insert(stream);
    }

    /// Ends every stream and request.
    pub fn fail(&mut self, error: StreamError) {
        self.turns.clear();
        let flows = mem::take(&mut self.flows);
        flows.into_values().for_each(|flow| flow.fail(error));
        for request in self.requests.drain(..) {
            let _ = request.reply.send(Err(error));
        }
    }

    /// Forgets the requests that nobody waits for any more.
    pub fn drop_abandoned_requests(&mut self, resources: &Resources) {
        if !self.requests.is_empty() {
            let waker = resources.wakeups.waker((self.group, None));
            let cx = &mut Context::from_waker(&waker);
            (self.requests).retain_mut(|request| request.reply.poll_closed(cx).is_pending());
        }
    }

    pub fn handle_event(&mut self, quic: &mut Connection, event: StreamEvent) {
        match event {
            StreamEvent::Opened { dir } => {
                while let Some(id) = quic.streams().accept(dir) {
                    if dir == Dir::Bi {
                        self.awaiting_port.insert(id, Vec::new());
                    }
                    self.handle_wake(id);
                }
            }
            StreamEvent::Readable { id } => self.handle_wake(id),
            StreamEvent::Finished { id } => self.change(id, Flow::handle_finished),
            StreamEvent::Stopped { id, .. } => self.change(id, |flow| flow.handle_stopped(quic)),
            // Blocked writes and opens are tried again at every turn anyway.
            StreamEvent::Writable { .. } | StreamEvent::Available { .. } => {}
        }
    }

    fn change(&mut self, id: StreamId, change: impl FnOnce(&mut Flow)) {
        if let Some(flow) = self.flows.get_mut(&id) {
            change(flow);
            self.handle_wake(id);
        }
    }

    /// Opens, accepts and reads streams, and gives credit. Call it only after the handshake has
    /// proved the peer's key. Sending data is left to [`feed`](Self::feed).
    pub fn drive(
        &mut self,
        now: Instant,
        quic: &mut Quic,
        resources: &Resources,
    ) -> Result<(), Malformed> {
        while !self.requests.is_empty()
            && let Some(id) = quic.connection.streams().open(Dir::Bi)
            && let Some(request) = self.requests.pop_front()
        {
            let waker = resources.wakeups.waker((self.group, Some(id)));
            self.flows
                .insert(id, Flow::connecting(id, request, waker, now));
            self.handle_wake(id);
        }
        while let Some(id) = self.woken.pop_first() {
            if id.dir() == Dir::Uni {
                self.read_control(&mut quic.connection, id)?;
            } else {
                self.read_port(now, &mut quic.connection, id, resources)?;
                self.drive_flow(now, &mut quic.connection, id)?;
            }
        }
        if self.control.has_pending() {
            quic.grow_receive_window(self.flows.values().map(Flow::window).sum());
            quic.allow_control_frames();
            self.control.write(&mut quic.connection);
        }
        Ok(())
    }

    fn read_control(&mut self, quic: &mut Connection, id: StreamId) -> Result<(), Malformed> {
        let end = flow::read(quic, id, usize::MAX, |bytes| {
            for Credit { stream, limit } in self.peer_control.decode(&bytes)? {
                let stream = StreamId::new(Side::Client, Dir::Bi, stream);
                self.change(stream, |flow| flow.handle_credit(limit));
            }
            Ok(())
        })?;
        // A control stream must last as long as its connection.
        end.map_or(Ok(()), |_| Err(Malformed))
    }

    /// Offers a new stream to its listener, once the port number has come.
    fn read_port(
        &mut self,
        now: Instant,
        quic: &mut Connection,
        id: StreamId,
        resources: &Resources,
    ) -> Result<(), Malformed> {
        let Some(mut port) = self.awaiting_port.remove(&id) else {
            return Ok(());
        };
        let end = flow::read(quic, id, size_of::<u16>() - port.len(), |bytes| {
            port.extend(bytes);
            Ok(())
        })?;
        let flow = match port[..] {
            [high, low] => self.offer(now, id, u16::from_be_bytes([high, low]), resources),
            _ if end.is_some() => Err(StreamError::Aborted),
            _ => {
                self.awaiting_port.insert(id, port);
                return Ok(());
            }
        };
        match flow {
            Ok(flow) => drop(self.flows.insert(id, flow)),
            Err(why) => flow::reject(quic, id, why),
        }
        Ok(())
    }

    fn offer(
        &self,
        now: Instant,
        id: StreamId,
        port: u16,
        resources: &Resources,
    ) -> Result<Flow, StreamError> {
        let buffers = resources.inbound_buffers()?;
        let stream = Stream::new(self.ends.clone(), buffers.clone());
        let decision = resources.listeners.offer(port, stream)?;
        let waker = resources.wakeups.waker((self.group, Some(id)));
        Ok(Flow::pending_accept(id, buffers, decision, waker, now))
    }

    fn drive_flow(
        &mut self,
        now: Instant,
        quic: &mut Connection,
        id: StreamId,
    ) -> Result<(), Malformed> {
        // The streams share one path, so together they need no more window than the path holds.
        let ceiling = 2 * MAX_WINDOW / self.flows.len().max(2);
        let Some(flow) = self.flows.get_mut(&id) else {
            return Ok(());
        };
        if let Some(limit) = flow.drive(now, quic, ceiling)? {
            self.control.grant(id, limit);
        }
        if flow.is_over() {
            self.flows.remove(&id);
            self.control.forget(id);
            self.turns.retain(|&other| other != id);
        } else if !self.turns.contains(&id) {
            self.turns.push_back(id);
        }
        Ok(())
    }

    /// Gives QUIC about one packet of data, and returns whether there was any.
    pub fn feed(&mut self, quic: &mut Quic) -> bool {
        if self.turns.is_empty() {
            return false;
        }
        let capacity = (quic.window() / self.turns.len()).clamp(MIN_UNSENT, MAX_UNSENT);
        let (mut quota, mut fed) = (quic.send_quota(), false);
        while quota > 0
            && let Some(id) = self.turns.pop_front()
            && let Some(flow) = self.flows.get_mut(&id)
        {
            match flow.send(&mut quic.connection, quota, capacity) {
                Sent::Bytes(count) => {
                    (quota, fed) = (quota.saturating_sub(count), true);
                    self.turns.push_back(id);
                }
                Sent::Nothing => {}
                Sent::Blocked => {
                    self.turns.push_front(id);
                    break;
                }
            }
        }
        if fed {
            quic.mark_fed();
        }
        fed
    }
}
