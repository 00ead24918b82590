//! Whose calls are answered, when there are more than a link can take.

use std::{
    net::{IpAddr, Ipv6Addr, SocketAddr},
    sync::Arc,
};

use hopweave_proto::{
    Time,
    limits::{CALLS_BY_ADDRESS, HANDSHAKES, Limiter},
};
use tokio::{sync::OwnedSemaphorePermit, time::Instant};

use crate::{
    lock::Lock,
    net::{context::LinkContext, udp::canonical},
};

/// As much of an address as its owner cannot change at will. Keys are free, and these are not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Origin(IpAddr);

impl Origin {
    pub fn of(address: SocketAddr) -> Self {
        Self(match canonical(address).ip() {
            // A subscriber has a whole /64. Local addresses, and plugins' aliases, all share one.
            IpAddr::V6(ip) if !ip.is_unicast_link_local() && !ip.is_unique_local() => {
                Ipv6Addr::from(ip.to_bits() & u128::MAX << 64).into()
            }
            ip => ip,
        })
    }
}

/// The handshakes that are coming in on one endpoint.
pub(super) struct Callers {
    link: Arc<LinkContext>,
    epoch: Instant,
    /// Where each one that is under way comes from.
    pending: Lock<Vec<Origin>>,
    finished: Lock<Limiter<Origin>>,
}

/// Room for one handshake.
pub(super) struct Place {
    callers: Arc<Callers>,
    origin: Origin,
    _overall: OwnedSemaphorePermit,
}

impl Callers {
    pub fn new(link: Arc<LinkContext>) -> Arc<Self> {
        Arc::new(Self {
            epoch: Instant::now(),
            pending: Lock::default(),
            finished: Lock::new(Limiter::new(CALLS_BY_ADDRESS, &link.shared.refusals)),
            link,
        })
    }

    /// Whether half of the places are taken. The rest are for callers that have shown their
    /// address to be real, and one address gets only a few.
    pub fn is_busy(&self) -> bool {
        self.count() >= self.link.sizing.max_inbound_handshakes / 2
    }

    pub fn admit(self: &Arc<Self>, origin: Origin) -> Option<Place> {
        if !self.finished.lock().would_allow(origin, self.now()) {
            return None;
        }
        let (shared, limit) = (&self.link.shared, self.link.sizing.max_inbound_handshakes);
        let theirs = self
            .pending
            .lock()
            .iter()
            .filter(|&&it| it == origin)
            .count();
        let room = !self.is_busy() || self.count() < limit && theirs < limit / 8;
        let overall = shared.handshakes.clone().try_acquire_owned();
        let Some(overall) = overall.ok().filter(|_| room) else {
            shared.refusals.note(HANDSHAKES);
            return None;
        };
        self.pending.lock().push(origin);
        Some(Place {
            callers: self.clone(),
            origin,
            _overall: overall,
        })
    }

    fn count(&self) -> usize {
        self.pending.lock().len()
    }

    fn now(&self) -> Time {
        Time::ZERO + self.epoch.elapsed()
    }
}

impl Place {
    /// Charges the address for a finished handshake. Until then, anyone could have claimed it.
    pub fn charge(&self) -> bool {
        (self.callers.finished.lock()).allows(self.origin, self.callers.now())
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        let mut pending = self.callers.pending.lock();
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
    use crate::{link::conformance::frames::End, net::sizing::Sizing};

    fn callers() -> Arc<Callers> {
        let shared = End::new(1).unwrap().network.0.shared.clone();
        let (name, speed) = ("lan".into(), Speed::Fast);
        Callers::new(LinkContext::new(
            shared,
            Module { name, speed },
            Sizing::LAN,
        ))
    }

    fn host(n: u8) -> Origin {
        Origin::of(([192, 0, 2, n], 1).into())
    }

    #[tokio::test]
    async fn one_address_gets_half_the_handshakes_and_the_others_an_eighth_each() {
        let callers = callers();
        let places = [1, 2, 3, 4, 5, 6].map(|n| Vec::from_iter(from_fn(|| callers.admit(host(n)))));
        assert_eq!(places.each_ref().map(Vec::len), [16, 4, 4, 4, 4, 0]);
        drop(places);
        assert!(callers.pending.lock().is_empty());
    }

    #[tokio::test(start_paused = true)]
    async fn an_address_is_charged_only_for_handshakes_that_it_finishes() {
        let callers = callers();
        assert!((0..1000).all(|_| callers.admit(host(1)).is_some()));
        let finished = from_fn(|| callers.admit(host(1)))
            .take(1000)
            .filter(Place::charge);
        assert_eq!(finished.count(), CALLS_BY_ADDRESS.most);
        assert!(callers.admit(host(2)).is_some());
        assert_eq!(callers.link.shared.refusals.of(CALLS_BY_ADDRESS), 1);
    }

    #[test]
    fn an_origin_is_a_host_or_a_subscribers_network() {
        let same =
            |a: &str, b: &str| Origin::of(a.parse().unwrap()) == Origin::of(b.parse().unwrap());
        assert!(same("192.0.2.1:1", "[::ffff:192.0.2.1]:2"));
        assert!(same("[2001:db8::1]:1", "[2001:db8::ffff:0:0:2]:1"));
        assert!(!same("192.0.2.1:1", "192.0.2.2:1"));
        assert!(!same("[2001:db8::1]:1", "[2001:db8:0:1::1]:1"));
        assert!(!same("[fe80::1]:1", "[fe80::2]:1"));
        assert!(!same("[fd00::1]:1", "[fd00::2]:1"));
    }
}
