//! Greets, serves and ends connections, and keeps one to each neighbour.

use std::{collections::BTreeSet, time::Duration};

use hopweave_proto::limits::{BLE_CALLERS, BLE_CONNECTIONS, BLE_RECORD};
use rand::{RngExt, seq::IteratorRandom};
use tokio::time::Instant;

use super::{
    Action, Clock, Machine,
    frame::{Alias, Call, Frame, MAX_MARK, NO_MARK, Role},
    island::{Island, Status},
    pipe::Malformed,
    session::{DATAGRAM, Phase, STATUS, Session},
};

/// How long the older of two connections to one peer has to show that it is alive.
const PROOF_OF_LIFE: Duration = Duration::from_secs(2);

/// A connection that lasted this long had worked, and its end starts a new series of pauses.
const STABLE: Duration = Duration::from_secs(20);

impl Machine {
    pub(super) fn uses(&self, address: &str) -> bool {
        let dialling = (self.dial.as_ref()).is_some_and(|dial| dial.address == address);
        dialling || self.sessions.iter().any(|it| it.address == address)
    }

    /// Both roles may share one radio link, which must then outlast either.
    pub(super) fn release(&mut self, address: String) {
        if !self.uses(&address) {
            self.actions.push_back(Action::Disconnect(address));
        }
    }

    pub(super) fn on_connected(&mut self, address: String, mtu: u16, now: Instant) {
        if self.dial.take_if(|dial| dial.address == address).is_none() {
            return self.release(address);
        }
        self.last_dial = now;
        let (alias, call) = (self.island.alias, self.rng.random());
        let phase = Phase::Calling {
            alias,
            mtu,
            at: now,
        };
        (self.sessions).push(Session::new(address, Role::Central, call, mtu, phase, now));
    }

    pub(super) fn on_disconnected(&mut self, address: String, now: Instant) {
        if (self.dial.as_ref()).is_some_and(|dial| dial.address == address) {
            self.fail_dial(now);
        }
        let there = self.sessions.iter_mut().filter(|it| it.address == address);
        there.for_each(|session| session.abort(now));
    }

    pub(super) fn on_value(&mut self, address: String, value: &[u8], now: Instant) {
        let Some((role, mark, frame)) = Frame::decode(value) else {
            return;
        };
        if let (Role::Peripheral, Frame::Hello { call, alias, mtu }) = (role, &frame) {
            return self.on_hello(address, *call, *alias, *mtu, now);
        }
        let is_for = |it: &Session| it.address == address && it.role == role && it.mark == mark;
        let mut sessions = self.sessions.iter();
        let Some(index) = sessions.position(|it| is_for(it) && !it.is_closing()) else {
            return;
        };
        if let Phase::Answered(peer) = self.sessions[index].phase {
            self.open(index, peer, now);
        }
        let session = &mut self.sessions[index];
        session.heard = now;
        match (session.phase, frame) {
            (Phase::Calling { .. }, Frame::Welcome { call, alias, mark })
                if call == session.call =>
            {
                session.mark = mark;
                if mark == NO_MARK {
                    session.abort(now);
                } else {
                    self.open(index, alias, now);
                }
            }
            (Phase::Open(peer), Frame::Fragment { number, data }) => {
                session.inlet.on_fragment(number, data, now);
                if self.read_records(index, peer).is_err() {
                    self.sessions[index].close(now);
                }
            }
            (Phase::Open(_), Frame::Ack { next, missing }) => {
                session.outlet.on_ack(next, missing, now)
            }
            (Phase::Open(_), Frame::Bye) => session.abort(now),
            _ => {}
        }
    }

    fn on_hello(&mut self, address: String, call: Call, peer: Alias, mtu: u16, now: Instant) {
        let own = self.island.alias;
        let same_central = |it: &Session| it.address == address && it.role == Role::Peripheral;
        match self.sessions.iter().position(same_central) {
            Some(index) if self.sessions[index].call != call => drop(self.sessions.remove(index)),
            Some(index) => {
                if self.sessions[index].phase == Phase::Answered(peer) {
                    self.sessions[index].welcome(own);
                }
                return;
            }
            None if self.refusals.allow(BLE_CALLERS, self.sessions.len() + 1) => {}
            None => return self.release(address),
        }
        // A central that has called again has forgotten its last connection, and all above it.
        self.note_departures();
        let phase = Phase::Answered(peer);
        let mut session = Session::new(address, Role::Peripheral, call, mtu, phase, now);
        if self
            .refusals
            .allow(BLE_CONNECTIONS, self.places_taken() + 1)
            && peer != own
        {
            let free =
                (1..=MAX_MARK).filter(|&mark| self.sessions.iter().all(|it| it.mark != mark));
            session.mark = free.choose(&mut self.rng).unwrap_or(NO_MARK);
        } else {
            session.close(now);
        }
        session.welcome(own);
        self.sessions.push(session);
    }

    fn open(&mut self, index: usize, peer: Alias, now: Instant) {
        let session = &mut self.sessions[index];
        (session.phase, session.since) = (Phase::Open(peer), now);
        let same_peer = self
            .sessions
            .iter_mut()
            .filter(|it| it.peer() == Some(peer));
        same_peer.for_each(Session::tell_again);
        if self.peers.insert(peer) {
            self.actions.push_back(Action::Joined(peer));
        }
    }

    fn read_records(&mut self, index: usize, peer: Alias) -> Result<(), Malformed> {
        let session = &mut self.sessions[index];
        let too_long = |_: &Malformed| self.refusals.note(BLE_RECORD);
        while let Some((kind, record)) = session.inlet.next_record().inspect_err(too_long)? {
            if kind == DATAGRAM {
                self.actions.push_back(Action::Datagram(peer, record));
            } else if kind == STATUS {
                let status = Status::decode(&record).ok_or(Malformed)?;
                self.sightings
                    .identify(peer, &session.address, status.token);
                self.island.neighbours.insert(peer, status);
            }
        }
        Ok(())
    }

    /// The index of the session that carries datagrams to `peer`: the oldest.
    pub(super) fn session_to(&self, peer: Alias) -> Option<usize> {
        let open = (self.sessions.iter().enumerate()).filter(|(_, it)| it.peer() == Some(peer));
        open.min_by_key(|(_, it)| it.since).map(|(index, _)| index)
    }

    /// Of two connections to one peer, the older stays if it is alive. The two ends may disagree on
    /// which is older, so the lower alias decides, and the other acts only if that never happens.
    pub(super) fn close_duplicates(&mut self, clock: &mut Clock) {
        for newer in 0..self.sessions.len() {
            let (Some(peer), since) = (self.sessions[newer].peer(), self.sessions[newer].since)
            else {
                continue;
            };
            let Some(older) = self.session_to(peer).filter(|&older| older != newer) else {
                continue;
            };
            let wait = if self.island.alias < peer { 1 } else { 3 };
            if self.sessions[older].heard < since {
                if clock.reached(since + PROOF_OF_LIFE) {
                    self.sessions[older].close(clock.now);
                }
            } else if clock.reached(since + PROOF_OF_LIFE * wait) {
                self.sessions[newer].close(clock.now);
            }
        }
    }

    /// Closes the sessions that have timed out, and removes those that are over.
    pub(super) fn sweep(&mut self, clock: &mut Clock) {
        for index in (0..self.sessions.len()).rev() {
            let session = &mut self.sessions[index];
            if session.has_timed_out(clock) {
                session.close(clock.now);
            }
            if matches!(session.phase, Phase::Closing { until } if clock.reached(until)) {
                let Session { address, since, .. } = self.sessions.remove(index);
                let lasted = clock.now >= since + STABLE;
                (self.sightings).ended(&address, lasted, &mut self.rng, clock.now);
                self.release(address);
                if self.sessions.is_empty() {
                    self.island = Island::alone(&mut self.rng);
                }
            }
        }
        self.note_departures();
    }

    pub(super) fn note_departures(&mut self) {
        let present = BTreeSet::from_iter(self.sessions.iter().filter_map(Session::peer));
        for &peer in self.peers.difference(&present) {
            self.island.neighbours.remove(&peer);
            self.actions.push_back(Action::Left(peer));
            self.scanner.hurry();
        }
        self.peers = present;
    }
}
