//! Finding a way past relays that lie about their distance and drop what they attract.
//!
//! Tables, tree and snake all rest on what relays claim. When retries by them have failed, a sender
//! floods one small, signed scout, which believes nobody: a way that it finds has just carried it.
//! Later retries, and the answers to them, name each link of that way.
//!
//! A relay may carry scouts and nothing else. So a user who is scouted for again returns a scout of
//! its own, which names the relays of the failed way as suspects, and goes round them if it can.

mod packet;
mod spreading;

use std::time::Duration;

use packet::FoundBy;
pub use packet::{Mark, Nonce, Quest, Scout, Way};
use rand::RngExt;
use spreading::Spreading;

use super::{
    Router,
    context::Context,
    packet::{Packet, Phase},
};
use crate::{
    Id, Port, Time,
    limits::{Bucket, Limit, OWN_SCOUTS, Refusals, SCOUTED_WAYS},
    recent::Recent,
    wire,
};

/// The attempts before this one are left to cheaper means.
const FIRST_ATTEMPT: u8 = 4;
/// The pause after a scout. It grows while none is answered, since the user may just be away.
const FIRST_PAUSE: Duration = Duration::from_secs(2);
const GROWTH: u32 = 4;
const LONGEST_PAUSE: Duration = Duration::from_secs(60 * 60);
/// Mail keeps to an attempt that works for less than this.
const BACKLOG: Duration = Duration::from_secs(60);
const WAY_LIFETIME: Duration = Duration::from_secs(10 * 60);

/// Mail that leaves this soon after some has come by a way is taken to answer it.
const ANSWERING: Duration = Duration::from_secs(1);

/// The last scout that went to one user.
struct Search {
    /// `None` once it has been answered.
    nonce: Option<Nonce>,
    /// The attempt that it went with, unless it was returned.
    attempt: Option<u8>,
    sent: Time,
    pause: Duration,
}

/// The last way that was found to one user.
struct Found {
    at: Time,
    ports: Vec<Port>,
    /// Whom the next scout should keep off.
    suspects: Vec<Mark>,
    /// When mail last came by it.
    heard: Option<Time>,
}

impl Found {
    fn is_fresh(&self, now: Time) -> bool {
        now - self.at < WAY_LIFETIME
    }
}

pub(super) struct Scouts {
    /// Whether this node sends any, for its own mail or in return for another's.
    enabled: bool,
    spreading: Spreading,
    searches: Recent<Id, Search>,
    ways: Recent<Id, Found>,
    /// Anyone can have us return a scout, and that must not leave us none for our own mail.
    own: Bucket,
    returned: Bucket,
}

impl Scouts {
    pub fn new(enabled: bool, refusals: &Refusals) -> Self {
        Self {
            enabled,
            spreading: Spreading::new(refusals),
            searches: Recent::new(SCOUTED_WAYS.most),
            ways: Recent::new(SCOUTED_WAYS.most),
            own: Bucket::default(),
            returned: Bucket::default(),
        }
    }

    pub fn deadline(&self) -> Option<Time> {
        self.spreading.deadline()
    }

    /// Notes mail that has come for a local user.
    pub fn heard(&mut self, now: Time, mail: &Packet) {
        if let Phase::Along(came) = &mail.phase
            && let Some(way) = self.ways.get_mut(&mail.from)
            && way.ports == came.behind
        {
            way.heard = Some(now);
        }
    }

    fn way(&self, user: Id, now: Time) -> Option<&Found> {
        self.ways.get(&user).filter(|way| way.is_fresh(now))
    }

    fn suspects(&self, user: Id, now: Time) -> Vec<Mark> {
        (self.way(user, now)).map_or_else(Vec::new, |way| way.suspects.clone())
    }

    /// The pause to leave after a scout for `user`, if one is due.
    fn due(&self, user: Id, attempt: u8, now: Time) -> Option<Duration> {
        match self.searches.get(&user) {
            None => Some(FIRST_PAUSE),
            Some(last) if now - last.sent > LONGEST_PAUSE * 2 => Some(FIRST_PAUSE),
            Some(last) if last.attempt == Some(attempt) && now - last.sent < BACKLOG => None,
            Some(last) if now - last.sent < last.pause => None,
            Some(last) => Some((last.pause * GROWTH).min(LONGEST_PAUSE)),
        }
    }

    fn keep_way(&mut self, cx: &Context, user: Id, ports: Vec<Port>, suspects: Vec<Mark>) {
        let sought = (self.searches.get(&user)).is_some_and(|search| search.attempt.is_some());
        let way = Found {
            at: cx.now,
            ports,
            suspects,
            heard: None,
        };
        let forgotten = self.ways.put(user, way, sought);
        let missed = forgotten.is_some_and(|way| way.is_fresh(cx.now));
        cx.refusals.check(SCOUTED_WAYS, !missed);
    }
}

impl Router {
    /// Sends a packet that may be a retry. Once a scout has found a way, odd attempts take that.
    pub(super) fn send_or_scout(&mut self, mut packet: Packet, attempt: u8) -> bool {
        let (even, now) = (attempt.is_multiple_of(2), self.cx.now);
        if even
            && attempt >= FIRST_ATTEMPT
            && let Some(pause) = self.scouts.due(packet.to, attempt, now)
        {
            self.scout(packet.from, packet.to, Some(attempt), pause);
        }
        let is_open = |way: &&Found| {
            let first = way.ports.last().and_then(|&port| self.neighbours.get(port));
            first.is_some_and(|neighbour| neighbour.answers())
        };
        // A relay on the way can invent mail, so that must not decide where later attempts go.
        let answers = |way: &Found| {
            attempt < FIRST_ATTEMPT && way.heard.is_some_and(|at| now - at < ANSWERING)
        };
        match self.scouts.way(packet.to, now).filter(is_open) {
            None => self.originate(packet, attempt),
            Some(way) if even && !answers(way) => self.originate(packet, attempt / 2),
            Some(way) => {
                packet.phase = Phase::Along(Way::new(way.ports.clone()));
                self.route(packet, None)
            }
        }
    }

    pub(super) fn on_scout_answer(&mut self, answer: Packet) {
        if let Phase::Along(way) = answer.phase
            && let Some(search) = self.scouts.searches.get_mut(&answer.from)
            && let Some(nonce) = search.nonce
            && let Ok(signature) = wire::decode(&answer.payload)
            && (self.cx.verifier).verify(answer.from, &FoundBy(answer.to, nonce), &signature)
        {
            (search.nonce, search.pause) = (None, FIRST_PAUSE);
            let suspects = self.scouts.suspects(answer.from, self.cx.now);
            (self.scouts).keep_way(&self.cx, answer.from, way.behind, suspects);
        }
    }

    /// Takes a scout that has reached its user.
    fn on_found(&mut self, scout: &Scout) {
        let (user, peer) = (scout.quest.to, scout.from);
        let Some(key) = (self.cx.users.get(&user)).filter(|_| !self.blocked.contains(&peer)) else {
            return;
        };
        self.route(scout.answer(key), None);
        let again = self.scouts.way(peer, self.cx.now).is_some();
        (self.scouts).keep_way(&self.cx, peer, scout.way_back(), scout.next_suspects());
        if let Some(search) = self.scouts.searches.get_mut(&peer) {
            // The peer is evidently there.
            search.pause = FIRST_PAUSE;
        }
        if again && !scout.quest.returned {
            self.scout(user, peer, None, FIRST_PAUSE);
        }
    }

    /// Sends a scout with an `attempt` of ours, or else in return for one.
    fn scout(&mut self, from: Id, to: Id, attempt: Option<u8>, pause: Duration) {
        let (cx, scouts) = (&mut self.cx, &mut self.scouts);
        let Some(key) = cx.users.get(&from).filter(|_| scouts.enabled) else {
            return;
        };
        let quest = Quest {
            to,
            nonce: cx.rng.random(),
            returned: attempt.is_none(),
            suspects: scouts.suspects(to, cx.now),
        };
        let scout = Scout::new(key, quest);
        let allowance = match attempt {
            Some(_) => &mut scouts.own,
            None => &mut scouts.returned,
        };
        if affords(allowance, OWN_SCOUTS, cx, &scout) {
            let search = Search {
                nonce: Some(scout.quest.nonce),
                attempt,
                sent: cx.now,
                pause,
            };
            scouts.searches.put(to, search, attempt.is_some());
            self.spread(scout);
        }
    }
}

fn affords(bucket: &mut Bucket, limit: Limit, cx: &Context, scout: &Scout) -> bool {
    cx.spend(bucket, limit, wire::encode(scout).len())
}
