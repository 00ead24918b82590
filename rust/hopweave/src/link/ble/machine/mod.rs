//! All the logic of the GATT profile, as a state machine: reports and the time go in, and actions
//! and values come out.

mod advert;
mod clock;
mod connections;
mod dial;
mod frame;
mod island;
mod pipe;
mod places;
mod scan;
mod session;
mod sightings;
mod tag;
#[cfg(test)]
mod tests;

use std::{
    collections::{BTreeSet, VecDeque},
    mem,
};

use hopweave_proto::{PowerProfile, limits::Refusals};
use rand::rngs::StdRng;
use tokio::time::Instant;

use self::{
    advert::Advertiser,
    island::Island,
    scan::Scanner,
    session::{DATAGRAM, Session, Sink},
    sightings::Sightings,
    tag::Tag,
};
pub(super) use self::{
    clock::Clock,
    frame::{Alias, Role},
    pipe::MAX_RECORD,
};
use super::radio::Report;
use crate::link::{LinkFault, TransmitError};

/// Something for the radio to do, or for the node to know.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Action {
    Advertise(String),
    Scan(bool),
    Connect(String),
    Disconnect(String),
    Up,
    Down(LinkFault),
    /// The named part does not work.
    Warn(&'static str, LinkFault),
    Joined(Alias),
    Left(Alias),
    Datagram(Alias, Vec<u8>),
}

struct Dial {
    address: String,
    deadline: Instant,
}

pub(super) struct Machine {
    rng: StdRng,
    up: bool,
    advertiser: Advertiser,
    scanner: Scanner,
    sightings: Sightings,
    island: Island,
    dial: Option<Dial>,
    /// When the last dial ended.
    last_dial: Instant,
    /// When a stranger that finds no room is given some.
    turn_ends: Option<Instant>,
    /// How long that room is kept for a stranger that has none itself.
    reserved_until: Option<Instant>,
    sessions: Vec<Session>,
    /// The index of the session that the radio serves next.
    next_to_send: usize,
    /// Those whom the node has been told of.
    peers: BTreeSet<Alias>,
    actions: VecDeque<Action>,
    refusals: Refusals,
}

impl Machine {
    pub fn new(mut rng: StdRng, now: Instant, refusals: Refusals) -> Self {
        Self {
            up: false,
            advertiser: Advertiser::new(now),
            scanner: Scanner::default(),
            sightings: Sightings::default(),
            island: Island::alone(&mut rng),
            dial: None,
            last_dial: now,
            turn_ends: None,
            reserved_until: None,
            sessions: Vec::new(),
            next_to_send: 0,
            peers: BTreeSet::new(),
            actions: VecDeque::new(),
            refusals,
            rng,
        }
    }

    /// Forgets everything that ends when the radio stops.
    pub fn reset(&mut self) {
        self.lose_radio();
        self.actions.clear();
    }

    fn lose_radio(&mut self) {
        self.up = false;
        self.dial = None;
        self.sessions.clear();
        self.note_departures();
        self.scanner.ended();
        self.sightings = Sightings::default();
        self.island = Island::alone(&mut self.rng);
    }

    pub fn set_power(&mut self, power: PowerProfile, now: Instant) {
        if mem::replace(&mut self.scanner.power, power) != power {
            self.advertiser.renew(now);
        }
    }

    pub fn on_report(&mut self, report: Report, now: Instant) {
        match report {
            Report::Up => {
                self.up = true;
                self.advertiser.renew(now);
                self.scanner.hurry();
                self.actions.push_back(Action::Up);
            }
            Report::Down(fault) => {
                self.lose_radio();
                self.actions.push_back(Action::Down(fault));
            }
            _ if !self.up => {}
            Report::AdvertFailed(fault) => {
                self.advertiser.on_failure(now);
                self.actions.push_back(Action::Warn("advertising", fault));
            }
            Report::ScanFailed(fault) => {
                self.scanner.ended();
                self.actions.push_back(Action::Warn("scanning", fault));
            }
            Report::Found { address, tag, rssi } => {
                let tag = tag.as_deref().and_then(Tag::parse);
                self.sightings.make_room_for(&address, &self.refusals);
                self.sightings.see(address, tag, rssi, &self.island, now);
            }
            Report::Connected { address, mtu } => self.on_connected(address, mtu, now),
            Report::ConnectFailed(address) => match &self.dial {
                Some(dial) if dial.address == address => self.fail_dial(now),
                _ => self.release(address),
            },
            Report::Disconnected(address) => self.on_disconnected(address, now),
            Report::Received { address, value } => self.on_value(address, &value, now),
            Report::Ready => {}
        }
    }

    pub fn transmit(&mut self, to: Alias, datagram: &[u8]) -> Result<(), TransmitError> {
        let index = self.session_to(to).filter(|_| datagram.len() <= MAX_RECORD);
        let outlet = &mut self.sessions[index.ok_or(TransmitError::Unreachable)?].outlet;
        if !outlet.has_room() {
            return Err(TransmitError::Full);
        }
        outlet.push(DATAGRAM, datagram);
        Ok(())
    }

    /// Does what is due. It follows any input, and is called again at the clock's next step.
    pub fn advance(&mut self, clock: &mut Clock) {
        if !self.up {
            return;
        }
        self.close_duplicates(clock);
        self.sweep(clock);
        if self.island.settle(&mut self.rng, clock.now) {
            self.sightings.recognise(&self.island);
        }
        self.make_room(clock);
        self.sweep(clock);
        let (island, vacancy) = (self.island.id(), self.vacancy());
        if let Some(tag) = self
            .advertiser
            .advance(island, vacancy, &mut self.rng, clock)
        {
            self.actions.push_back(Action::Advertise(tag.to_string()));
        }
        for session in &mut self.sessions {
            if let Some(peer) = session.peer() {
                session.tell(self.island.status_for(peer, self.advertiser.token), clock);
            }
        }
        self.advance_dial(clock);
        self.advance_scan(clock);
    }

    fn advance_scan(&mut self, clock: &mut Clock) {
        let change = self.scanner.advance(self.dial.is_some(), clock);
        self.actions.extend(change.map(Action::Scan));
    }

    pub fn next_action(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }

    /// Sends all that the radio will take, serving the connections in turn.
    pub fn flush(&mut self, clock: &mut Clock, mut sink: impl Sink) {
        let count = self.sessions.len();
        let mut turns = Vec::from_iter((0..count).map(|it| (self.next_to_send + it) % count));
        while !turns.is_empty() {
            turns.retain(|&index| {
                let sent = self.sessions[index].send_one(clock, &mut sink);
                if sent {
                    self.next_to_send = index + 1;
                }
                sent
            });
        }
    }
}
