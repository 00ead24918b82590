//! Finds neighbours on a shared link: sends beacons, answers them, and drives the resolver.

use std::{collections::BTreeMap, convert::Infallible, net::SocketAddr, sync::Arc, time::Duration};

use hopweave_proto::{
    Backoff, PowerProfile, Time,
    link::{
        beacon::{Beacon, Token},
        resolver::Resolver,
        retry,
    },
};
use tokio::time::sleep_until;

use super::{
    dialler::Dialler,
    seeker::{Request, Seeker, Waiter},
    signals::{Health, Signal, SignalReceiver},
};
use crate::{
    link::LinkFault,
    lock::Lock,
    net::quic::{Close, ConnectionId, Neighbour, Neighbours},
    wait::Clock,
};

const ACTIVE_BEACON: Duration = Duration::from_secs(4);
const LOW_BEACON: Duration = Duration::from_secs(60);
const TOKEN_LIFETIME: Duration = Duration::from_secs(15 * 60);

/// Everyone in range answers a "who is there?", so searches share one this often at most.
const MIN_ASK_GAP: Duration = Duration::from_secs(10);

/// How beacons travel on one kind of link.
pub trait BeaconTransport: Send {
    fn send(&self, to: SocketAddr, beacon: Beacon);
    fn broadcast(&mut self, beacon: Beacon);
    fn set_power(&mut self, _power: PowerProfile) {}

    /// How long a dial to `address` waits, in case its node is heard at a better address.
    fn dial_delay(&self, _address: SocketAddr) -> Duration {
        Duration::ZERO
    }

    /// Lists the link's interfaces again, and returns whether they have changed. It precedes each
    /// round of beacons, even while the link is down. `forced` says that the app saw a change.
    fn refresh(&mut self, _token: Token, _forced: bool) -> bool {
        false
    }
}

pub struct Finder<T> {
    neighbours: Arc<Neighbours>,
    transport: T,
    resolver: Resolver<Waiter>,
    dialler: Dialler,
    clock: Clock,
    /// The connections as last seen, to notice which have ended.
    connected: BTreeMap<ConnectionId, Arc<Neighbour>>,
    up: bool,
    /// Beacons come quickly after a change, and then slow to the profile's pace.
    pace: Backoff,
    next_beacon: Time,
    next_token: Time,
    next_ask: Time,
}

impl<T: BeaconTransport> Finder<T> {
    pub fn new(neighbours: &Arc<Neighbours>, endpoint: quinn::Endpoint, transport: T) -> Self {
        let (shared, now) = (&neighbours.link.shared, Time::ZERO);
        Self {
            neighbours: neighbours.clone(),
            transport,
            resolver: Resolver::new(rand::random(), shared.refusals.clone()),
            dialler: Dialler::new(neighbours.clone(), endpoint),
            clock: Clock::start(),
            connected: BTreeMap::new(),
            up: false,
            pace: beacon_pace(*shared.power.borrow()),
            next_beacon: now,
            next_token: token_expiry(now),
            next_ask: now,
        }
    }

    /// Serves the link until it fails. It fills `seeker` with a handle for searches.
    pub async fn run(
        mut self,
        mut inbox: SignalReceiver,
        seeker: &Lock<Option<Seeker>>,
    ) -> Result<Infallible, LinkFault> {
        let neighbours = self.neighbours.clone();
        let link = &neighbours.link;
        let (handle, mut requests) = Seeker::new(neighbours.tasks.clone());
        *seeker.lock() = Some(handle);
        let mut network_changed = link.shared.network_changed.subscribe();
        let mut power = link.shared.power.subscribe();
        power.mark_changed();
        loop {
            while let Some((waiter, address)) = self.resolver.poll_output() {
                let _gave_up = waiter.send(address);
            }
            let deadline = self.handle_timeout(self.clock.now());
            tokio::select! {
                Ok(()) = inbox.health.changed() => {
                    let health = inbox.health.borrow_and_update().clone();
                    self.handle_health(health).await?;
                }
                Some(signal) = inbox.queue.recv() => self.handle_signal(signal).await,
                Some(request) = requests.recv() => self.handle_request(request),
                Some(progress) = self.dialler.progress() => {
                    self.dialler.handle_progress(&mut self.resolver, progress, self.clock.now());
                }
                () = neighbours.changed.notified() => self.handle_neighbours_changed(),
                Ok(()) = network_changed.changed() => {
                    self.transport.refresh(neighbours.token(), true);
                    self.rediscover();
                }
                Ok(()) = power.changed() => {
                    self.transport.set_power(*power.borrow_and_update());
                    self.reset_pace();
                }
                () = sleep_until(self.clock.instant(deadline)) => {}
            }
        }
    }

    /// Does what is due, and returns when there will be more.
    fn handle_timeout(&mut self, now: Time) -> Time {
        self.resolver.handle_timeout(now);
        if now >= self.next_beacon {
            self.send_beacons(now);
        }
        let next_dial = (self.up).then(|| self.dialler.dial_due(&mut self.resolver, now));
        let deadlines = [next_dial.flatten(), self.resolver.poll_timeout()];
        (deadlines.into_iter().flatten()).fold(self.next_beacon, Time::min)
    }

    fn send_beacons(&mut self, now: Time) {
        if now >= self.next_token {
            self.neighbours.rotate_token();
            self.next_token = token_expiry(now);
        }
        if self.transport.refresh(self.neighbours.token(), false) {
            self.rediscover();
        } else if self.up {
            self.transport.broadcast(self.beacon(false));
            self.ask_reported();
        }
        self.next_beacon = now + retry::jittered(&mut self.pace, &mut rand::rng());
    }

    fn beacon(&self, asks: bool) -> Beacon {
        let token = self.neighbours.token();
        Beacon { asks, token }
    }

    /// Asks at each address that the link lists and no neighbour accounts for, since broadcasts
    /// may not reach it.
    fn ask_reported(&self) {
        if self.dialler.wants_more() || self.resolver.is_searching() {
            let beacon = self.beacon(true);
            for (address, entry) in self.resolver.entries() {
                if entry.reported && !entry.dialling && !self.dialler.is_neighbour(entry) {
                    self.transport.send(address, beacon);
                }
            }
        }
    }

    fn ask_everyone(&mut self) {
        if self.up {
            self.next_ask = self.clock.now() + MIN_ASK_GAP;
            self.transport.broadcast(self.beacon(true));
            self.ask_reported();
        }
    }

    fn reset_pace(&mut self) {
        self.pace = beacon_pace(*self.neighbours.link.shared.power.borrow());
        let soon = self.clock.now() + retry::jittered(&mut self.pace, &mut rand::rng());
        self.next_beacon = self.next_beacon.min(soon);
    }

    /// Probes every neighbour, resets all back-off, and asks again who is in range.
    fn rediscover(&mut self) {
        self.neighbours.probe_all();
        self.resolver.reset_backoff(self.clock.now());
        self.ask_everyone();
        self.reset_pace();
    }

    async fn handle_health(&mut self, health: Health) -> Result<(), LinkFault> {
        health.fatal.map_or(Ok(()), Err)?;
        if let Some(condition) = health.condition {
            self.up = condition.is_ok();
            if self.up {
                self.rediscover();
            } else {
                self.neighbours.close_all();
            }
            self.neighbours.link.report(condition).await;
        }
        Ok(())
    }

    async fn handle_signal(&mut self, signal: Signal) {
        let now = self.clock.now();
        match signal {
            Signal::Heard(from, beacon) => self.handle_beacon(from, beacon, now),
            Signal::Reported(address, token) => {
                self.resolver.handle_report(address, token, now);
                if token.is_none_or(|token| self.neighbours.owner(token).is_none()) {
                    self.transport.send(address, self.beacon(true));
                    self.reset_pace();
                }
            }
            Signal::Withdrawn(address) => self.resolver.handle_withdrawal(address),
            Signal::Gone(address) => {
                self.resolver.handle_gone(address);
                let there = self.neighbours.all().into_iter();
                (there.filter(|it| it.address() == address)).for_each(|it| it.close(Close::Done));
            }
            Signal::Warning(kind, subject, reason) => {
                self.neighbours.link.warn(kind, subject, reason).await;
            }
        }
    }

    fn handle_beacon(&mut self, from: SocketAddr, Beacon { asks, token }: Beacon, now: Time) {
        if self.neighbours.is_own(token) {
            return;
        }
        let mut answer = asks;
        if let Some(neighbour) = self.neighbours.owner(token) {
            // The neighbour has moved, or has two addresses. A probe of its connection tells which.
            if self.resolver.handle_neighbour_beacon(from, token, now)
                && neighbour.address() != from
            {
                self.neighbours.probe(neighbour);
            }
        } else {
            // The lower token dials at once. The higher dials later, in case the other cannot hear
            // it.
            let leads = self.neighbours.token() < token;
            let round_trips = if leads { 0 } else { 5 };
            let wait = self.neighbours.link.sizing.initial_rtt * round_trips;
            let wait = wait + self.transport.dial_delay(from);
            answer |= self.resolver.handle_beacon(from, token, wait, now) && !leads;
        }
        if answer {
            self.transport.send(from, self.beacon(false));
        }
    }

    fn handle_request(&mut self, request: Request) {
        let now = self.clock.now();
        match request {
            Request::Resolve(id, waiter) => {
                let timeout = self.neighbours.link.sizing.handshake_timeout();
                if let Some(neighbour) = self.neighbours.get(id) {
                    let _gave_up = waiter.send(neighbour.address());
                } else if self.resolver.resolve(id, waiter, now, timeout) && now >= self.next_ask {
                    self.ask_everyone();
                }
            }
            Request::Connect(id, address) if self.up => {
                (self.dialler).dial_on_demand(&mut self.resolver, id, address, now);
            }
            Request::Connect(..) => {}
        }
    }

    fn handle_neighbours_changed(&mut self) {
        let now = self.clock.now();
        let mut ended = std::mem::take(&mut self.connected);
        for neighbour in self.neighbours.all() {
            if ended.remove(&neighbour.id).is_none() {
                let (address, peer) = (neighbour.address(), Some(neighbour.peer));
                self.resolver.handle_handshake(address, peer, now);
            }
            self.connected.insert(neighbour.id, neighbour);
        }
        ended.values().for_each(|it| self.ask_for_lost(it));
    }

    /// Asks wherever a lost neighbour was heard. If it answers, it will be dialled again.
    fn ask_for_lost(&mut self, lost: &Neighbour) {
        let (last, beacon) = (lost.address(), self.beacon(true));
        self.transport.send(last, beacon);
        for (address, entry) in self.resolver.entries() {
            if address != last && entry.token.is_some_and(|token| lost.owns(token)) {
                self.transport.send(address, beacon);
            }
        }
        self.reset_pace();
    }
}

fn beacon_pace(power: PowerProfile) -> Backoff {
    retry::backoff(match power {
        PowerProfile::Active => ACTIVE_BEACON,
        _ => LOW_BEACON,
    })
}

/// Random, so that the moment of change does not tie the new token to the old.
fn token_expiry(now: Time) -> Time {
    now + TOKEN_LIFETIME.mul_f64(rand::random_range(0.5..=1.0))
}
