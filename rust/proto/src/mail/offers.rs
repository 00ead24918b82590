//! The one-time prekeys that this node has offered, and the limits on offering more.

use std::time::Duration;

use super::{Pair, Prekey, Secret};
use crate::{
    PathChoice, Port, Time,
    limits::{self, Limiter, Refusals},
    recent::Recent,
};

/// How long a one-time prekey waits to be used.
pub(super) const OFFER_LIFETIME: Duration = Duration::from_secs(600);

/// Why a prekey is offered. Each cause has its own rate limits, because anyone can send junk in a
/// contact's name, and that must not leave the contact's own probes unanswered.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Cause {
    Probed,
    CannotDecrypt,
}

/// Whom a packet claims to be from and for, and the neighbour who brought it.
#[derive(Clone, Copy)]
pub(super) struct Source {
    pub pair: Pair,
    pub known: bool,
    pub via: Option<Port>,
}

pub(super) struct Offered {
    pub prekey: Prekey,
    pub secret: Secret,
    pub expires: Time,
    pub choice: PathChoice,
}

/// The secrets of these prekeys never reach the disk.
pub(super) struct Offers {
    pub open: Recent<Pair, Offered>,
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

    pub fn allows(&mut self, Source { pair, known, via }: Source, cause: Cause, now: Time) -> bool {
        self.by_peer.allows((pair, cause), now)
            && (self.overall.allows((known, cause), now)
                || self.reserve.allows((via, known, cause), now))
    }

    pub fn handle_timeout(&mut self, now: Time) {
        if now >= self.next_sweep {
            self.open.retain(|_, offered| now < offered.expires);
            self.next_sweep = now + OFFER_LIFETIME;
        }
    }
}
