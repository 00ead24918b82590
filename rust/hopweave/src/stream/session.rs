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
    flow::Call,
    handle::Ends,
    mux::Mux,
    quic::{Port, Quic, Sink},
    switchboard::Commons,
};
use crate::{budget::Budget, net::Credentials};

/// How long a session with no streams waits for another call. The called end waits twice as long,
/// so that it does not close just as a call is on its way.
const LINGER: Duration = Duration::from_secs(20);

/// Time enough for a peer who is in reach to mend a route and answer.
const CHALLENGE: Duration = Duration::from_secs(10);

enum Stage {
    /// The router is looking for routes.
    Dialling,
    /// The caller's first packet has yet to come.
    Called(Box<Port>),
    Handshaking(Box<Quic>),
    Established(Box<Quic>),
    Failed,
}

pub(super) struct Session {
    /// What this node dialled with, if it did.
    pub options: Option<DialOptions>,
    /// When it next has work.
    pub due: Option<Instant>,
    pub idle_since: Option<Instant>,
    /// When it ends unless the peer is heard.
    ultimatum: Option<Instant>,
    credentials: Arc<Credentials>,
    stage: Stage,
    mux: Mux,
}

impl Session {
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
            ultimatum: None,
            credentials,
            stage: Stage::Dialling,
            mux: Mux::new(group, ends),
        }
    }

    pub fn ends(&self) -> &Ends {
        &self.mux.ends
    }

    pub fn call(&mut self, now: Instant, call: Call) {
        self.mux.call(call);
        (self.due, self.idle_since) = (Some(now), None);
    }

    pub fn stir(&mut self, now: Instant, stream: Option<StreamId>) {
        stream.into_iter().for_each(|id| self.mux.stir(id));
        self.due = Some(now);
    }

    /// Ends the session unless the peer soon shows that it still has it.
    pub fn challenge(&mut self, now: Instant) {
        let slow = self.ends().slow.load(Ordering::Relaxed);
        if let Stage::Established(quic) = &mut self.stage {
            quic.connection.ping();
            let patience = CHALLENGE * if slow { 4 } else { 1 };
            self.ultimatum.get_or_insert(now + patience);
            self.due = Some(now);
        }
    }

    /// The group has its first route, or another.
    pub fn routed(&mut self, now: Instant, path: Metric, budget: &Budget) {
        self.ends().slow.store(path.slow, Ordering::Relaxed);
        self.due = Some(now);
        let (credentials, peer) = (&*self.credentials, self.ends().peer);
        let stage = match &mut self.stage {
            Stage::Handshaking(quic) | Stage::Established(quic) => return quic.moved(now, path),
            _ if self.options.is_some() => Quic::dial(now, credentials, peer, path, budget)
                .map(|quic| Stage::Handshaking(quic.into())),
            _ => Port::answering(credentials, peer, path).map(|port| Stage::Called(port.into())),
        };
        self.stage = stage.unwrap_or(Stage::Failed);
    }

    pub fn receive(&mut self, now: Instant, packet: Bytes, budget: &Budget) {
        (self.due, self.ultimatum) = (Some(now), None);
        self.stage = match mem::replace(&mut self.stage, Stage::Failed) {
            Stage::Called(port) => (port.accept(now, packet, budget))
                .map_or(Stage::Failed, |quic| Stage::Handshaking(quic.into())),
            mut stage => {
                if let Some(quic) = stage.quic() {
                    quic.receive(now, packet);
                }
                stage
            }
        };
    }

    /// Does what is due, and fails if the session is over.
    pub fn run(
        &mut self,
        now: Instant,
        commons: &Commons,
        buffer: &mut Vec<u8>,
        sink: Sink,
    ) -> Result<(), StreamError> {
        self.mux.drop_abandoned_calls(commons);
        self.take_events(now, commons)?;
        match &mut self.stage {
            Stage::Established(quic) => {
                quic.transmit(now, buffer, sink);
                while self.mux.feed(quic) {
                    quic.transmit(now, buffer, sink);
                }
            }
            Stage::Handshaking(quic) => quic.transmit(now, buffer, sink),
            Stage::Dialling | Stage::Called(_) => {}
            Stage::Failed => return Err(StreamError::Lost),
        }

        self.idle_since = self.mux.is_idle().then(|| self.idle_since.unwrap_or(now));
        let linger = LINGER * if self.options.is_some() { 1 } else { 2 };
        let expiry = self.idle_since.map(|since| since + linger);
        let expiry = expiry.into_iter().chain(self.ultimatum).min();
        let timer = (self.stage.quic()).and_then(|quic| quic.connection.poll_timeout());
        self.due = expiry.into_iter().chain(timer).min();
        match expiry {
            Some(expiry) if expiry <= now => Err(StreamError::Lost),
            _ => Ok(()),
        }
    }

    fn take_events(&mut self, now: Instant, commons: &Commons) -> Result<(), StreamError> {
        let Some(quic) = self.stage.quic() else {
            return Ok(());
        };
        quic.tick(now);
        let (mut connected, mut lost) = (false, false);
        while let Some(event) = quic.connection.poll() {
            match event {
                Event::Connected => connected = true,
                Event::ConnectionLost { .. } => lost = true,
                Event::Stream(event) => self.mux.on_event(&mut quic.connection, event),
                _ => {}
            }
        }
        self.stage = match mem::replace(&mut self.stage, Stage::Failed) {
            Stage::Handshaking(quic) if connected => Stage::Established(quic),
            stage => stage,
        };
        // What came just before the connection closed is still passed on.
        if let Stage::Established(quic) = &mut self.stage {
            lost |= self.mux.attend(now, quic, commons).is_err();
        }
        if lost { Err(StreamError::Lost) } else { Ok(()) }
    }

    /// Ends a session whose group has closed.
    pub fn closed(mut self, now: Instant, commons: &Commons, why: GroupError) {
        let _over_anyway = self.take_events(now, commons);
        self.mux.fail(match (self.stage, why) {
            (Stage::Dialling, GroupError::Unreachable) => StreamError::Unreachable,
            (Stage::Dialling, GroupError::Refused) => StreamError::NotListening,
            // A node with no room closes a group as soon as it opens.
            (Stage::Dialling, _) | (Stage::Handshaking(_), GroupError::Closed) => StreamError::Busy,
            _ => StreamError::Lost,
        });
    }

    /// Ends the session from this side. The closing packet carries the last acknowledgements.
    pub fn close(mut self, now: Instant, why: StreamError, buffer: &mut Vec<u8>, sink: Sink) {
        if let Some(quic) = self.stage.quic() {
            (quic.connection).close(now, VarInt::from_u32(0), Bytes::new());
            quic.transmit(now, buffer, sink);
        }
        self.mux.fail(why);
    }
}

impl Stage {
    fn quic(&mut self) -> Option<&mut Quic> {
        match self {
            Self::Handshaking(quic) | Self::Established(quic) => Some(quic),
            _ => None,
        }
    }
}
