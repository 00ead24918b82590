//! Twine's address resolution for one link: who is at which address.
//!
//! Anyone can show any token, so a beacon only suggests where to dial. An address belongs to an id
//! once a handshake there has proved it, and for as long as the same node keeps being heard.

use std::{collections::BTreeMap, net::SocketAddr, time::Duration};

use hopweave_proto::{
    Id,
    limits::{LINK_ADDRESSES, Refusals},
};
use tokio::{sync::oneshot, time::Instant};

use crate::{net::neighbour::Token, wait::Backoff};

const MAX_PENDING: usize = 32;
const MAX_WAITERS: usize = 8;

/// How long a silent address is remembered: a little over two beacons in the low profile.
const LIFETIME: Duration = Duration::from_secs(150);

const LONGEST_PAUSE: Duration = Duration::from_secs(30);

/// Gets the address, or is dropped when the time is up.
pub(super) type Waiter = oneshot::Sender<SocketAddr>;

pub(super) struct Entry {
    pub token: Option<Token>,
    /// Who a handshake proved to be here.
    pub peer: Option<Id>,
    /// The link lists the address, so it is kept and asked however long it is silent.
    pub reported: bool,
    pub dialling: bool,
    /// When it may be dialled. Each attempt needs a fresh beacon, so the absent are left alone.
    pub due: Option<Instant>,
    heard: Option<Instant>,
    /// Whether the last dial succeeded.
    connected: bool,
    not_before: Instant,
    backoff: Backoff,
}

impl Entry {
    fn is_fresh(&self, now: Instant) -> bool {
        self.heard.is_some_and(|heard| now - heard < LIFETIME)
    }
}

struct Pending {
    deadline: Instant,
    waiters: Vec<Waiter>,
}

#[derive(Default)]
pub(super) struct Resolver {
    entries: BTreeMap<SocketAddr, Entry>,
    pending: BTreeMap<Id, Pending>,
    refusals: Refusals,
}

impl Resolver {
    pub fn new(refusals: &Refusals) -> Self {
        let refusals = refusals.clone();
        Self {
            refusals,
            ..Self::default()
        }
    }

    pub fn entries(&self) -> impl Iterator<Item = (SocketAddr, &Entry)> {
        self.entries.iter().map(|(&at, entry)| (at, entry))
    }

    pub fn get(&self, address: SocketAddr) -> Option<&Entry> {
        self.entries.get(&address)
    }

    fn entry(&mut self, address: SocketAddr, now: Instant) -> &mut Entry {
        let new = !self.entries.contains_key(&address);
        if new && !self.refusals.allow(LINK_ADDRESSES, self.entries.len() + 1) {
            let worth = |it: &Entry| (it.dialling, it.peer.is_some(), it.reported, it.heard);
            if let Some((least, _)) = self.entries().min_by_key(|(_, entry)| worth(entry)) {
                self.entries.remove(&least);
            }
        }
        self.entries.entry(address).or_insert_with(|| Entry {
            token: None,
            peer: None,
            reported: false,
            dialling: false,
            due: None,
            heard: None,
            connected: false,
            not_before: now,
            backoff: Backoff::new(),
        })
    }

    /// Notes a stranger's beacon, which makes its address due for a dial after `wait`. Returns
    /// whether it is news.
    pub fn heard(&mut self, from: SocketAddr, token: Token, wait: Duration, now: Instant) -> bool {
        let entry = self.entry(from, now);
        let news = entry.token != Some(token) || !entry.is_fresh(now);
        if news {
            entry.peer = None;
        }
        entry.token = Some(token);
        entry.heard = Some(now);
        entry.due.get_or_insert(entry.not_before.max(now + wait));
        news
    }

    /// Notes a neighbour's beacon, and returns whether the address is new for it.
    pub fn heard_neighbour(&mut self, from: SocketAddr, token: Token, now: Instant) -> bool {
        let entry = self.entry(from, now);
        entry.token = Some(token);
        entry.due = None;
        entry.heard.replace(now).is_none()
    }

    /// A token that was heard at the address lately outranks the one that is reported.
    pub fn report(&mut self, address: SocketAddr, token: Option<Token>, now: Instant) {
        let entry = self.entry(address, now);
        entry.reported = true;
        let heard = entry.token.filter(|_| entry.is_fresh(now));
        entry.token = heard.or(token).or(entry.token);
    }

    pub fn withdraw(&mut self, address: SocketAddr) {
        if let Some(entry) = self.entries.get_mut(&address) {
            entry.reported = false;
        }
    }

    pub fn forget(&mut self, address: SocketAddr) {
        self.entries.remove(&address);
    }

    pub fn cancel_due(&mut self, address: SocketAddr) {
        if let Some(entry) = self.entries.get_mut(&address) {
            entry.due = None;
        }
    }

    /// Claims an address for a dial, unless one is under way or it is too soon after the last.
    pub fn begin_dial(&mut self, address: SocketAddr, now: Instant) -> bool {
        let entry = self.entry(address, now);
        if entry.dialling || now < entry.not_before {
            return false;
        }
        // The pause does not count as time connected, or a long one would forgive itself.
        if entry.connected {
            entry.backoff.forgive_if_stable(entry.not_before);
        }
        entry.dialling = true;
        entry.due = None;
        true
    }

    pub fn end_dial(&mut self, address: SocketAddr, connected: bool, now: Instant) {
        if let Some(entry) = self.entries.get_mut(&address) {
            entry.dialling = false;
            entry.not_before = now + entry.backoff.next(LONGEST_PAUSE);
            entry.due = entry.due.map(|due| due.max(entry.not_before));
            entry.connected = connected;
        }
    }

    pub fn forget_backoff(&mut self, now: Instant) {
        for entry in self.entries.values_mut() {
            entry.not_before = now;
            entry.backoff = Backoff::new();
            entry.due = entry.due.map(|_| now);
        }
    }

    /// Records what a handshake at `address` showed, and wakes all who wait for that id.
    pub fn proved(&mut self, address: SocketAddr, peer: Option<Id>, now: Instant) {
        let entry = self.entry(address, now);
        entry.peer = peer;
        let Some(peer) = peer else { return };
        entry.heard = Some(now);
        if let Some(pending) = self.pending.remove(&peer) {
            for waiter in pending.waiters {
                let _gave_up = waiter.send(address);
            }
        }
    }

    /// Answers from the cache, or has `waiter` wait. Returns whether a new search has begun.
    pub fn resolve(&mut self, id: Id, waiter: Waiter, now: Instant, timeout: Duration) -> bool {
        let known = (self.entries()).filter(|(_, it)| it.peer == Some(id) && it.is_fresh(now));
        if let Some((address, _)) = known.max_by_key(|(_, entry)| entry.heard) {
            let _gave_up = waiter.send(address);
            return false;
        }
        if let Some(pending) = self.pending.get_mut(&id) {
            if pending.waiters.len() < MAX_WAITERS {
                pending.waiters.push(waiter);
            }
            return false;
        }
        let room = self.pending.len() < MAX_PENDING;
        if room {
            let (deadline, waiters) = (now + timeout, vec![waiter]);
            self.pending.insert(id, Pending { deadline, waiters });
        }
        room
    }

    pub fn is_searching(&self) -> bool {
        !self.pending.is_empty()
    }

    pub fn is_sought(&self, id: Id) -> bool {
        self.pending.contains_key(&id)
    }

    pub fn search_deadline(&self) -> Option<Instant> {
        self.pending.values().map(|it| it.deadline).min()
    }

    pub fn expire(&mut self, now: Instant) {
        self.pending.retain(|_, pending| now < pending.deadline);
        (self.entries).retain(|_, it| it.reported || it.dialling || it.is_fresh(now));
    }
}

#[cfg(test)]
mod tests {
    use tokio::sync::oneshot::error::TryRecvError;

    use super::*;

    const BOB: Id = Id::from_bytes([2; 32]);
    const CAROL: Id = Id::from_bytes([3; 32]);
    const TIMEOUT: Duration = Duration::from_secs(5);

    fn at(port: u16) -> SocketAddr {
        ([127, 0, 0, 1], port).into()
    }

    fn ask(resolver: &mut Resolver, id: Id, now: Instant) -> oneshot::Receiver<SocketAddr> {
        let (waiter, answer) = oneshot::channel();
        resolver.resolve(id, waiter, now, TIMEOUT);
        answer
    }

    fn knowing_bob(now: Instant) -> Resolver {
        let mut resolver = Resolver::default();
        resolver.heard(at(1), Token([1; 8]), Duration::ZERO, now);
        resolver.proved(at(1), Some(BOB), now);
        resolver
    }

    #[test]
    fn every_waiter_for_an_id_is_woken_and_no_other() {
        let (mut resolver, now) = (Resolver::default(), Instant::now());
        let mut answers = [BOB, BOB, CAROL].map(|id| ask(&mut resolver, id, now));
        resolver.proved(at(1), Some(BOB), now);
        let answers = answers.each_mut().map(|answer| answer.try_recv());
        assert_eq!(answers, [Ok(at(1)), Ok(at(1)), Err(TryRecvError::Empty)]);
    }

    #[test]
    fn a_search_times_out() {
        let (mut resolver, now) = (Resolver::default(), Instant::now());
        let mut answer = ask(&mut resolver, BOB, now);
        assert_eq!(resolver.search_deadline(), Some(now + TIMEOUT));
        resolver.expire(now + TIMEOUT);
        assert_eq!(answer.try_recv(), Err(TryRecvError::Closed));
    }

    #[test]
    fn an_answer_is_cached_until_it_expires() {
        let now = Instant::now();
        let mut resolver = knowing_bob(now);
        let mut cached = ask(&mut resolver, BOB, now + LIFETIME / 2);
        assert_eq!(cached.try_recv(), Ok(at(1)));
        let mut late = ask(&mut resolver, BOB, now + LIFETIME);
        assert_eq!(late.try_recv(), Err(TryRecvError::Empty));
    }

    /// Or a neighbour's unreachable second address would come to look like a stranger's, and be asked
    /// at for ever.
    #[test]
    fn a_silent_address_follows_the_token_that_it_is_listed_under() {
        let now = Instant::now();
        let mut resolver = knowing_bob(now);
        for token in [Token([1; 8]), Token([2; 8])] {
            resolver.report(at(1), Some(token), now);
            resolver.report(at(2), Some(token), now);
            assert_eq!(resolver.get(at(1)).unwrap().token, Some(Token([1; 8])));
            assert_eq!(resolver.get(at(2)).unwrap().token, Some(token));
        }
    }

    #[test]
    fn only_a_handshake_is_believed() {
        let now = Instant::now();
        let mut resolver = knowing_bob(now);
        resolver.heard(at(2), Token([1; 8]), Duration::ZERO, now + TIMEOUT);
        assert_eq!(ask(&mut resolver, BOB, now + TIMEOUT).try_recv(), Ok(at(1)));
        resolver.heard(at(1), Token([9; 8]), Duration::ZERO, now + TIMEOUT);
        let mut after_a_stranger_took_the_address = ask(&mut resolver, BOB, now + TIMEOUT);
        assert!(after_a_stranger_took_the_address.try_recv().is_err());
    }

    #[tokio::test(start_paused = true)]
    async fn pauses_stay_long_while_connections_end_at_once_and_not_after_one_has_lasted() {
        let mut resolver = Resolver::default();
        let mut connect = || {
            let now = Instant::now();
            assert!(resolver.begin_dial(at(1), now));
            resolver.end_dial(at(1), true, now);
            resolver.get(at(1)).unwrap().not_before - now
        };
        for attempt in 0..20 {
            let pause = connect();
            assert!(attempt < 7 || pause > LONGEST_PAUSE / 2, "{attempt}");
            tokio::time::sleep(pause).await;
        }
        tokio::time::sleep(LONGEST_PAUSE).await;
        assert!(connect() < Duration::from_secs(1));
    }

    #[test]
    fn a_flood_of_beacons_is_bounded_and_pushes_out_nothing_proved() {
        let now = Instant::now();
        let mut resolver = knowing_bob(now);
        for port in 2..1000 {
            resolver.heard(at(port), Token([2; 8]), Duration::ZERO, now + TIMEOUT);
        }
        assert_eq!(resolver.entries().count(), LINK_ADDRESSES.most);
        assert_eq!(ask(&mut resolver, BOB, now + TIMEOUT).try_recv(), Ok(at(1)));
    }
}
