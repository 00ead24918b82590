//! Admission of inbound handshakes, when there are more than a link can take.

use std::sync::Arc;

use hopweave_proto::limits::{CALLS_BY_ADDRESS, HANDSHAKES, Limiter};
use tokio::sync::OwnedSemaphorePermit;

use super::{admission::Origin, context::LinkContext};
use crate::{lock::Lock, wait::Clock};

/// The handshakes that are coming in on one endpoint.
pub struct Inbound {
    link: Arc<LinkContext>,
    clock: Clock,
    /// Where each handshake that is under way comes from.
    pending: Lock<Vec<Origin>>,
    finished: Lock<Limiter<Origin>>,
}

/// The slot of one handshake, which is free again when this is dropped.
pub struct Permit {
    inbound: Arc<Inbound>,
    origin: Origin,
    _overall: OwnedSemaphorePermit,
}

impl Inbound {
    pub fn new(link: Arc<LinkContext>) -> Arc<Self> {
        Arc::new(Self {
            clock: Clock::start(),
            pending: Lock::default(),
            finished: Lock::new(Limiter::new(CALLS_BY_ADDRESS, &link.shared.refusals)),
            link,
        })
    }

    /// Whether half of the slots are taken. The rest are for validated addresses, a few for each.
    pub fn is_busy(&self) -> bool {
        self.count() >= self.link.sizing.max_inbound_handshakes / 2
    }

    pub fn admit(self: &Arc<Self>, origin: Origin) -> Option<Permit> {
        if !self.finished.lock().would_allow(origin, self.clock.now()) {
            return None;
        }
        let (shared, limit) = (&self.link.shared, self.link.sizing.max_inbound_handshakes);
        let is_theirs = |it: &&Origin| **it == origin;
        let theirs = self.pending.lock().iter().filter(is_theirs).count();
        let admitted = !self.is_busy() || self.count() < limit && theirs < limit / 8;
        let overall = shared.handshakes.clone().try_acquire_owned();
        let Some(overall) = overall.ok().filter(|_| admitted) else {
            shared.refusals.note(HANDSHAKES);
            return None;
        };
        self.pending.lock().push(origin);
        Some(Permit {
            inbound: self.clone(),
            origin,
            _overall: overall,
        })
    }

    fn count(&self) -> usize {
        self.pending.lock().len()
    }
}

impl Permit {
    /// Charges the address for a handshake. Only a finished one counts, since sources can be
    /// forged.
    pub fn charge(&self) -> bool {
        (self.inbound.finished.lock()).allows(self.origin, self.inbound.clock.now())
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        let mut pending = self.inbound.pending.lock();
        if let Some(at) = pending.iter().position(|&it| it == self.origin) {
            pending.swap_remove(at);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::iter::from_fn;

    use hopweave_proto::{Module, Speed};

    use super::*;
    use crate::net::{conformance::frames::End, quic::Sizing};

    fn inbound() -> Arc<Inbound> {
        let shared = End::new(1).network.0.shared.clone();
        let (name, speed) = ("lan".into(), Speed::Fast);
        let module = Module { name, speed };
        Inbound::new(LinkContext::new(
            shared,
            crate::link::LinkId(1),
            module,
            Sizing::LAN,
        ))
    }

    fn host(n: u8) -> Origin {
        Origin::of(([192, 0, 2, n], 1).into())
    }

    #[tokio::test]
    async fn one_address_gets_half_the_handshakes_and_the_others_an_eighth_each() {
        let inbound = inbound();
        let permits =
            [1, 2, 3, 4, 5, 6].map(|n| Vec::from_iter(from_fn(|| inbound.admit(host(n)))));
        assert_eq!(permits.each_ref().map(Vec::len), [16, 4, 4, 4, 4, 0]);
        drop(permits);
        assert!(inbound.pending.lock().is_empty());
    }

    #[tokio::test(start_paused = true)]
    async fn an_address_is_charged_only_for_handshakes_that_it_finishes() {
        let inbound = inbound();
        assert!((0..1000).all(|_| inbound.admit(host(1)).is_some()));
        let finished = from_fn(|| inbound.admit(host(1)))
            .take(1000)
            .filter(Permit::charge);
        assert_eq!(finished.count(), CALLS_BY_ADDRESS.most);
        assert!(inbound.admit(host(2)).is_some());
        assert_eq!(inbound.link.shared.refusals.of(CALLS_BY_ADDRESS), 1);
    }
}
