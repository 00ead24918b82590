//! Getting and giving key material.
//!
//! One exchange serves for a first contact, for finding out cheaply whether someone is back, and
//! for mending a session: a signed offer of a one-time prekey.

use std::time::Duration;

use tracing::debug;

use super::{
    Mail, Pair, Prekey, Secret, Store,
    channel::Channel,
    packet::{Frame, Initiating, Offer, Offering, Packet, Probe, Probing, Sealed, Token},
    sessions::{Session, Sessions},
};
use crate::{
    PathChoice, Port, Time,
    limits::{self, Limiter, Refusals},
    recent::Recent,
    sign::verify,
};

/// How long a one-time prekey waits to be used.
const OFFER_LIFETIME: Duration = Duration::from_secs(600);

/// Why key material is offered. Each cause has its own rate limits, because anyone can send junk
/// in a contact's name, and that must not leave the contact's own probes unanswered.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Cause {
    Probed,
    CannotDecrypt,
}

/// Whom a packet claims to be from and for, and who brought it.
#[derive(Clone, Copy)]
pub(super) struct Caller {
    pub pair: Pair,
    pub known: bool,
    pub via: Option<Port>,
}

struct Offered {
    prekey: Prekey,
    secret: Secret,
    expires: Time,
    choice: PathChoice,
}

/// One-time prekeys that have been offered. Their secrets never reach the disk.
pub(super) struct Offers {
    open: Recent<Pair, Offered>,
    next_sweep: Time,
    by_peer: Limiter<(Pair, Cause)>,
    overall: Limiter<(bool, Cause)>,
    /// What is left to each neighbour when others have used up the common allowance.
    reserve: Limiter<(Option<Port>, bool, Cause)>,
}

impl Offers {
    pub fn new(refusals: &Refusals) -> Self {
        Self {
            open: Recent::new(limits::OPEN_PREKEYS.most),
            next_sweep: Time::ZERO,
            by_peer: Limiter::new(limits::PREKEYS_BY_PEER, refusals),
            overall: Limiter::new(limits::PREKEY_OFFERS, refusals),
            reserve: Limiter::new(limits::PREKEY_RESERVE, refusals),
        }
    }

    fn allows(&mut self, Caller { pair, known, via }: Caller, cause: Cause, now: Time) -> bool {
        self.by_peer.allows((pair, cause), now)
            && (self.overall.allows((known, cause), now)
                || self.reserve.allows((via, known, cause), now))
    }

    pub fn expire(&mut self, now: Time) {
        if now >= self.next_sweep {
            self.open.retain(|_, offered| now < offered.expires);
            self.next_sweep = now + OFFER_LIFETIME;
        }
    }
}

impl<S: Store> Mail<S> {
    pub(super) fn probe(&mut self, pair: Pair, token: Token, choice: PathChoice) {
        if let Some(account) = self.accounts.get(&pair.user) {
            let signature = account.keypair.sign(&Probing(pair.peer, token));
            self.emit(pair, &Packet::Probe(Probe { token, signature }), choice);
        }
    }

    pub(super) fn handle_probe(&mut self, caller: Caller, probe: &Probe) {
        let statement = Probing(caller.pair.user, probe.token);
        if verify(caller.pair.peer, &statement, &probe.signature) {
            self.offer(caller, probe.token, Cause::Probed);
        }
    }

    /// Offers the peer a prekey, and the same one again until it is used.
    pub(super) fn offer(&mut self, caller: Caller, token: Token, cause: Cause) {
        if !(self.online && self.offers.allows(caller, cause, self.now.time)) {
            return;
        }
        let Caller { pair, known, .. } = caller;
        let offered = match self.offers.open.take(&pair) {
            Some(mut offered) => {
                offered.choice = offered.choice.after_miss();
                Some(offered)
            }
            None => self.new_offer(pair),
        };
        let (Some(offered), Some(account)) = (offered, self.accounts.get(&pair.user)) else {
            return;
        };
        let prekey = offered.prekey;
        let offer = Offer {
            token,
            prekey,
            signature: account.keypair.sign(&Offering(pair.peer, token, prekey)),
        };
        self.emit(pair, &Packet::Offer(offer), offered.choice);
        let destroyed = self.offers.open.put(pair, offered, known);
        self.refusals
            .check(limits::OPEN_PREKEYS, destroyed.is_none());
    }

    fn new_offer(&mut self, pair: Pair) -> Option<Offered> {
        let (prekey, secret) = self.ratchet.prekey(&mut self.rng)?;
        Some(Offered {
            prekey,
            secret,
            expires: self.now.time + OFFER_LIFETIME,
            choice: self
                .channels
                .get(pair)
                .map_or(PathChoice::BEST, Channel::answer_choice),
        })
    }

    /// Opens a session, if the offer answers our probe or the session that we send on. Neither is
    /// true afterwards, so a replay does nothing.
    pub(super) fn handle_offer(&mut self, pair: Pair, sessions: &mut Sessions, offer: &Offer) {
        let probe = self.channels.get(pair).and_then(Channel::probe_token);
        let current = sessions.current().map(|session| session.id);
        let statement = Offering(pair.user, offer.token, offer.prekey);
        if [probe, current].contains(&Some(offer.token))
            && verify(pair.peer, &statement, &offer.signature)
            && self.initiate(pair, sessions, offer.prekey).is_some()
        {
            debug!(peer = ?pair.peer, "opened a session");
            self.channel(pair).session_changed();
        }
    }

    /// Joins the session that `sealed` opens, and returns it with the plaintext. The prekey is
    /// spent only once everything has been verified.
    pub(super) fn accept(
        &mut self,
        pair: Pair,
        sealed: &Sealed,
    ) -> Result<Option<(Session, Secret)>, S::Error> {
        let (Some(opening), Some(account)) = (sealed.opening, self.accounts.get_mut(&pair.user))
        else {
            return Ok(None);
        };
        let id = sealed.session;
        let join = |secret: &Secret| {
            let statement = Initiating(pair.user, id, opening.prekey);
            verify(pair.peer, &statement, &opening.signature).then_some(())?;
            let (state, plaintext) = self.ratchet.accept(secret, id, &sealed.ciphertext)?;
            let parties = Frame::read_all(&plaintext).next()?;
            (parties == Frame::Parties(pair.peer, pair.user))
                .then(|| (Session::new(id, state, None), plaintext))
        };

        let offered = self.offers.open.get(&pair);
        if let Some(offered) = offered.filter(|offered| offered.prekey == opening.prekey) {
            let (joined, choice) = (join(&offered.secret), offered.choice);
            if joined.is_some() {
                self.offers.open.take(&pair);
                self.channel(pair).offer_arrived(choice);
            }
            return Ok(joined);
        }

        let mut keys = account.invite_keys.iter_mut();
        let key = keys.find(|key| key.prekey == opening.prekey);
        let Some(key) = key.filter(|key| key.may_open(&id, &self.refusals)) else {
            return Ok(None);
        };
        let joined = join(&key.secret);
        if joined.is_some() {
            key.opened.push(id);
            self.store.save_account(account)?;
        }
        Ok(joined)
    }
}
