//! The table of connections: opens and ends them, and keeps one to each neighbour.

use std::{collections::BTreeSet, time::Duration};

use rand::{RngExt, seq::IteratorRandom};

use super::{
    component::{Component, Status},
    connection::{Connection, DATAGRAM, STATUS, State},
    context::{Context, Timer},
    frame::{Alias, GattFrame, Hello, MAX_ID, NO_ID, Role},
    io::{Output, SendError, Value},
    scanner::{ScanResult, Scanner},
    tag::AdvertToken,
};
use crate::{
    Time,
    limits::{BLE_CALLERS, BLE_CONNECTIONS, BLE_RECORD},
    wire::Malformed,
};

/// Many phones manage no more connections, and each one takes air time from the others.
pub const SLOTS: usize = BLE_CONNECTIONS.most;

/// With this many neighbours, a node dials only to join another component.
pub const ENOUGH_PEERS: usize = 3;

/// How long neighbours need to tell each other what a new connection has changed.
pub const CONVERGENCE: Duration = Duration::from_secs(2);

/// Discovering the services of a phone that has many can take 10 s.
const DIAL_TIMEOUT: Duration = Duration::from_secs(20);

/// How long the older of two connections to one neighbour has to show that it is alive.
const LIVENESS_TIMEOUT: Duration = Duration::from_secs(2);

/// A connection that lasts this long resets the back-off for its address.
const STABLE: Duration = Duration::from_secs(20);

pub struct Connections {
    pub component: Component,
    /// The neighbours that the node has been told of.
    pub peers: BTreeSet<Alias>,
    /// When the last dial ended.
    pub last_dial: Time,
    /// The address that is being dialled, and when to give up.
    dial: Option<(String, Time)>,
    list: Vec<Connection>,
    /// The index of the connection that sends next, and the same before the last value was polled.
    turn: usize,
    previous_turn: usize,
}

impl Connections {
    pub fn new(cx: &mut Context) -> Self {
        Self {
            component: Component::alone(&mut cx.rng),
            peers: BTreeSet::new(),
            last_dial: cx.timer.now,
            dial: None,
            list: Vec::new(),
            turn: 0,
            previous_turn: 0,
        }
    }

    pub fn clear(&mut self, scanner: &mut Scanner, cx: &mut Context) {
        self.dial = None;
        self.list.clear();
        self.report_lost_peers(scanner, cx);
        self.component = Component::alone(&mut cx.rng);
    }

    /// The open connections, each with its index and its neighbour.
    pub fn open(&self) -> impl Iterator<Item = (usize, Alias, &Connection)> {
        (self.list.iter().enumerate()).filter_map(|(index, it)| Some((index, it.peer()?, it)))
    }

    /// The index of the connection that carries datagrams to `peer`, which is the oldest.
    fn active(&self, peer: Alias) -> Option<usize> {
        let theirs = self.open().filter(|&(_, other, _)| other == peer);
        Some(theirs.min_by_key(|(.., it)| it.since)?.0)
    }

    /// Whether an advertiser is connected already, at this address or another.
    pub fn is_connected(&self, address: &str, found: &ScanResult) -> bool {
        let mut tokens = self.component.neighbours.values().map(|it| it.token);
        self.uses(address)
            || found.alias.is_some_and(|it| self.peers.contains(&it))
            || (found.tag).is_some_and(|tag| tokens.any(|token| token == tag.token))
    }

    fn uses(&self, address: &str) -> bool {
        self.dials(address) || self.list.iter().any(|it| it.address == address)
    }

    /// A connection that is closing still holds a slot in the radio.
    fn slots_taken(&self) -> usize {
        self.list.len() + usize::from(self.is_dialling())
    }

    pub fn is_dialling(&self) -> bool {
        self.dial.is_some()
    }

    fn dials(&self, address: &str) -> bool {
        self.dial.as_ref().is_some_and(|(it, _)| it == address)
    }

    /// Dials wait for a new neighbour's status, without which its advert would look unconnected.
    pub fn may_dial(&self, timer: &mut Timer) -> bool {
        let identified = |connection: &Connection| {
            let has_status = |peer| self.component.neighbours.contains_key(&peer);
            connection.peer().is_some_and(has_status)
                || timer.reached(connection.since + CONVERGENCE)
        };
        !self.is_dialling() && self.slots_taken() < SLOTS && self.list.iter().all(identified)
    }

    pub fn dial(&mut self, address: String, cx: &mut Context) {
        self.dial = Some((address.clone(), cx.timer.after(DIAL_TIMEOUT)));
        cx.outputs.push_back(Output::Connect(address));
    }

    pub fn expire_dial(&mut self, scanner: &mut Scanner, cx: &mut Context) {
        if let Some((address, deadline)) = &self.dial
            && cx.timer.reached(*deadline)
        {
            self.fail_dial(&address.clone(), scanner, cx);
        }
    }

    pub fn fail_dial(&mut self, address: &str, scanner: &mut Scanner, cx: &mut Context) {
        if self.dials(address) {
            (self.dial, self.last_dial) = (None, cx.timer.now);
            scanner.back_off(address, false, cx);
        }
        self.release(address, cx);
    }

    /// Disconnects an address that nothing uses any more. Both roles may share one radio link.
    fn release(&self, address: &str, cx: &mut Context) {
        if !self.uses(address) {
            cx.outputs.push_back(Output::Disconnect(address.into()));
        }
    }

    pub fn handle_connected(&mut self, address: &str, mtu: u16, cx: &mut Context) {
        if !self.dials(address) {
            return self.release(address, cx);
        }
        let now = cx.timer.now;
        (self.dial, self.last_dial) = (None, now);
        let (nonce, alias) = (cx.rng.random(), self.component.alias);
        let hello = Hello { nonce, alias, mtu };
        (self.list).push(Connection::new(address, Role::Central, hello, now));
    }

    pub fn handle_disconnected(&mut self, address: &str, scanner: &mut Scanner, cx: &mut Context) {
        if self.dials(address) {
            self.fail_dial(address, scanner, cx);
        }
        let there = self.list.iter_mut().filter(|it| it.address == address);
        there.for_each(|connection| connection.abort(cx.timer.now));
    }

    pub fn handle_value(
        &mut self,
        address: &str,
        value: &[u8],
        scanner: &mut Scanner,
        cx: &mut Context,
    ) {
        let Some((role, id, frame)) = GattFrame::decode(value) else {
            return;
        };
        if let (Role::Peripheral, &GattFrame::Hello(hello)) = (role, &frame) {
            return self.handle_hello(address, hello, scanner, cx);
        }
        let found = self.find(address, role);
        let Some(index) = found.filter(|&index| self.list[index].accepts(id)) else {
            return;
        };
        if let State::WelcomeSent(peer) = self.list[index].state {
            self.establish(index, peer, cx);
        }
        let (connection, now) = (&mut self.list[index], cx.timer.now);
        connection.last_heard = now;
        match (connection.state, frame) {
            (State::HelloSent { .. }, GattFrame::Welcome { nonce, alias, id })
                if nonce == connection.hello.nonce =>
            {
                connection.id = id;
                match id {
                    NO_ID => connection.abort(now),
                    _ => self.establish(index, alias, cx),
                }
            }
            (State::Open(peer), GattFrame::Fragment { number, data }) => {
                connection.incoming.handle_fragment(number, data, now);
                if self.read_records(index, peer, scanner, cx).is_err() {
                    self.close(index, now);
                }
            }
            (State::Open(_), GattFrame::Ack { next, missing }) => {
                connection.outgoing.handle_ack(next, missing, now);
            }
            (State::Open(_), GattFrame::Bye) => connection.abort(now),
            _ => {}
        }
    }

    /// An address has at most one connection in each role.
    fn find(&self, address: &str, role: Role) -> Option<usize> {
        (self.list.iter()).position(|it| it.address == address && it.role == role)
    }

    fn handle_hello(
        &mut self,
        address: &str,
        hello: Hello,
        scanner: &mut Scanner,
        cx: &mut Context,
    ) {
        let (own, now) = (self.component.alias, cx.timer.now);
        match self.find(address, Role::Peripheral) {
            Some(index) if self.list[index].hello.nonce == hello.nonce => {
                if self.list[index].state == State::WelcomeSent(hello.alias) {
                    self.list[index].welcome(own);
                }
                return;
            }
            // A central that starts anew has forgotten its last connection, and QUIC's state too.
            Some(index) => drop(self.list.remove(index)),
            None if cx.refusals.allow(BLE_CALLERS, self.list.len() + 1) => {}
            None => return self.release(address, cx),
        }
        self.report_lost_peers(scanner, cx);
        let mut connection = Connection::new(address, Role::Peripheral, hello, now);
        if cx.refusals.allow(BLE_CONNECTIONS, self.slots_taken() + 1) && hello.alias != own {
            let free = (1..=MAX_ID).filter(|&id| self.list.iter().all(|it| it.id != id));
            connection.id = free.choose(&mut cx.rng).unwrap_or(NO_ID);
        } else {
            connection.close(now);
        }
        connection.welcome(own);
        self.list.push(connection);
    }

    fn establish(&mut self, index: usize, peer: Alias, cx: &mut Context) {
        let connection = &mut self.list[index];
        (connection.state, connection.since) = (State::Open(peer), cx.timer.now);
        let theirs = self.list.iter_mut().filter(|it| it.peer() == Some(peer));
        theirs.for_each(Connection::repeat_status);
        if self.peers.insert(peer) {
            cx.outputs.push_back(Output::PeerUp(peer));
        }
    }

    fn read_records(
        &mut self,
        index: usize,
        peer: Alias,
        scanner: &mut Scanner,
        cx: &mut Context,
    ) -> Result<(), Malformed> {
        let connection = &mut self.list[index];
        let too_long = |_: &Malformed| cx.refusals.note(BLE_RECORD);
        while let Some((kind, record)) = connection.incoming.poll_record().inspect_err(too_long)? {
            if kind == DATAGRAM {
                cx.outputs.push_back(Output::Datagram(peer, record));
            } else if kind == STATUS {
                let status = Status::decode(&record).ok_or(Malformed)?;
                scanner.identify(peer, &connection.address, status.token);
                self.component.neighbours.insert(peer, status);
            }
        }
        Ok(())
    }

    pub fn send(&mut self, to: Alias, datagram: &[u8]) -> Result<(), SendError> {
        let index = self.active(to).ok_or(SendError::Unreachable)?;
        self.list[index].send_datagram(datagram)
    }

    /// Queues each neighbour's status, and lets the connections that found the radio full try
    /// again.
    pub fn prepare_to_send(&mut self, token: AdvertToken, timer: &mut Timer) {
        for connection in &mut self.list {
            connection.blocked = false;
            if let Some(peer) = connection.peer() {
                connection.send_status(self.component.status_for(peer, token), timer);
            }
        }
    }

    /// The next value to send. Connections take turns, since they share one radio.
    pub fn poll_value(&mut self, timer: &mut Timer) -> Option<Value> {
        let count = self.list.len();
        let mut indices = (self.turn..self.turn + count).map(|it| it % count);
        let (index, value) = indices.find_map(|it| Some((it, self.list[it].poll_value(timer)?)))?;
        (self.previous_turn, self.turn) = (self.turn, index + 1);
        Some(value)
    }

    /// Undoes the last `poll_value`, so that a full radio costs no connection its turn.
    pub fn put_back(&mut self, value: Value) {
        self.turn = self.previous_turn;
        if let Some(index) = self.find(&value.address, value.role) {
            self.list[index].put_back(value.bytes);
        }
    }

    pub fn close(&mut self, index: usize, now: Time) {
        self.list[index].close(now);
    }

    /// Of two connections to one neighbour, the older stays if it is alive. The two ends may
    /// disagree on which is older, so the end with the higher alias waits longer for the other to
    /// act.
    pub fn close_duplicates(&mut self, timer: &mut Timer) {
        for newer in 0..self.list.len() {
            let (Some(peer), since) = (self.list[newer].peer(), self.list[newer].since) else {
                continue;
            };
            let Some(older) = self.active(peer).filter(|&older| older != newer) else {
                continue;
            };
            let (loser, wait) = match self.list[older].last_heard < since {
                true => (older, LIVENESS_TIMEOUT),
                false if self.component.alias < peer => (newer, LIVENESS_TIMEOUT),
                false => (newer, LIVENESS_TIMEOUT * 3),
            };
            if timer.reached(since + wait) {
                self.close(loser, timer.now);
            }
        }
    }

    /// Closes the connections that have timed out, and removes those that have finished closing.
    pub fn expire(&mut self, scanner: &mut Scanner, cx: &mut Context) {
        for index in (0..self.list.len()).rev() {
            if self.list[index].expire(&mut cx.timer) {
                let Connection { address, since, .. } = self.list.remove(index);
                scanner.back_off(&address, cx.timer.now >= since + STABLE, cx);
                self.release(&address, cx);
                if self.list.is_empty() {
                    self.component = Component::alone(&mut cx.rng);
                }
            }
        }
        self.report_lost_peers(scanner, cx);
    }

    fn report_lost_peers(&mut self, scanner: &mut Scanner, cx: &mut Context) {
        let present = BTreeSet::from_iter(self.list.iter().filter_map(Connection::peer));
        for &peer in self.peers.difference(&present) {
            self.component.neighbours.remove(&peer);
            cx.outputs.push_back(Output::PeerDown(peer));
            scanner.scan_soon();
        }
        self.peers = present;
    }
}
