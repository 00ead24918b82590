//! Opening sessions.
//!
//! One exchange serves for a first contact, for finding out cheaply whether someone is back, and
//! for mending a session: a signed offer of a one-time prekey.

use tracing::debug;

use super::Mail;
use crate::{
    PathChoice,
    limits::OPEN_PREKEYS,
    mail::{
        Pair, Prekey, Secret, Store, UpperLayer,
        channel::Channel,
        offers::{Cause, OFFER_LIFETIME, Offered, Source},
        packet::{
            Frame, Initiating, Offer, Offering, Opening, Packet, Probe, Probing, Sealed, Token,
        },
        sessions::{Session, Sessions},
    },
    sign::verify,
};

impl<S: Store, U: UpperLayer<S>> Mail<S, U> {
    pub(super) fn probe(&mut self, pair: Pair, token: Token, choice: PathChoice) {
        if let Some(account) = self.accounts.get(&pair.user) {
            let signature = account.keypair.sign(&Probing(pair.peer, token));
            self.emit(pair, &Packet::Probe(Probe { token, signature }), choice);
        }
    }

    pub(super) fn handle_probe(&mut self, source: Source, probe: &Probe) {
        let statement = Probing(source.pair.user, probe.token);
        if verify(source.pair.peer, &statement, &probe.signature) {
            self.offer(source, probe.token, Cause::Probed);
        }
    }

    /// Offers the peer a prekey, and the same one again until it is used.
    pub(super) fn offer(&mut self, source: Source, token: Token, cause: Cause) {
        if !(self.online && self.offers.allows(source, cause, self.outbox.now.time)) {
            return;
        }
        let Source { pair, known, .. } = source;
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
        let evicted = self.offers.open.put(pair, offered, known);
        self.outbox.refusals.check(OPEN_PREKEYS, evicted.is_none());
    }

    fn new_offer(&mut self, pair: Pair) -> Option<Offered> {
        let (prekey, secret) = self.ratchet.prekey(&mut self.outbox.rng)?;
        let channel = self.outbox.channels.get(pair);
        Some(Offered {
            prekey,
            secret,
            expires: self.outbox.now.time + OFFER_LIFETIME,
            choice: channel.map_or(PathChoice::BEST, Channel::reply_choice),
        })
    }

    /// Opens a session, if the offer answers our probe or names the session that we send on.
    /// Opening one replaces both, so a replayed offer does nothing.
    pub(super) fn handle_offer(&mut self, pair: Pair, sessions: &mut Sessions, offer: &Offer) {
        let probe = (self.outbox.channels.get(pair)).and_then(Channel::probe_token);
        let current = sessions.current().map(|session| session.id);
        let statement = Offering(pair.user, offer.token, offer.prekey);
        if [probe, current].contains(&Some(offer.token))
            && verify(pair.peer, &statement, &offer.signature)
            && self.initiate(pair, sessions, offer.prekey).is_some()
        {
            debug!(peer = ?pair.peer, "opened a session");
            self.outbox.channel(pair).session_changed();
        }
    }

    /// Opens a session with a prekey that the peer signed, and makes it the one to send on.
    pub(super) fn initiate(
        &mut self,
        pair: Pair,
        sessions: &mut Sessions,
        prekey: Prekey,
    ) -> Option<()> {
        let (id, state) = self.ratchet.initiate(&prekey, &mut self.outbox.rng)?;
        let keypair = &self.accounts.get(&pair.user)?.keypair;
        let signature = keypair.sign(&Initiating(pair.peer, id, prekey));
        sessions.start(Session::new(id, state, Some(Opening { prekey, signature })));
        Some(())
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
                self.outbox.channel(pair).offer_arrived(choice);
            }
            return Ok(joined);
        }

        let mut keys = account.invite_keys.iter_mut();
        let key = keys.find(|key| key.prekey == opening.prekey);
        let Some(key) = key.filter(|key| key.may_open(&id, &self.outbox.refusals)) else {
            return Ok(None);
        };
        let joined = join(&key.secret);
        if joined.is_some() {
            key.opened.push(id);
            self.outbox.store.save_account(account)?;
        }
        Ok(joined)
    }
}
