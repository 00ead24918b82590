//! Signed public broadcasts, flooded for a few hops.

use std::{collections::VecDeque, time::Duration};

use bytes::Bytes;
use rand::RngExt;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::{Content, Mail, MessageId, Name, Output, Refusal, Standing, Store};
use crate::{
    Id, Port, Time,
    limits::{self, Limiter, Refusals},
    sign::{Signable, Signature, verify},
    wire,
};

/// How many links a broadcast crosses unless its author says otherwise.
pub const DEFAULT_HOPS: u8 = 8;
const MAX_HOPS: u8 = limits::BROADCAST_HOPS.most as u8;
const KIND: u32 = 1;
/// How long a node's own broadcasts wait for it to have a neighbour.
const PATIENCE: Duration = Duration::from_secs(600);

/// A broadcast whose signature has been checked.
#[derive(Clone, Debug)]
pub struct Notice {
    /// A hash of the author and all that they signed.
    pub id: MessageId,
    /// Who signed it.
    pub author: Id,
    /// What they call themselves, or nothing.
    pub name: String,
    /// What they wrote.
    pub content: Content,
    /// Whether the author is a local user, or known to one.
    pub known: bool,
    /// Whether any local user did not write it.
    pub news: bool,
}

#[derive(Serialize, Deserialize)]
struct Flood {
    /// How many links it may cross, counting the one that it is on. Each relay lowers it.
    hops: u8,
    signature: Signature,
    signed: Signed,
}

/// The body stays encoded, so that a relay passes on fields that it does not know.
#[derive(Serialize, Deserialize)]
struct Signed {
    author: Id,
    body: Bytes,
}

impl Signable for Signed {
    const DOMAIN: &'static str = "mail broadcast";
}

#[derive(Serialize, Deserialize)]
struct Body {
    nonce: [u8; 8],
    hops: u8,
    name: String,
    content: Content,
}

/// Whom a flooded packet names as its author. Nothing has been verified.
pub fn claimed_author(payload: &[u8]) -> Option<Id> {
    let (kind, _hops, _, author): (u32, u8, Signature, Id) = wire::decode(payload).ok()?;
    (kind == KIND).then_some(author)
}

fn clamp_hops(hops: u8, refusals: &Refusals) -> u8 {
    refusals.allow(limits::BROADCAST_HOPS, hops.into());
    hops.min(MAX_HOPS)
}

impl Flood {
    fn encode(&self) -> Bytes {
        wire::encode(&(KIND, self)).into()
    }

    /// Parses a payload, and clamps its hops to what the author and we allow.
    fn decode(payload: &[u8], refusals: &Refusals) -> Option<(Self, Body)> {
        let (kind, rest) = wire::split::<u32>(payload).ok()?;
        (kind == KIND && refusals.allow(limits::BROADCAST_PACKET, payload.len())).then_some(())?;
        let mut flood: Self = wire::decode(rest).ok()?;
        let body: Body = wire::decode(&flood.signed.body).ok()?;
        body.content.check(limits::BROADCAST_BODY, refusals).ok()?;
        flood.hops = clamp_hops(flood.hops.min(body.hops), refusals);
        (flood.hops > 0 && Name::admits(&body.name, refusals)).then_some((flood, body))
    }

    fn id(&self) -> MessageId {
        let mut id = [0; 16];
        id.copy_from_slice(&Sha256::digest(self.signed.signed_bytes())[..16]);
        MessageId(id)
    }

    fn notice(&self, body: Body, known: bool, news: bool) -> Notice {
        Notice {
            id: self.id(),
            author: self.signed.author,
            name: body.name,
            content: body.content,
            known,
            news,
        }
    }
}

pub(super) struct Broadcasts {
    own: Limiter<Id>,
    by_author: Limiter<Id>,
    by_neighbour: Limiter<(Port, bool)>,
    overall: Limiter<bool>,
    /// Our own from the current batch.
    uncommitted: Vec<Bytes>,
    /// Our own that wait for a neighbour, and until when.
    unsent: VecDeque<(Time, Bytes)>,
}

impl Broadcasts {
    pub fn new(refusals: &Refusals) -> Self {
        Self {
            own: Limiter::new(limits::OWN_BROADCASTS, refusals),
            by_author: Limiter::new(limits::BROADCASTS_BY_AUTHOR, refusals),
            by_neighbour: Limiter::new(limits::BROADCASTS_BY_NEIGHBOUR, refusals),
            overall: Limiter::new(limits::BROADCASTS, refusals),
            uncommitted: Vec::new(),
            unsent: VecDeque::new(),
        }
    }

    pub fn any_waiting(&self) -> bool {
        !self.unsent.is_empty()
    }

    pub fn roll_back(&mut self) {
        self.uncommitted.clear();
    }

    /// Those of our own that can go out now.
    pub fn commit(&mut self, now: Time, online: bool) -> impl Iterator<Item = Output> {
        let new = self.uncommitted.drain(..);
        self.unsent.retain(|&(until, _)| now < until);
        self.unsent.extend(new.map(|bytes| (now + PATIENCE, bytes)));
        let ready = if online { self.unsent.len() } else { 0 };
        let except = None;
        let ready = self.unsent.drain(..ready);
        ready.map(move |(_, payload)| Output::Flood { except, payload })
    }

    fn waiting(&self, now: Time) -> usize {
        let live = self.unsent.iter().filter(|&&(until, _)| now < until);
        live.count() + self.uncommitted.len()
    }
}

impl<S: Store> Mail<S> {
    /// Signs a broadcast and floods it across at most `hops` links.
    pub fn broadcast(
        &mut self,
        author: Id,
        mut content: Content,
        hops: u8,
    ) -> Result<MessageId, S::Error> {
        let account = self.accounts.get(&author).ok_or(Refusal::UnknownUser)?;
        content.check(limits::BROADCAST_BODY, &self.refusals)?;
        let waiting = self.broadcasts.waiting(self.now.time);
        if !self.online && !self.refusals.allow(limits::UNSENT_BROADCASTS, waiting + 1) {
            return Err(Refusal::OutboxFull.into());
        }
        let allowed = self.broadcasts.own.take(author, self.now.time);
        allowed.map_err(Refusal::RateLimited)?;

        content.sent_at = self.now.wall;
        let body = Body {
            nonce: self.rng.random(),
            hops: clamp_hops(hops.max(1), &self.refusals),
            name: account.name.text.clone(),
            content,
        };
        let signed = Signed {
            author,
            body: wire::encode(&body).into(),
        };
        let flood = Flood {
            hops: body.hops,
            signature: account.keypair.sign(&signed),
            signed,
        };
        let notice = flood.notice(body, true, self.accounts.len() > 1);
        self.store.mark_heard(notice.id, MAX_HOPS, true)?;
        self.store.keep_broadcast(&notice, self.now.wall)?;
        self.broadcasts.uncommitted.push(flood.encode());
        Ok(notice.id)
    }

    /// Takes in a flooded packet from the neighbour at `port`.
    pub fn handle_flood(&mut self, port: Port, payload: &[u8]) -> Result<(), S::Error> {
        let Some((mut flood, body)) = Flood::decode(payload, &self.refusals) else {
            return Ok(());
        };
        let id = flood.id();
        let heard = self.store.heard(id)?;
        // A copy with more hops left is passed on again. Otherwise whoever got in first with a
        // spent copy would decide how far it goes.
        if heard.is_some_and(|hops| hops >= flood.hops || !self.relay) {
            return Ok(());
        }
        let known = match self.store.standing_with_any(flood.signed.author)? {
            Standing::Blocked => return Ok(()),
            standing => standing == Standing::Known,
        };
        if !self.admit(port, &flood, known, heard.is_none()) {
            return Ok(());
        }
        self.store.mark_heard(id, flood.hops, known)?;
        if heard.is_none() {
            let notice = flood.notice(body, known, true);
            self.store.keep_broadcast(&notice, self.now.wall)?;
        }
        flood.hops -= 1;
        if self.relay && self.online && flood.hops > 0 {
            self.outputs.push(Output::Flood {
                except: Some(port),
                payload: flood.encode(),
            });
        }
        Ok(())
    }

    /// A forgery is charged to the neighbour who brought it, and never to its supposed author.
    fn admit(&mut self, port: Port, flood: &Flood, known: bool, new: bool) -> bool {
        let (limits, now, author) = (&mut self.broadcasts, self.now.time, flood.signed.author);
        limits.by_neighbour.allows((port, known), now)
            && verify(author, &flood.signed, &flood.signature)
            && (!new || limits.by_author.allows(author, now))
            && limits.overall.allows(known, now)
    }
}
