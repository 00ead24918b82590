//! Twine's address resolution for one link: who is at which address.
//!
//! Anyone can show any token, so a beacon only suggests where to dial. An address belongs to an id
//! once a handshake there has proved it, and for as long as the same node keeps being heard.

use std::{
    collections::{BTreeMap, VecDeque},
    net::SocketAddr,
    time::Duration,
};

use rand::{SeedableRng, rngs::StdRng};

use super::{beacon::Token, retry};
use crate::{
    Backoff, Id, Time,
    limits::{LINK_ADDRESSES, Refusals},
};

const MAX_SEARCHES: usize = 32;
const MAX_WAITERS: usize = 8;

/// How long a silent address is remembered: a little over two beacons in the low profile.
const LIFETIME: Duration = Duration::from_secs(150);

const LONGEST_PAUSE: Duration = Duration::from_secs(30);

/// What is known of one address.
pub struct Entry {
    /// The token that was last heard or reported here.
    pub token: Option<Token>,
    /// The id that a handshake proved here.
    pub peer: Option<Id>,
    /// The link lists the address, so it is kept and asked however long it is silent.
    pub reported: bool,
    /// A dial is under way.
    pub dialling: bool,
    /// When it may be dialled. Each dial needs a new beacon, so a node that has left is not
    /// dialled.
    pub due: Option<Time>,
    heard: Option<Time>,
    /// Whether the last dial succeeded.
    connected: bool,
    not_before: Time,
    backoff: Backoff,
}

impl Entry {
    fn is_fresh(&self, now: Time) -> bool {
        self.heard.is_some_and(|heard| now - heard < LIFETIME)
    }
}

struct Search<W> {
    deadline: Time,
    waiters: Vec<W>,
}

/// A link's table of addresses, and its searches. A `W` is the driver's handle on a waiting caller.
pub struct Resolver<W> {
    entries: BTreeMap<SocketAddr, Entry>,
    searches: BTreeMap<Id, Search<W>>,
    answers: VecDeque<(W, SocketAddr)>,
    rng: StdRng,
    refusals: Refusals,
}

impl<W> Resolver<W> {
    /// An empty table. The seed decides the jitter of its back-off.
    pub fn new(seed: u64, refusals: Refusals) -> Self {
        Self {
            entries: BTreeMap::new(),
            searches: BTreeMap::new(),
            answers: VecDeque::new(),
            rng: StdRng::seed_from_u64(seed),
            refusals,
        }
    }

    /// Every address, with its entry.
    pub fn entries(&self) -> impl Iterator<Item = (SocketAddr, &Entry)> {
        self.entries.iter().map(|(&at, entry)| (at, entry))
    }

    /// One address's entry.
    pub fn get(&self, address: SocketAddr) -> Option<&Entry> {
        self.entries.get(&address)
    }

    fn entry(&mut self, address: SocketAddr, now: Time) -> &mut Entry {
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
            backoff: retry::backoff(LONGEST_PAUSE),
        })
    }

    /// Notes a stranger's beacon, which makes its address due for a dial after `wait`. Returns
    /// whether the token is new at that address.
    pub fn handle_beacon(
        &mut self,
        from: SocketAddr,
        token: Token,
        wait: Duration,
        now: Time,
    ) -> bool {
        let entry = self.entry(from, now);
        let is_new = entry.token != Some(token) || !entry.is_fresh(now);
        if is_new {
            entry.peer = None;
        }
        entry.token = Some(token);
        entry.heard = Some(now);
        entry.due.get_or_insert(entry.not_before.max(now + wait));
        is_new
    }

    /// Notes a neighbour's beacon, and returns whether the address is new for it.
    pub fn handle_neighbour_beacon(&mut self, from: SocketAddr, token: Token, now: Time) -> bool {
        let entry = self.entry(from, now);
        entry.token = Some(token);
        entry.due = None;
        entry.heard.replace(now).is_none()
    }

    /// Notes that the link lists an address. A token that was heard there lately outranks `token`.
    pub fn handle_report(&mut self, address: SocketAddr, token: Option<Token>, now: Time) {
        let entry = self.entry(address, now);
        entry.reported = true;
        let heard = entry.token.filter(|_| entry.is_fresh(now));
        entry.token = heard.or(token).or(entry.token);
    }

    /// Notes that the link no longer lists an address, which may still work.
    pub fn handle_withdrawal(&mut self, address: SocketAddr) {
        if let Some(entry) = self.entries.get_mut(&address) {
            entry.reported = false;
        }
    }

    /// Forgets an address that no longer works.
    pub fn handle_gone(&mut self, address: SocketAddr) {
        self.entries.remove(&address);
    }

    /// Calls off the dial that is due to an address.
    pub fn cancel_due(&mut self, address: SocketAddr) {
        if let Some(entry) = self.entries.get_mut(&address) {
            entry.due = None;
        }
    }

    /// Claims an address for a dial, unless one is under way or it is too soon after the last.
    pub fn begin_dial(&mut self, address: SocketAddr, now: Time) -> bool {
        let entry = self.entry(address, now);
        if entry.dialling || now < entry.not_before {
            return false;
        }
        // The pause does not count as time connected, or a long pause would reset the back-off.
        if entry.connected {
            retry::reset_if_stable(&mut entry.backoff, now - entry.not_before);
        }
        entry.dialling = true;
        entry.due = None;
        true
    }

    /// Releases an address after a dial, and delays the next.
    pub fn end_dial(&mut self, address: SocketAddr, connected: bool, now: Time) {
        if let Some(entry) = self.entries.get_mut(&address) {
            entry.dialling = false;
            entry.not_before = now + retry::jittered(&mut entry.backoff, &mut self.rng);
            entry.due = entry.due.map(|due| due.max(entry.not_before));
            entry.connected = connected;
        }
    }

    /// Lets every address be dialled at once.
    pub fn reset_backoff(&mut self, now: Time) {
        for entry in self.entries.values_mut() {
            entry.not_before = now;
            entry.backoff.reset();
            entry.due = entry.due.map(|_| now);
        }
    }

    /// Records what a handshake at `address` showed, and answers all who wait for that id.
    pub fn handle_handshake(&mut self, address: SocketAddr, peer: Option<Id>, now: Time) {
        let entry = self.entry(address, now);
        entry.peer = peer;
        let Some(peer) = peer else { return };
        entry.heard = Some(now);
        if let Some(search) = self.searches.remove(&peer) {
            (self.answers).extend(search.waiters.into_iter().map(|it| (it, address)));
        }
    }

    /// Answers from the cache, or has `waiter` wait. Returns whether a new search has begun.
    pub fn resolve(&mut self, id: Id, waiter: W, now: Time, timeout: Duration) -> bool {
        let known = (self.entries()).filter(|(_, it)| it.peer == Some(id) && it.is_fresh(now));
        if let Some((address, _)) = known.max_by_key(|(_, entry)| entry.heard) {
            self.answers.push_back((waiter, address));
            return false;
        }
        if let Some(search) = self.searches.get_mut(&id) {
            if search.waiters.len() < MAX_WAITERS {
                search.waiters.push(waiter);
            }
            return false;
        }
        let admitted = self.searches.len() < MAX_SEARCHES;
        if admitted {
            let (deadline, waiters) = (now + timeout, vec![waiter]);
            self.searches.insert(id, Search { deadline, waiters });
        }
        admitted
    }

    /// Whether any search is under way.
    pub fn is_searching(&self) -> bool {
        !self.searches.is_empty()
    }

    /// Whether a search for `id` is under way.
    pub fn is_sought(&self, id: Id) -> bool {
        self.searches.contains_key(&id)
    }

    /// The next waiter that has an answer.
    pub fn poll_output(&mut self) -> Option<(W, SocketAddr)> {
        self.answers.pop_front()
    }

    /// When the next search times out.
    pub fn poll_timeout(&self) -> Option<Time> {
        self.searches.values().map(|it| it.deadline).min()
    }

    /// Drops the waiters whose search has timed out, and forgets silent addresses.
    pub fn handle_timeout(&mut self, now: Time) {
        self.searches.retain(|_, search| now < search.deadline);
        (self.entries).retain(|_, it| it.reported || it.dialling || it.is_fresh(now));
    }
}

#[cfg(test)]
mod tests {
    use std::iter::from_fn;

    use super::*;

    const BOB: Id = Id::from_bytes([2; 32]);
    const CAROL: Id = Id::from_bytes([3; 32]);
    const NOW: Time = Time::ZERO;
    const TIMEOUT: Duration = Duration::from_secs(5);

    fn at(port: u16) -> SocketAddr {
        ([127, 0, 0, 1], port).into()
    }

    fn resolver() -> Resolver<u8> {
        Resolver::new(1, Refusals::default())
    }

    /// Where the cache says that Bob is.
    fn cached(resolver: &mut Resolver<u8>, now: Time) -> Option<SocketAddr> {
        resolver.resolve(BOB, 0, now, TIMEOUT);
        resolver.poll_output().map(|(_, address)| address)
    }

    fn knowing_bob() -> Resolver<u8> {
        let mut resolver = resolver();
        resolver.handle_beacon(at(1), Token([1; 8]), Duration::ZERO, NOW);
        resolver.handle_handshake(at(1), Some(BOB), NOW);
        resolver
    }

    #[test]
    fn every_waiter_for_an_id_is_woken_and_no_other() {
        let mut resolver = resolver();
        for (id, waiter) in [(BOB, 1), (BOB, 2), (CAROL, 3)] {
            resolver.resolve(id, waiter, NOW, TIMEOUT);
        }
        resolver.handle_handshake(at(1), Some(BOB), NOW);
        let answers = Vec::from_iter(from_fn(|| resolver.poll_output()));
        assert_eq!(answers, [(1, at(1)), (2, at(1))]);
        assert!(resolver.is_sought(CAROL));
    }

    #[test]
    fn a_search_times_out() {
        let mut resolver = resolver();
        resolver.resolve(BOB, 0, NOW, TIMEOUT);
        assert_eq!(resolver.poll_timeout(), Some(NOW + TIMEOUT));
        resolver.handle_timeout(NOW + TIMEOUT);
        resolver.handle_handshake(at(1), Some(BOB), NOW + TIMEOUT);
        assert_eq!(resolver.poll_output(), None);
    }

    #[test]
    fn an_answer_is_cached_until_it_expires() {
        let mut resolver = knowing_bob();
        assert_eq!(cached(&mut resolver, NOW + LIFETIME / 2), Some(at(1)));
        assert_eq!(cached(&mut resolver, NOW + LIFETIME), None);
    }

    /// A neighbour's unreachable second address would otherwise pass for a stranger's, and be sent
    /// beacons for ever.
    #[test]
    fn a_silent_address_follows_the_token_that_it_is_listed_under() {
        let mut resolver = knowing_bob();
        for token in [Token([1; 8]), Token([2; 8])] {
            resolver.handle_report(at(1), Some(token), NOW);
            resolver.handle_report(at(2), Some(token), NOW);
            assert_eq!(resolver.get(at(1)).unwrap().token, Some(Token([1; 8])));
            assert_eq!(resolver.get(at(2)).unwrap().token, Some(token));
        }
    }

    #[test]
    fn only_a_handshake_is_believed() {
        let mut resolver = knowing_bob();
        resolver.handle_beacon(at(2), Token([1; 8]), Duration::ZERO, NOW + TIMEOUT);
        assert_eq!(cached(&mut resolver, NOW + TIMEOUT), Some(at(1)));
        resolver.handle_beacon(at(1), Token([9; 8]), Duration::ZERO, NOW + TIMEOUT);
        let after_a_stranger_took_the_address = cached(&mut resolver, NOW + TIMEOUT);
        assert_eq!(after_a_stranger_took_the_address, None);
    }

    #[test]
    fn pauses_stay_long_while_connections_end_at_once_and_not_after_one_has_lasted() {
        let (mut resolver, mut now) = (resolver(), NOW);
        let mut connect = |now| {
            assert!(resolver.begin_dial(at(1), now));
            resolver.end_dial(at(1), true, now);
            resolver.get(at(1)).unwrap().not_before - now
        };
        for attempt in 0..20 {
            let pause = connect(now);
            assert!(attempt < 7 || pause > LONGEST_PAUSE / 2, "{attempt}");
            now = now + pause;
        }
        assert!(connect(now + LONGEST_PAUSE) < Duration::from_secs(1));
    }

    #[test]
    fn a_flood_of_beacons_is_bounded_and_pushes_out_nothing_proved() {
        let mut resolver = knowing_bob();
        for port in 2..1000 {
            resolver.handle_beacon(at(port), Token([2; 8]), Duration::ZERO, NOW + TIMEOUT);
        }
        assert_eq!(resolver.entries().count(), LINK_ADDRESSES.most);
        assert_eq!(cached(&mut resolver, NOW + TIMEOUT), Some(at(1)));
    }
}
