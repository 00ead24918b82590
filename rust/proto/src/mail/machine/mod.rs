//! The state machine that joins the parts of mail, and what its driver tells it about the mesh.

mod broadcast;
mod handshake;
mod receive;
mod send;
mod timers;
mod users;

use std::{
    collections::{BTreeMap, VecDeque},
    mem,
    time::Duration,
};

use bytes::Bytes;
use rand::rngs::StdRng;

use super::{
    Account, Age, MessageId, Now, Outbox, Pair, Ratchet, Store, UpperLayer,
    broadcast::Broadcasts,
    offers::Offers,
    order::Order,
    packet::Packet,
    path::Path,
    sessions::{SessionCache, Sessions},
};
use crate::{
    Id, PathChoice, Port,
    limits::{PEER_PATHS, Refusals},
    recent::Recent,
};

/// Something for the mesh to carry.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Output {
    /// A packet for one user.
    Packet {
        /// The local user.
        from: Id,
        /// The remote user.
        to: Id,
        /// At most [`MAX_PAYLOAD`](crate::wire::MAX_PAYLOAD) bytes.
        payload: Bytes,
        /// Which path to take.
        choice: PathChoice,
    },
    /// A packet for every neighbour.
    Flood {
        /// The neighbour that it came from.
        except: Option<Port>,
        /// The bytes.
        payload: Bytes,
    },
}

/// The messaging of one node, for all its users.
pub struct Mail<S, U> {
    pub(crate) outbox: Outbox<S>,
    pub(crate) upper: U,
    ratchet: Box<dyn Ratchet>,
    relay: bool,
    online: bool,
    next_expiry: Option<Age>,
    /// The end of the last full batch of expiries, which shows whether the next makes progress.
    last_expired: Option<MessageId>,
    accounts: BTreeMap<Id, Account>,
    paths: Recent<Id, Path>,
    sessions: SessionCache,
    order: Order,
    offers: Offers,
    broadcasts: Broadcasts,
    outputs: VecDeque<Output>,
}

impl<S: Store, U: UpperLayer<S>> Mail<S, U> {
    /// Carries on from what `store` holds. It starts offline.
    ///
    /// `rng` must be seeded with secret randomness, except in a simulation. Unless `relay` is set,
    /// the broadcasts of others go no further.
    pub fn new(
        store: S,
        ratchet: Box<dyn Ratchet>,
        rng: StdRng,
        relay: bool,
        now: Now,
        refusals: &Refusals,
    ) -> Result<Self, S::Error> {
        let mut mail = Self {
            outbox: Outbox::new(store, rng, now, refusals)?,
            upper: U::default(),
            ratchet,
            relay,
            online: false,
            next_expiry: None,
            last_expired: None,
            accounts: BTreeMap::new(),
            paths: Recent::new(PEER_PATHS.most),
            sessions: SessionCache::default(),
            order: Order::new(refusals),
            offers: Offers::new(refusals),
            broadcasts: Broadcasts::new(refusals),
            outputs: VecDeque::new(),
        };
        mail.reload()?;
        Ok(mail)
    }

    /// Forgets whatever a rolled-back batch did, and reads the store afresh.
    pub fn reload(&mut self) -> Result<(), S::Error> {
        self.outputs.clear();
        self.sessions = SessionCache::default();
        self.broadcasts.roll_back();
        self.upper.roll_back();
        self.order = Order::new(&self.outbox.refusals);
        let accounts = self.store().accounts()?.into_iter();
        self.accounts = accounts.map(|account| (account.id(), account)).collect();
        self.outbox.reload()
    }

    /// The store.
    pub fn store(&self) -> &S {
        &self.outbox.store
    }

    /// The store. After changing a pair's outbox or standing in it, call [`reset`](Self::reset).
    pub fn store_mut(&mut self) -> &mut S {
        &mut self.outbox.store
    }

    /// The layer above, and the outbox that it works on.
    pub fn upper_mut(&mut self) -> (&mut U, &mut Outbox<S>) {
        (&mut self.upper, &mut self.outbox)
    }

    /// Reads a pair's outbox afresh.
    pub fn reset(&mut self, pair: Pair) {
        self.outbox.reset(pair);
    }

    /// A route to a nearby id appeared or moved, so whatever waits for it is sent again at once.
    pub fn handle_reachable(&mut self, peer: Id, rtt: Duration, slow: bool) {
        let forgotten = self.paths.put(peer, Path::nearby(rtt, slow), false);
        self.outbox.refusals.check(PEER_PATHS, forgotten.is_none());
        for &user in self.accounts.keys() {
            let pair = Pair { user, peer };
            if self.outbox.channels.route_changed(pair) {
                self.outbox.pending.insert(pair);
            }
        }
    }

    /// An id is no longer nearby, though it may still be reachable far away.
    pub fn handle_lost(&mut self, peer: Id) {
        self.paths.take(&peer);
    }

    /// Whether the node has neighbours. A second `true` means that the mesh has changed, which
    /// shortens back-offs.
    pub fn handle_online(&mut self, online: bool) {
        let was_online = mem::replace(&mut self.online, online);
        for (pair, channel) in self.outbox.channels.unrationed() {
            if online && was_online {
                let path = self.paths.get(&pair.peer).copied().unwrap_or(Path::FAR);
                if !channel.mesh_changed(self.outbox.now.time, path) {
                    continue;
                }
            } else {
                channel.route_changed();
            }
            self.outbox.pending.insert(pair);
        }
    }

    /// The next thing to send. Call it only once the batch is committed.
    pub fn poll_output(&mut self) -> Option<Output> {
        self.outputs.pop_front().or_else(|| {
            let (now, except) = (self.outbox.now.time, None);
            let payload = self.broadcasts.poll_output(now, self.online)?;
            Some(Output::Flood { except, payload })
        })
    }

    fn path(&self, peer: Id) -> Path {
        self.paths.get(&peer).copied().unwrap_or(Path::FAR)
    }

    fn emit(&mut self, pair: Pair, packet: &Packet, choice: PathChoice) {
        self.outputs.push_back(Output::Packet {
            from: pair.user,
            to: pair.peer,
            payload: packet.encode(),
            choice,
        });
    }

    fn with_sessions(
        &mut self,
        pair: Pair,
        work: impl FnOnce(&mut Self, &mut Sessions) -> Result<(), S::Error>,
    ) -> Result<(), S::Error> {
        let mut sessions = self.sessions.take(&self.outbox.store, pair)?;
        work(self, &mut sessions)?;
        (self.sessions).put_back(&mut self.outbox.store, pair, sessions)
    }
}
