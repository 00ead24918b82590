//! The rate limits on broadcasts, and the node's own that have yet to go out.

use std::{collections::VecDeque, time::Duration};

use bytes::Bytes;

use super::flood::Flood;
use crate::{
    Id, Port, Time,
    limits::{self, Limiter, Refusals},
    mail::Refusal,
};

/// How long a node's own broadcasts wait for it to have a neighbour.
const LIFETIME: Duration = Duration::from_secs(600);

pub(in crate::mail) struct Broadcasts {
    own: Limiter<Id>,
    by_author: Limiter<Id>,
    by_neighbour: Limiter<(Port, bool)>,
    overall: Limiter<bool>,
    /// The node's own from the current batch.
    uncommitted: Vec<Bytes>,
    /// The node's own that wait for a neighbour, and until when.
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

    pub fn admit_own(&mut self, author: Id, now: Time) -> Result<(), Refusal> {
        self.own.take(author, now).map_err(Refusal::RateLimited)
    }

    /// Verifies a neighbour's broadcast within the rate limits. A forgery is charged to the
    /// neighbour, and never to its supposed author.
    pub fn admit(&mut self, port: Port, flood: &Flood, known: bool, new: bool, now: Time) -> bool {
        self.by_neighbour.allows((port, known), now)
            && flood.is_authentic()
            && (!new || self.by_author.allows(flood.author(), now))
            && self.overall.allows(known, now)
    }

    pub fn push(&mut self, flood: &Flood) {
        self.uncommitted.push(flood.encode());
    }

    pub fn roll_back(&mut self) {
        self.uncommitted.clear();
    }

    pub fn waiting(&self, now: Time) -> usize {
        let live = self.unsent.iter().filter(|&&(until, _)| now < until);
        live.count() + self.uncommitted.len()
    }

    /// The next of the node's own that can go out. Call it only after the commit.
    pub fn poll_output(&mut self, now: Time, online: bool) -> Option<Bytes> {
        let new = self.uncommitted.drain(..);
        self.unsent.retain(|&(until, _)| now < until);
        self.unsent.extend(new.map(|bytes| (now + LIFETIME, bytes)));
        let (_, payload) = online.then(|| self.unsent.pop_front()).flatten()?;
        Some(payload)
    }
}
