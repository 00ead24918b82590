//! Finding a source route past relays that lie about their distance and drop what they attract.
//!
//! Tables, tree and snake all rest on what relays claim. When retries by them have failed, a sender
//! floods one small, signed scout. A scout relies on no claim: the route that it finds has just
//! carried it. Later retries, and the answers to them, name each link of that route.
//!
//! A relay may carry scouts and nothing else. So a user who is scouted for again returns a scout of
//! its own, which names the relays of the failed route as suspects, and avoids them if it can.

mod flooding;

use std::time::Duration;

use flooding::Flooding;
use rand::RngExt;

pub use super::frame::scout::*;
use super::{
    forward::Forwarder,
    packet::{Packet, Phase},
};
use crate::{
    Backoff, Id, PathChoice, Port, Time,
    limits::{Bucket, OWN_SCOUTS, Refusals, SCOUTED_WAYS},
    recent::Recent,
    wire,
};

const FIRST_PAUSE: Duration = Duration::from_secs(2);
const LONGEST_PAUSE: Duration = Duration::from_secs(60 * 60);
/// The pause after a scout. It grows while none is answered, since the user may just be away.
const PAUSES: Backoff = Backoff::new(FIRST_PAUSE, LONGEST_PAUSE).with_factor(4);
/// Mail keeps a choice of path that works for up to this long. Until then, more packets with the
/// same choice are a backlog and not new misses.
const BACKLOG: Duration = Duration::from_secs(60);

/// The last scout that went to one user.
struct Sent {
    /// `None` once the scout has been answered.
    nonce: Option<Nonce>,
    /// The choice of path that asked for the scout. A returned scout has none.
    choice: Option<PathChoice>,
    at: Time,
    pause: Duration,
}

pub(super) struct Scouts {
    /// Whether this node sends any, for its own mail or in return for another's.
    enabled: bool,
    flooding: Flooding,
    sent: Recent<Id, Sent>,
    /// Two budgets, because anyone can make us return scouts, and our own mail must still get some.
    own: Bucket,
    returned: Bucket,
}

impl Scouts {
    pub fn new(enabled: bool, refusals: &Refusals) -> Self {
        Self {
            enabled,
            flooding: Flooding::new(refusals),
            sent: Recent::new(SCOUTED_WAYS.most),
            own: Bucket::default(),
            returned: Bucket::default(),
        }
    }

    /// Sends a scout for mail that keeps missing, unless the last one was too recent.
    pub fn seek(&mut self, fwd: &mut Forwarder, from: Id, to: Id, choice: PathChoice) {
        let now = fwd.cx.now;
        let pause = match self.sent.get(&to) {
            None => FIRST_PAUSE,
            Some(last) if now - last.at > LONGEST_PAUSE * 2 => FIRST_PAUSE,
            Some(last) if last.choice == Some(choice) && now - last.at < BACKLOG => return,
            Some(last) if now - last.at < last.pause => return,
            Some(last) => PAUSES.after(last.pause),
        };
        self.send(fwd, from, to, Some(choice), pause);
    }

    pub fn handle_scout(&mut self, fwd: &mut Forwarder, port: Port, scout: Scout) {
        if let Some(scout) = self.flooding.admit(fwd.cx, fwd.neighbours, port, scout) {
            self.pass_on(fwd, scout);
        }
    }

    pub fn handle_answer(&mut self, fwd: &mut Forwarder, answer: Packet) {
        let (cx, routes, peer) = (&*fwd.cx, &mut *fwd.source_routes, answer.from);
        if let Phase::SourceRouted(route) = answer.phase
            && let Some(sent) = self.sent.get_mut(&peer)
            && let Some(found) = sent.nonce.map(|nonce| FoundBy(answer.to, nonce))
            && let Ok(signature) = wire::decode(&answer.payload)
            && cx.verifier.verify(peer, &found, &signature)
        {
            (sent.nonce, sent.pause) = (None, FIRST_PAUSE);
            let suspects = routes.suspects(cx.now, peer).unwrap_or_default();
            routes.insert(cx, peer, route.behind, suspects, sent.choice.is_some());
        }
    }

    pub fn poll_timeout(&self) -> Option<Time> {
        self.flooding.poll_timeout()
    }

    pub fn handle_timeout(&mut self, fwd: &mut Forwarder) {
        while let Some(scout) = self.flooding.release(fwd.cx.now) {
            self.pass_on(fwd, scout);
        }
    }

    fn pass_on(&mut self, fwd: &mut Forwarder, scout: Scout) {
        if let Some(arrived) = self.flooding.flood(fwd, scout) {
            self.answer(fwd, &arrived);
        }
    }

    /// Answers a scout that has reached its user, and returns one if the peer's last route failed.
    fn answer(&mut self, fwd: &mut Forwarder, scout: &Scout) {
        let (user, peer) = (scout.request.to, scout.from);
        let key = fwd.cx.users.get(&user);
        let Some(key) = key.filter(|_| !fwd.cx.blocked.contains(&peer)) else {
            return;
        };
        match scout.answer(key) {
            answer if fwd.cx.hosts(peer) => self.handle_answer(fwd, answer),
            answer => _ = fwd.forward(answer, None),
        }
        let routes = &mut *fwd.source_routes;
        let again = routes.suspects(fwd.cx.now, peer).is_some();
        let sought = self.sent.get(&peer).is_some_and(|it| it.choice.is_some());
        let (ports, suspects) = (scout.route_back(), scout.next_suspects());
        routes.insert(fwd.cx, peer, ports, suspects, sought);
        if let Some(sent) = self.sent.get_mut(&peer) {
            // The peer is evidently there.
            sent.pause = FIRST_PAUSE;
        }
        if again && !scout.request.returned {
            self.send(fwd, user, peer, None, FIRST_PAUSE);
        }
    }

    /// Sends a scout for a `choice` of ours, or else in return for one.
    fn send(
        &mut self,
        fwd: &mut Forwarder,
        from: Id,
        to: Id,
        choice: Option<PathChoice>,
        pause: Duration,
    ) {
        let (at, cx) = (fwd.cx.now, &mut *fwd.cx);
        let Some(key) = cx.users.get(&from).filter(|_| self.enabled) else {
            return;
        };
        let request = RouteRequest {
            to,
            nonce: cx.rng.random(),
            returned: choice.is_none(),
            suspects: fwd.source_routes.suspects(at, to).unwrap_or_default(),
        };
        let (nonce, scout) = (Some(request.nonce), Scout::new(key, request));
        let budget = match choice {
            Some(_) => &mut self.own,
            None => &mut self.returned,
        };
        if cx.spend(budget, OWN_SCOUTS, wire::encode(&scout).len()) {
            let sent = Sent {
                nonce,
                choice,
                at,
                pause,
            };
            self.sent.put(to, sent, choice.is_some());
            self.pass_on(fwd, scout);
        }
    }
}
