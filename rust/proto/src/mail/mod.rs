//! Private messages and broadcasts.
//!
//! [`Mail`] works in batches, each of which its driver makes one transaction of the [`Store`]:
//!
//! 1. [`advance`](Mail::advance) the time;
//! 2. feed it any number of sends, packets and hints about the mesh;
//! 3. [`flush`](Mail::flush), so that messages and receipts share packets;
//! 4. commit, and only then [`take_outputs`](Mail::take_outputs) and wait for the
//!    [`deadline`](Mail::deadline). If anything failed, roll back and [`reload`](Mail::reload).
//!
//! `docs/messages.md` describes the protocol, and `docs/wire/mail.md` its bytes.

mod account;
mod broadcast;
mod channel;
mod clock;
mod handshake;
mod letter;
pub mod memory;
mod message_id;
mod order;
mod packet;
mod path;
mod ratchet;
mod receive;
mod send;
mod sessions;
mod store;

use std::{
    collections::{BTreeMap, BTreeSet},
    mem,
    time::Duration,
};

use bytes::Bytes;
use rand::rngs::StdRng;

pub use account::{Account, Name};
pub use broadcast::{DEFAULT_HOPS, Notice, claimed_author};
pub use channel::WINDOW;
pub use clock::{Age, Clock, Now};
pub use letter::{Content, Failure, Kind, Outcome, Pair, Refusal};
pub use message_id::{MessageId, ParseMessageIdError};
pub use ratchet::{Keys, Prekey, Ratchet, Secret, SessionId, Undecryptable};
pub use send::{DEFAULT_LIFETIME, MAX_LIFETIME};
pub use store::{Standing, Store, Waiting};

use self::{
    broadcast::Broadcasts,
    channel::{Channel, Channels},
    handshake::{Caller, Offers},
    order::Order,
    packet::Packet,
    path::Path,
    sessions::Sessions,
};
use crate::{
    Id, PathChoice, Port, Time,
    limits::{PEER_PATHS, Refusals},
    recent::Recent,
};

const DAY: Duration = Duration::from_secs(24 * 60 * 60);

/// How much of a message's lifetime a crash may leave uncounted when the wall clock is no help.
const CHECKPOINT: Duration = Duration::from_secs(600);

/// How long to leave what is overdue and did not expire. In a damaged store it may never.
const RECHECK: Duration = Duration::from_secs(10);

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
pub struct Mail<S> {
    store: S,
    ratchet: Box<dyn Ratchet>,
    rng: StdRng,
    relay: bool,
    online: bool,
    now: Now,
    clock: Clock,
    /// The age that the store holds, or `None` if something new depends on a later one.
    saved_age: Option<Age>,
    next_expiry: Option<Age>,
    /// The end of the last full batch of expiries, which shows whether the next makes progress.
    last_expired: Option<MessageId>,
    accounts: BTreeMap<Id, Account>,
    paths: Recent<Id, Path>,
    channels: Channels,
    /// The channels that the next flush must look at.
    touched: BTreeSet<Pair>,
    /// The sessions that this batch has changed.
    unsaved: BTreeMap<Pair, Sessions>,
    order: Order,
    offers: Offers,
    broadcasts: Broadcasts,
    outputs: Vec<Output>,
    refusals: Refusals,
}

impl<S: Store> Mail<S> {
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
        let mut clock = store.clock()?.unwrap_or(Clock::new(now.wall));
        clock.advance(Duration::ZERO, now.wall);
        let mut mail = Self {
            store,
            ratchet,
            rng,
            relay,
            online: false,
            now,
            clock,
            saved_age: None,
            next_expiry: None,
            last_expired: None,
            accounts: BTreeMap::new(),
            paths: Recent::new(PEER_PATHS.most),
            channels: Channels::new(refusals),
            touched: BTreeSet::new(),
            unsaved: BTreeMap::new(),
            order: Order::new(refusals),
            offers: Offers::new(refusals),
            broadcasts: Broadcasts::new(refusals),
            outputs: Vec::new(),
            refusals: refusals.clone(),
        };
        mail.reload()?;
        Ok(mail)
    }

    /// Forgets whatever a rolled-back batch did, and reads the store afresh.
    pub fn reload(&mut self) -> Result<(), S::Error> {
        self.outputs.clear();
        self.unsaved.clear();
        self.broadcasts.roll_back();
        self.order = Order::new(&self.refusals);
        self.channels = Channels::new(&self.refusals);
        self.saved_age = Some(self.store.clock()?.map_or(Age(0), |clock| clock.age()));
        let accounts = self.store.accounts()?.into_iter();
        self.accounts = accounts.map(|account| (account.id(), account)).collect();
        self.touched = self.store.waiting_pairs()?.into_iter().collect();
        Ok(())
    }

    /// The store.
    pub fn store(&self) -> &S {
        &self.store
    }

    /// The store. After changing a pair's outbox or standing in it, call [`reset`](Self::reset).
    pub fn store_mut(&mut self) -> &mut S {
        &mut self.store
    }

    /// Gives the store back.
    pub fn into_store(self) -> S {
        self.store
    }

    /// Starts a batch at this time.
    pub fn advance(&mut self, now: Now) {
        self.clock.advance(now.time - self.now.time, now.wall);
        self.now = now;
    }

    /// Takes in a packet that the neighbour at `via` brought. `from` is only a claim.
    pub fn handle_packet(
        &mut self,
        via: Option<Port>,
        from: Id,
        to: Id,
        payload: &[u8],
    ) -> Result<(), S::Error> {
        let pair = Pair {
            user: to,
            peer: from,
        };
        let Some(packet) = Packet::decode(payload).filter(|_| self.accounts.contains_key(&to))
        else {
            return Ok(());
        };
        let known = match self.store.standing(pair)? {
            Standing::Blocked => return Ok(()),
            standing => standing == Standing::Known,
        };
        let caller = Caller { pair, known, via };
        match packet {
            Packet::Probe(probe) => self.handle_probe(caller, &probe),
            Packet::Offer(offer) => self.with_sessions(pair, |mail, sessions| {
                mail.handle_offer(pair, sessions, &offer);
                Ok(())
            })?,
            Packet::Sealed(sealed) => self.with_sessions(pair, |mail, sessions| {
                mail.handle_sealed(caller, sessions, &sealed)
            })?,
        }
        Ok(())
    }

    /// A route to a nearby id appeared or moved, so whatever waits for it is sent again at once.
    pub fn reachable(&mut self, peer: Id, rtt: Duration, slow: bool) {
        let forgotten = self.paths.put(peer, Path::nearby(rtt, slow), false);
        self.refusals.check(PEER_PATHS, forgotten.is_none());
        for &user in self.accounts.keys() {
            let pair = Pair { user, peer };
            if self.channels.route_changed(pair) {
                self.touched.insert(pair);
            }
        }
    }

    /// An id is no longer nearby, though it may still be reachable far away.
    pub fn lost(&mut self, peer: Id) {
        self.paths.take(&peer);
    }

    /// Whether the node has neighbours. Saying `true` again tells of a change in the mesh, which
    /// shortens back-offs.
    pub fn set_online(&mut self, online: bool) {
        let was_online = mem::replace(&mut self.online, online);
        for (pair, channel) in self.channels.urgent() {
            if online && was_online {
                let path = self.paths.get(&pair.peer).copied().unwrap_or(Path::FAR);
                if !channel.mesh_changed(self.now.time, path) {
                    continue;
                }
            } else {
                channel.route_changed();
            }
            self.touched.insert(pair);
        }
    }

    /// Reads a pair's outbox afresh.
    pub fn reset(&mut self, pair: Pair) {
        self.channels.remove(pair);
        self.touched.insert(pair);
    }

    /// Notes that something was added to a pair's outbox in the store.
    pub fn wake(&mut self, pair: Pair) {
        self.touched.insert(pair);
    }

    /// Stops sending a message that was taken out of the outbox in the store.
    pub fn withdraw(&mut self, pair: Pair, id: MessageId) {
        self.channel(pair).remove(id);
    }

    /// Whether hints have left anything to send. If not, they need no batch.
    pub fn is_stirred(&self) -> bool {
        !self.touched.is_empty() || self.online && self.broadcasts.any_waiting()
    }

    /// The time on the clock that lifetimes are measured on.
    pub fn age(&self) -> Age {
        self.clock.age()
    }

    /// Ends a batch: does what has fallen due, and packs what is ready into packets.
    pub fn flush(&mut self) -> Result<(), S::Error> {
        let more_expire = self.expire_messages()?;
        self.expire_invite_keys()?;
        self.offers.expire(self.now.time);
        if self.online {
            self.touched.extend(self.channels.time_out(self.now.time));
        }
        while let Some(pair) = self.touched.pop_first() {
            self.serve(pair)?;
        }
        while let Some(&pair) = self.unsaved.keys().next() {
            self.save_sessions(pair)?;
        }
        let age = self.clock.age();
        let defer = |at| {
            if at <= age && !more_expire {
                age + RECHECK
            } else {
                at
            }
        };
        self.next_expiry = self.store.next_expiry()?.map(defer);
        let ageing = self.next_expiry.or(self.next_key_expiry()).is_some();
        match self.saved_age {
            Some(saved) if !ageing || age < saved + CHECKPOINT => Ok(()),
            _ => self.save_clock(),
        }
    }

    /// Stores how much time has passed. Call it before a clean stop.
    pub fn save_clock(&mut self) -> Result<(), S::Error> {
        self.saved_age = Some(self.clock.age());
        self.store.save_clock(&self.clock)
    }

    /// What to send, now that the batch is committed.
    pub fn take_outputs(&mut self) -> Vec<Output> {
        let own = self.broadcasts.commit(self.now.time, self.online);
        self.outputs.extend(own);
        mem::take(&mut self.outputs)
    }

    /// When to run a batch even if nothing arrives.
    pub fn deadline(&self) -> Option<Time> {
        let checkpoint = self.next_expiry.and(self.saved_age);
        let checkpoint = checkpoint.map(|saved| saved + CHECKPOINT);
        [self.next_expiry, checkpoint, self.next_key_expiry()]
            .into_iter()
            .flatten()
            .map(|age| self.now.time + (age - self.clock.age()))
            .chain(self.channels.deadline().filter(|_| self.online))
            .min()
    }

    fn path(&self, peer: Id) -> Path {
        self.paths.get(&peer).copied().unwrap_or(Path::FAR)
    }

    fn emit(&mut self, pair: Pair, packet: &Packet, choice: PathChoice) {
        self.outputs.push(Output::Packet {
            from: pair.user,
            to: pair.peer,
            payload: packet.encode(),
            choice,
        });
    }

    /// The channel of a pair, which the next flush will look at.
    fn channel(&mut self, pair: Pair) -> &mut Channel {
        self.touched.insert(pair);
        self.channels.open(pair, self.now.time, &mut self.rng)
    }
}
