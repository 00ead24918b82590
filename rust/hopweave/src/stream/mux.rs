//! The streams of one QUIC connection, and the turns that they take.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    task::Context,
    time::Instant,
};

use hopweave_proto::{mesh::label::GroupId, wire::Malformed};
use quinn_proto::{Connection, Dir, StreamEvent, StreamId};

use super::{
    Stream, StreamError,
    flow::{self, Call, Flow, Sent},
    handle::{Ends, MIN_UNSENT},
    notes::Notes,
    quic::{MAX_WINDOW, Quic},
    switchboard::Commons,
};
use crate::budget::KIB;

/// The most that a writer may be ahead of the network.
const MAX_UNSENT: usize = 256 * KIB;

pub(super) struct Mux {
    group: GroupId,
    pub ends: Ends,
    /// Calls from this node that wait for a QUIC stream.
    calls: VecDeque<Call>,
    /// Calls to this node, with as much of the port as has come.
    unnamed: BTreeMap<StreamId, Vec<u8>>,
    flows: BTreeMap<StreamId, Flow>,
    /// The streams that something has happened to.
    stirred: BTreeSet<StreamId>,
    /// The flows that may have something to send, the next first.
    turns: VecDeque<StreamId>,
    notes: Notes,
}

impl Mux {
    pub fn new(group: GroupId, ends: Ends) -> Self {
        Self {
            group,
            ends,
            calls: VecDeque::new(),
            unnamed: BTreeMap::new(),
            flows: BTreeMap::new(),
            stirred: BTreeSet::new(),
            turns: VecDeque::new(),
            notes: Notes::default(),
        }
    }

    pub fn is_idle(&self) -> bool {
        self.flows.is_empty() && self.calls.is_empty()
    }

    pub fn call(&mut self, call: Call) {
        self.calls.push_back(call);
    }

    pub fn stir(&mut self, stream: StreamId) {
        self.stirred.insert(stream);
    }

    pub fn fail(self, error: StreamError) {
        self.flows.into_values().for_each(|flow| flow.fail(error));
        for call in self.calls {
            let _ = call.reply.send(Err(error));
        }
    }

    /// Forgets the calls that nobody waits for any more.
    pub fn drop_abandoned_calls(&mut self, commons: &Commons) {
        if !self.calls.is_empty() {
            let waker = commons.wakeups.waker((self.group, None));
            let cx = &mut Context::from_waker(&waker);
            (self.calls).retain_mut(|call| call.reply.poll_closed(cx).is_pending());
        }
    }

    pub fn on_event(&mut self, quic: &mut Connection, event: StreamEvent) {
        match event {
            StreamEvent::Opened { dir } => {
                while let Some(id) = quic.streams().accept(dir) {
                    if dir == Dir::Bi {
                        self.unnamed.insert(id, Vec::new());
                    }
                    self.stir(id);
                }
            }
            StreamEvent::Readable { id } => self.stir(id),
            StreamEvent::Finished { id } => self.change(id, Flow::confirmed),
            StreamEvent::Stopped { id, .. } => self.change(id, |flow| flow.stopped(quic)),
            // Whatever waits for these is tried at every turn.
            StreamEvent::Writable { .. } | StreamEvent::Available { .. } => {}
        }
    }

    fn change(&mut self, id: StreamId, change: impl FnOnce(&mut Flow)) {
        if let Some(flow) = self.flows.get_mut(&id) {
            change(flow);
            self.stir(id);
        }
    }

    /// Does all but send data. It must wait until the peer has proved its key.
    pub fn attend(
        &mut self,
        now: Instant,
        quic: &mut Quic,
        commons: &Commons,
    ) -> Result<(), Malformed> {
        while !self.calls.is_empty()
            && let Some(id) = quic.connection.streams().open(Dir::Bi)
            && let Some(call) = self.calls.pop_front()
        {
            let waker = commons.wakeups.waker((self.group, Some(id)));
            self.flows.insert(id, Flow::calling(id, call, waker, now));
            self.stir(id);
        }
        while let Some(id) = self.stirred.pop_first() {
            if id.dir() == Dir::Uni {
                self.read_notes(&mut quic.connection, id)?;
            } else {
                self.read_port(now, &mut quic.connection, id, commons)?;
                self.attend_flow(now, &mut quic.connection, id)?;
            }
        }
        if self.notes.has_news() {
            quic.expect(self.flows.values().map(Flow::window).sum());
            quic.admit_notes();
            self.notes.write(&mut quic.connection);
        }
        Ok(())
    }

    fn read_notes(&mut self, quic: &mut Connection, id: StreamId) -> Result<(), Malformed> {
        let end = flow::read(quic, id, usize::MAX, |bytes| {
            for (stream, limit) in self.notes.read(&bytes)? {
                self.change(stream, |flow| flow.credited(limit));
            }
            Ok(())
        })?;
        // Notes last as long as their connection.
        end.map_or(Ok(()), |_| Err(Malformed))
    }

    /// Rings the listener, if this is a new call and its port has come.
    fn read_port(
        &mut self,
        now: Instant,
        quic: &mut Connection,
        id: StreamId,
        commons: &Commons,
    ) -> Result<(), Malformed> {
        let Some(mut port) = self.unnamed.remove(&id) else {
            return Ok(());
        };
        let end = flow::read(quic, id, size_of::<u16>() - port.len(), |bytes| {
            port.extend(bytes);
            Ok(())
        })?;
        let flow = match port[..] {
            [high, low] => self.ring(now, id, u16::from_be_bytes([high, low]), commons),
            _ if end.is_some() => Err(StreamError::Aborted),
            _ => {
                self.unnamed.insert(id, port);
                return Ok(());
            }
        };
        match flow {
            Ok(flow) => drop(self.flows.insert(id, flow)),
            Err(why) => flow::turn_away(quic, id, why),
        }
        Ok(())
    }

    fn ring(
        &self,
        now: Instant,
        id: StreamId,
        port: u16,
        commons: &Commons,
    ) -> Result<Flow, StreamError> {
        let pipes = commons.pipes(&commons.inbound, false)?;
        let stream = Stream::new(self.ends.clone(), pipes.clone());
        let answer = commons.listeners.ring(port, stream)?;
        let waker = commons.wakeups.waker((self.group, Some(id)));
        Ok(Flow::ringing(id, pipes, answer, waker, now))
    }

    fn attend_flow(
        &mut self,
        now: Instant,
        quic: &mut Connection,
        id: StreamId,
    ) -> Result<(), Malformed> {
        // The streams of one path have no use for more than it holds between them.
        let ceiling = 2 * MAX_WINDOW / self.flows.len().max(2);
        let Some(flow) = self.flows.get_mut(&id) else {
            return Ok(());
        };
        if let Some(limit) = flow.attend(now, quic, ceiling)? {
            self.notes.grant(id, limit);
        }
        if flow.is_over() {
            self.flows.remove(&id);
            self.notes.forget(id);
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
        let buffer = (quic.window() / self.turns.len()).clamp(MIN_UNSENT, MAX_UNSENT);
        let (mut room, mut fed) = (quic.appetite(), false);
        while room > 0
            && let Some(id) = self.turns.pop_front()
            && let Some(flow) = self.flows.get_mut(&id)
        {
            match flow.send(&mut quic.connection, room, buffer) {
                Sent::Bytes(count) => {
                    (room, fed) = (room.saturating_sub(count), true);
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
            quic.fed();
        }
        fed
    }
}
