//! Finds neighbours on a shared link: sends beacons, answers them, and chooses whom to dial.

mod dial;
mod resolver;
mod seeker;
mod signals;

use std::{collections::BTreeMap, convert::Infallible, net::SocketAddr, sync::Arc, time::Duration};

use hopweave_proto::PowerProfile;
use tokio::{task::JoinSet, time::Instant};

use self::{dial::Progress, resolver::Resolver, seeker::Request, signals::Health};
pub(super) use self::{
    seeker::Seeker,
    signals::{Beacon, Inbox, Signal, Signals, signals},
};
use super::{
    ConnectionId,
    neighbour::{Close, Neighbour, Neighbours, Token},
};
use crate::{
    link::LinkFault,
    wait::{Backoff, sleep_until},
};

const ACTIVE_BEACON: Duration = Duration::from_secs(4);
const LOW_BEACON: Duration = Duration::from_secs(60);
const TOKEN_LIFETIME: Duration = Duration::from_secs(15 * 60);

/// Everyone in range answers a "who is there?", so searches share one this often at most.
const MIN_ASK_GAP: Duration = Duration::from_secs(10);

/// How beacons travel on one kind of link.
pub(super) trait Carrier: Send {
    fn send(&self, to: SocketAddr, beacon: Beacon);
    fn broadcast(&mut self, beacon: Beacon);
    fn set_power(&mut self, _power: PowerProfile) {}

    /// How long a dial to `address` waits, in case its node is heard at a better one.
    fn handicap(&self, _address: SocketAddr) -> Duration {
        Duration::ZERO
    }

    /// Precedes each round of beacons, even while the link is down. `suspect` says that the app
    /// saw the network change. Returns whether the link is now attached differently.
    fn refresh(&mut self, _token: Token, _suspect: bool) -> bool {
        false
    }
}

pub(super) struct Finder<C> {
    neighbours: Arc<Neighbours>,
    endpoint: quinn::Endpoint,
    carrier: C,
    resolver: Resolver,
    dials: JoinSet<Progress>,
    /// The connections as last seen, to notice which have ended.
    connected: BTreeMap<ConnectionId, Arc<Neighbour>>,
    up: bool,
    /// Beacons come quickly after a change, and then slow to the profile's pace.
    pace: Backoff,
    next_beacon: Instant,
    next_token: Instant,
    next_ask: Instant,
}

impl<C: Carrier> Finder<C> {
    pub fn new(neighbours: &Arc<Neighbours>, endpoint: quinn::Endpoint, carrier: C) -> Self {
        let now = Instant::now();
        Self {
            neighbours: neighbours.clone(),
            endpoint,
            carrier,
            resolver: Resolver::new(&neighbours.link.shared.refusals),
            dials: JoinSet::new(),
            connected: BTreeMap::new(),
            up: false,
            pace: Backoff::new(),
            next_beacon: now,
            next_token: token_expiry(now),
            next_ask: now,
        }
    }

    /// Serves the link until it dies.
    pub async fn run(mut self, mut inbox: Inbox) -> Result<Infallible, LinkFault> {
        let neighbours = self.neighbours.clone();
        let link = &neighbours.link;
        let (seeker, mut requests) = Seeker::new(neighbours.tasks.clone());
        *link.finder.lock() = Some(seeker);
        let mut network_changed = link.shared.network_changed.subscribe();
        let mut power = link.shared.power.subscribe();
        power.mark_changed();
        loop {
            let deadline = self.advance(Instant::now());
            tokio::select! {
                Ok(()) = inbox.health.changed() => {
                    let health = inbox.health.borrow_and_update().clone();
                    self.on_health(health).await?;
                }
                Some(signal) = inbox.queue.recv() => self.on_signal(signal).await,
                Some(request) = requests.recv() => self.on_request(request),
                Some(Ok(progress)) = self.dials.join_next() => self.on_progress(progress),
                () = neighbours.changed.notified() => self.on_neighbours_changed(),
                Ok(()) = network_changed.changed() => {
                    self.carrier.refresh(neighbours.token(), true);
                    self.start_afresh();
                }
                Ok(()) = power.changed() => {
                    self.carrier.set_power(*power.borrow_and_update());
                    self.hurry();
                }
                () = sleep_until(Some(deadline)) => {}
            }
        }
    }

    /// Does what is due, and returns when there will be more.
    fn advance(&mut self, now: Instant) -> Instant {
        self.resolver.expire(now);
        if now >= self.next_beacon {
            self.send_beacons(now);
        }
        let deadlines = [self.dial_due(now), self.resolver.search_deadline()];
        (deadlines.into_iter().flatten()).fold(self.next_beacon, Instant::min)
    }

    fn send_beacons(&mut self, now: Instant) {
        if now >= self.next_token {
            self.neighbours.rotate_token();
            self.next_token = token_expiry(now);
        }
        if self.carrier.refresh(self.neighbours.token(), false) {
            self.start_afresh();
        } else if self.up {
            self.carrier.broadcast(self.beacon(false));
            self.ask_reported();
        }
        let interval = match *self.neighbours.link.shared.power.borrow() {
            PowerProfile::Active => ACTIVE_BEACON,
            _ => LOW_BEACON,
        };
        self.next_beacon = now + self.pace.next(interval);
    }

    fn beacon(&self, asks: bool) -> Beacon {
        let token = self.neighbours.token();
        Beacon { asks, token }
    }

    /// Asks at each address that the link lists and no neighbour accounts for, since broadcasts
    /// may not reach it.
    fn ask_reported(&self) {
        if self.wants_more() || self.resolver.is_searching() {
            let beacon = self.beacon(true);
            for (address, entry) in self.resolver.entries() {
                if entry.reported && !entry.dialling && !self.is_neighbour(entry) {
                    self.carrier.send(address, beacon);
                }
            }
        }
    }

    fn ask_everyone(&mut self) {
        if self.up {
            self.next_ask = Instant::now() + MIN_ASK_GAP;
            self.carrier.broadcast(self.beacon(true));
            self.ask_reported();
        }
    }

    fn hurry(&mut self) {
        self.pace = Backoff::new();
        let soon = Instant::now() + self.pace.next(ACTIVE_BEACON);
        self.next_beacon = self.next_beacon.min(soon);
    }

    /// Doubts all that was known about who is in range.
    fn start_afresh(&mut self) {
        self.neighbours.probe_all();
        self.resolver.forget_backoff(Instant::now());
        self.ask_everyone();
        self.hurry();
    }

    async fn on_health(&mut self, health: Health) -> Result<(), LinkFault> {
        health.fatal.map_or(Ok(()), Err)?;
        if let Some(condition) = health.condition {
            self.up = condition.is_ok();
            if self.up {
                self.start_afresh();
            } else {
                self.neighbours.close_all();
            }
            self.neighbours.link.report(condition).await;
        }
        Ok(())
    }

    async fn on_signal(&mut self, signal: Signal) {
        match signal {
            Signal::Heard(from, beacon) => self.on_beacon(from, beacon),
            Signal::Reported(address, token) => {
                self.resolver.report(address, token, Instant::now());
                if token.is_none_or(|token| self.neighbours.owner(token).is_none()) {
                    self.carrier.send(address, self.beacon(true));
                    self.hurry();
                }
            }
            Signal::Withdrawn(address) => self.resolver.withdraw(address),
            Signal::Gone(address) => {
                self.resolver.forget(address);
                let there = self.neighbours.all().into_iter();
                (there.filter(|it| it.address() == address)).for_each(|it| it.close(Close::Done));
            }
            Signal::Warning(kind, subject, reason) => {
                self.neighbours.link.warn(kind, subject, reason).await;
            }
        }
    }

    fn on_beacon(&mut self, from: SocketAddr, Beacon { asks, token }: Beacon) {
        if self.neighbours.is_own(token) {
            return;
        }
        let now = Instant::now();
        let mut answer = asks;
        if let Some(neighbour) = self.neighbours.owner(token) {
            // It has moved, or has two addresses. Only its connection can tell which.
            if self.resolver.heard_neighbour(from, token, now) && neighbour.address() != from {
                self.neighbours.probe(neighbour);
            }
        } else {
            // The lower token dials. The higher waits, in case only it can hear the other.
            let leads = self.neighbours.token() < token;
            let patience = self.neighbours.link.sizing.initial_rtt * 5;
            let wait = if leads { Duration::ZERO } else { patience };
            let wait = wait + self.carrier.handicap(from);
            answer |= self.resolver.heard(from, token, wait, now) && !leads;
        }
        if answer {
            self.carrier.send(from, self.beacon(false));
        }
    }

    fn on_request(&mut self, request: Request) {
        let now = Instant::now();
        match request {
            Request::Resolve(id, waiter) => {
                let timeout = self.neighbours.link.sizing.handshake_timeout();
                if let Some(neighbour) = self.neighbours.get(id) {
                    let _gave_up = waiter.send(neighbour.address());
                } else if self.resolver.resolve(id, waiter, now, timeout) && now >= self.next_ask {
                    self.ask_everyone();
                }
            }
            Request::Connect(id, address) => self.dial_on_demand(id, address, now),
        }
    }

    fn on_neighbours_changed(&mut self) {
        let now = Instant::now();
        let mut ended = std::mem::take(&mut self.connected);
        for neighbour in self.neighbours.all() {
            if ended.remove(&neighbour.id).is_none() {
                let address = neighbour.address();
                self.resolver.proved(address, Some(neighbour.peer), now);
            }
            self.connected.insert(neighbour.id, neighbour);
        }
        ended.values().for_each(|it| self.ask_after(it));
    }

    /// Asks wherever a lost neighbour was heard. If it answers, it will be dialled again.
    fn ask_after(&mut self, lost: &Neighbour) {
        let (last, beacon) = (lost.address(), self.beacon(true));
        self.carrier.send(last, beacon);
        for (address, entry) in self.resolver.entries() {
            if address != last && entry.token.is_some_and(|token| lost.owns(token)) {
                self.carrier.send(address, beacon);
            }
        }
        self.hurry();
    }
}

/// Random, so that the moment of change does not tie the new token to the old.
fn token_expiry(now: Instant) -> Instant {
    now + TOKEN_LIFETIME.mul_f64(rand::random_range(0.5..=1.0))
}
