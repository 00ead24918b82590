//! The life of one route group and the QUIC connection on it.

use std::{
    mem,
    sync::{Arc, atomic::Ordering},
    time::{Duration, Instant},
};

use bytes::Bytes;
use hopweave_proto::{
    Id,
    mesh::{
        Metric,
        label::{DialOptions, GroupError, GroupId},
    },
};
use quinn_proto::{Event, StreamId, VarInt};

use super::{
    StreamError,
    flow::OpenRequest,
    handle::Ends,
    mux::Mux,
    quic::{Quic, SessionEndpoint},
    resources::Resources,
};
use crate::{budget::Budget, net::Credentials};

/// How long a session with no streams waits for another. The responder waits twice as long, so
/// that it does not close just as a new stream is on its way.
const LINGER: Duration = Duration::from_secs(20);

/// How long a probed peer has to answer: enough to mend a route first.
const PROBE_TIMEOUT: Duration = Duration::from_secs(10);

enum Phase {
    /// The router is looking for routes.
    Dialling,
    /// The dialler's first packet has yet to come.
    AwaitingInitial(Box<SessionEndpoint>),
    Handshaking(Box<Quic>),
    Established(Box<Quic>),
    Failed,
}

pub(super) struct StreamSession {
    /// The options that this node dialled with. `None` if the peer dialled.
    pub options: Option<DialOptions>,
    /// When the session next has work.
    due: Option<Instant>,
    pub idle_since: Option<Instant>,
    /// When the session ends unless a packet comes first.
    probe_deadline: Option<Instant>,
    credentials: Arc<Credentials>,
    phase: Phase,
    mux: Mux,
}

impl StreamSession {
    pub fn new(
        group: GroupId,
        credentials: Arc<Credentials>,
        peer: Id,
        options: Option<DialOptions>,
    ) -> Self {
        let ends = Ends {
            user: credentials.id,
            peer,
            slow: Arc::default(),
        };
        Self {
            options,
            due: None,
            idle_since: None,
            probe_deadline: None,
            credentials,
            phase: Phase::Dialling,
            mux: Mux::new(group, ends),
        }
    }

    pub fn ends(&self) -> &Ends {
        &self.mux.ends
    }

    pub fn handle_open(&mut self, now: Instant, request: OpenRequest) {
        self.mux.handle_open(request);
        (self.due, self.idle_since) = (Some(now), None);
    }

    pub fn handle_wake(&mut self, now: Instant, stream: Option<StreamId>) {
        stream.into_iter().for_each(|id| self.mux.handle_wake(id));
        self.due = Some(now);
    }

    /// Pings the peer, and ends the session unless an answer comes in time.
    pub fn probe(&mut self, now: Instant) {
        let slow = self.ends().slow.load(Ordering::Relaxed);
        if let Phase::Established(quic) = &mut self.phase {
            quic.connection.ping();
            let timeout = PROBE_TIMEOUT * if slow { 4 } else { 1 };
            self.probe_deadline.get_or_insert(now + timeout);
            self.due = Some(now);
        }
    }

    /// Takes the group's first route, or a change of route.
    pub fn handle_route(&mut self, now: Instant, path: Metric, budget: &Budget) {
        self.ends().slow.store(path.slow, Ordering::Relaxed);
        self.due = Some(now);
        let (credentials, peer) = (&*self.credentials, self.ends().peer);
        let phase = match &mut self.phase {
            Phase::Handshaking(quic) | Phase::Established(quic) => {
                return quic.handle_path_change(now, path);
            }
            _ if self.options.is_some() => Quic::dial(now, credentials, peer, path, budget)
                .map(|quic| Phase::Handshaking(quic.into())),
            _ => SessionEndpoint::server(credentials, peer, path)
                .map(|endpoint| Phase::AwaitingInitial(endpoint.into())),
        };
        self.phase = phase.unwrap_or(Phase::Failed);
    }

    pub fn handle_packet(&mut self, now: Instant, packet: Bytes, budget: &Budget) {
        (self.due, self.probe_deadline) = (Some(now), None);
        self.phase = match mem::replace(&mut self.phase, Phase::Failed) {
            Phase::AwaitingInitial(endpoint) => (endpoint.accept(now, packet, budget))
                .map_or(Phase::Failed, |quic| Phase::Handshaking(quic.into())),
            mut phase => {
                if let Some(quic) = phase.quic() {
                    quic.handle_packet(now, packet);
                }
                phase
            }
        };
    }

    /// Does the work that is due, and fails if the session is over. Follow it with
    /// [`poll_output`](Self::poll_output) until that gives `None`.
    pub fn handle_timeout(
        &mut self,
        now: Instant,
        resources: &Resources,
    ) -> Result<(), StreamError> {
        self.mux.drop_abandoned_requests(resources);
        self.drain_events(now, resources)?;
        self.idle_since = self.mux.is_idle().then(|| self.idle_since.unwrap_or(now));
        let expired = self.expiry().is_some_and(|expiry| expiry <= now);
        if expired || matches!(self.phase, Phase::Failed) {
            return Err(StreamError::Lost);
        }
        Ok(())
    }

    /// Writes the next packet into `buffer`, and returns its length.
    pub fn poll_output(&mut self, now: Instant, buffer: &mut Vec<u8>) -> Option<usize> {
        let established = matches!(self.phase, Phase::Established(_));
        let mut timer = None;
        if let Some(quic) = self.phase.quic() {
            loop {
                if let Some(length) = quic.poll_output(now, buffer) {
                    return Some(length);
                }
                if !(established && self.mux.feed(quic)) {
                    break;
                }
            }
            timer = quic.connection.poll_timeout();
        }
        self.due = self.expiry().into_iter().chain(timer).min();
        None
    }

    pub fn poll_timeout(&self) -> Option<Instant> {
        self.due
    }

    /// When the session ends, for being idle or for an unanswered probe.
    fn expiry(&self) -> Option<Instant> {
        let linger = LINGER * if self.options.is_some() { 1 } else { 2 };
        let idle = self.idle_since.map(|since| since + linger);
        idle.into_iter().chain(self.probe_deadline).min()
    }

    fn drain_events(&mut self, now: Instant, resources: &Resources) -> Result<(), StreamError> {
        let Some(quic) = self.phase.quic() else {
            return Ok(());
        };
        quic.handle_timeout(now);
        let (mut connected, mut lost) = (false, false);
        while let Some(event) = quic.connection.poll() {
            match event {
                Event::Connected => connected = true,
                Event::ConnectionLost { .. } => lost = true,
                Event::Stream(event) => self.mux.handle_event(&mut quic.connection, event),
                _ => {}
            }
        }
        self.phase = match mem::replace(&mut self.phase, Phase::Failed) {
            Phase::Handshaking(quic) if connected => Phase::Established(quic),
            phase => phase,
        };
        // What came just before the connection closed is still passed on.
        if let Phase::Established(quic) = &mut self.phase {
            lost |= self.mux.drive(now, quic, resources).is_err();
        }
        if lost { Err(StreamError::Lost) } else { Ok(()) }
    }

    /// Ends a session whose group has closed.
    pub fn handle_group_closed(mut self, now: Instant, resources: &Resources, why: GroupError) {
        let _over_anyway = self.drain_events(now, resources);
        self.mux.fail(match (self.phase, why) {
            (Phase::Dialling, GroupError::Unreachable) => StreamError::Unreachable,
            (Phase::Dialling, GroupError::Refused) => StreamError::NotListening,
            // A node at its limit closes a group as soon as it opens.
            (Phase::Dialling, _) | (Phase::Handshaking(_), GroupError::Closed) => StreamError::Busy,
            _ => StreamError::Lost,
        });
    }

    /// Ends the session from this side. The closing packet, which carries the last
    /// acknowledgements, is left for [`poll_output`](Self::poll_output).
    pub fn close(&mut self, now: Instant, why: StreamError) {
        if let Some(quic) = self.phase.quic() {
            (quic.connection).close(now, VarInt::from_u32(0), Bytes::new());
        }
        self.mux.fail(why);
    }
}

impl Phase {
    fn quic(&mut self) -> Option<&mut Quic> {
        match self {
            Self::Handshaking(quic) | Self::Established(quic) => Some(quic),
            _ => None,
        }
    }
}
