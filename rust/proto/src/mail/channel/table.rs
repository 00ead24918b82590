//! All of a node's channels, and their timers.
//!
//! An outbox may wait for thousands of absent peers. The few peers who were last written to or
//! heard of are probed on their own timers. The rest are rationed: they are probed a few at a time
//! in rounds, so that their total cost is fixed.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use rand::rngs::StdRng;

use super::Channel;
use crate::{
    Id, Time,
    limits::{IDLE_PEERS, Refusals},
    mail::Pair,
    recent::Recent,
};

/// How many absent peers are probed without waiting for a round.
const FAVOURED: usize = 32;
/// How many of the others are probed in one round, and the least time between two.
const ROUND: (usize, Duration) = (32, Duration::from_secs(2));

pub(in crate::mail) struct Channels {
    /// The channels with work to do, each with its entry in `timers` or `rationed`.
    busy: BTreeMap<Pair, (Channel, Option<Time>)>,
    timers: BTreeSet<(Time, Pair)>,
    /// The timers that fire only in a round.
    rationed: BTreeSet<(Time, Pair)>,
    next_round: Time,
    favoured: Recent<Pair, Pair>,
    /// The other channels, kept only for what they have learnt about the peer and the path.
    idle: Recent<Pair, Channel>,
    refusals: Refusals,
}

impl Channels {
    pub fn new(refusals: &Refusals) -> Self {
        Self {
            busy: BTreeMap::new(),
            timers: BTreeSet::new(),
            rationed: BTreeSet::new(),
            next_round: Time::ZERO,
            favoured: Recent::new(FAVOURED),
            idle: Recent::new(IDLE_PEERS.most),
            refusals: refusals.clone(),
        }
    }

    /// A channel to change. Its timer is brought up to date when it is next taken and put back.
    pub fn open(&mut self, pair: Pair, now: Time, rng: &mut StdRng) -> &mut Channel {
        let (channel, _) = self.busy.entry(pair).or_insert_with(|| {
            let idle = self.idle.take(&pair);
            (idle.unwrap_or_else(|| Channel::new(now, rng)), None)
        });
        channel
    }

    /// Tells a pair's channel, if it has one, of a new route. Returns whether it has work to do.
    pub fn route_changed(&mut self, pair: Pair) -> bool {
        let busy = self.busy.get_mut(&pair).map(|(channel, _)| channel);
        let is_busy = busy.is_some();
        if let Some(channel) = busy.or_else(|| self.idle.get_mut(&pair)) {
            channel.route_changed();
        }
        is_busy
    }

    /// The channels that have work to do, and are not rationed.
    pub fn unrationed(&mut self) -> impl Iterator<Item = (Pair, &mut Channel)> {
        let busy = self.busy.iter_mut();
        let all = busy.map(|(&pair, (channel, _))| (pair, channel));
        all.filter(|(_, channel)| !channel.rationed)
    }

    pub fn get(&self, pair: Pair) -> Option<&Channel> {
        let busy = self.busy.get(&pair).map(|(channel, _)| channel);
        busy.or_else(|| self.idle.get(&pair))
    }

    pub fn take(&mut self, pair: Pair, now: Time, rng: &mut StdRng) -> Channel {
        self.remove(pair).unwrap_or_else(|| Channel::new(now, rng))
    }

    pub fn put_back(&mut self, pair: Pair, mut channel: Channel, nearby: bool) {
        if nearby || channel.probe.is_none() {
            channel.rationed = false;
            self.favoured.take(&pair);
        } else if !channel.rationed && self.favoured.get(&pair).is_none() {
            self.favour(pair);
        }
        self.insert(pair, channel);
    }

    fn favour(&mut self, pair: Pair) {
        // A channel with no timer is about to be served, and will ask again.
        if let Some(evicted) = self.favoured.put(pair, pair, false)
            && let Some(mut channel) = self.remove(evicted)
        {
            channel.rationed = channel.deadline.is_some();
            self.insert(evicted, channel);
        }
    }

    fn insert(&mut self, pair: Pair, mut channel: Channel) {
        if channel.is_idle() {
            channel.window.shrink();
            let known = channel.known;
            let forgotten = self.idle.put(pair, channel, known);
            self.refusals.check(IDLE_PEERS, forgotten.is_none());
        } else {
            let timer = channel.deadline;
            let timers = match channel.rationed {
                true => &mut self.rationed,
                false => &mut self.timers,
            };
            timers.extend(timer.map(|at| (at, pair)));
            self.busy.insert(pair, (channel, timer));
        }
    }

    pub fn remove(&mut self, pair: Pair) -> Option<Channel> {
        let Some((channel, timer)) = self.busy.remove(&pair) else {
            return self.idle.take(&pair);
        };
        if let Some(at) = timer {
            self.timers.remove(&(at, pair));
            self.rationed.remove(&(at, pair));
        }
        Some(channel)
    }

    pub fn remove_user(&mut self, user: Id) {
        self.busy.retain(|pair, _| pair.user != user);
        self.timers.retain(|(_, pair)| pair.user != user);
        self.rationed.retain(|(_, pair)| pair.user != user);
        self.idle.retain(|pair, _| pair.user != user);
    }

    /// Fires the timers that are due, and returns whose they were.
    pub fn handle_timeout(&mut self, now: Time) -> Vec<Pair> {
        let mut due = Vec::from_iter(overdue(&self.timers, now));
        if self.round().is_some_and(|at| at <= now) {
            let (size, interval) = ROUND;
            due.extend(overdue(&self.rationed, now).take(size));
            self.next_round = now + interval;
        }
        for pair in &due {
            // A receipt earlier in this batch may have stopped the timer.
            if let Some((channel, _)) = self.busy.get_mut(pair)
                && channel.deadline.is_some()
            {
                channel.handle_timeout();
            }
        }
        due
    }

    pub fn poll_timeout(&self) -> Option<Time> {
        let first = self.timers.first().map(|&(at, _)| at);
        first.into_iter().chain(self.round()).min()
    }

    fn round(&self) -> Option<Time> {
        self.rationed
            .first()
            .map(|&(at, _)| at.max(self.next_round))
    }
}

fn overdue(timers: &BTreeSet<(Time, Pair)>, now: Time) -> impl Iterator<Item = Pair> {
    let due = timers.iter().take_while(move |&&(at, _)| at <= now);
    due.map(|&(_, pair)| pair)
}
