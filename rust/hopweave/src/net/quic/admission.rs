//! Admission to a link whose slots are all taken.

use std::{
    collections::BTreeMap,
    net::{IpAddr, Ipv6Addr, SocketAddr},
};

use hopweave_proto::Id;

use super::{id::ConnectionId, udp::canonical};

/// The part of an address that its owner cannot change at will. Limits go by it, since keys are
/// free.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Origin(IpAddr);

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

/// Why this node wants a connection.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reason {
    /// The peer dialled this node, or happened to be in range. Anyone can make many such
    /// connections, so a full link shares its slots evenly among their origins.
    Opportunistic,
    /// There is something to send to the peer, and no route.
    OnDemand,
    /// The app gave the peer's address.
    Configured,
}

/// What admission knows of a neighbour, or of a peer that asks to be one.
#[derive(Clone, Copy)]
pub struct Slot {
    pub id: ConnectionId,
    pub peer: Id,
    /// Where its handshake was made from.
    pub origin: Origin,
    pub reason: Reason,
}

/// No neighbour can be evicted for the newcomer.
pub struct Full;

/// The neighbour, if any, that must leave for a newcomer to join a link that has `limit` slots.
pub fn evictee(
    taken: impl Iterator<Item = Slot>,
    limit: usize,
    newcomer: Slot,
) -> Result<Option<Id>, Full> {
    let others: Vec<_> = taken.filter(|it| it.peer != newcomer.peer).collect();
    if others.len() < limit {
        return Ok(None);
    }
    let with = |reason| others.iter().filter(move |it| it.reason == reason);
    let evicted = match newcomer.reason {
        Reason::Opportunistic => {
            let mut by_origin = BTreeMap::<_, Vec<_>>::new();
            for slot in with(Reason::Opportunistic) {
                by_origin.entry(slot.origin).or_default().push(slot);
            }
            let own = by_origin.get(&newcomer.origin).map_or(0, Vec::len);
            let largest = by_origin.into_values().max_by_key(Vec::len);
            let larger = largest.filter(|group| group.len() > own + 1);
            larger.and_then(|group| group.into_iter().max_by_key(|it| it.id))
        }
        // Searches get only a quarter of the slots, or they would evict the neighbours that routes
        // use.
        Reason::OnDemand if with(Reason::OnDemand).count() >= limit / 4 => {
            with(Reason::OnDemand).min_by_key(|it| it.id)
        }
        Reason::OnDemand | Reason::Configured => with(Reason::Opportunistic).max_by_key(|it| it.id),
    };
    evicted.map(|it| Some(it.peer)).ok_or(Full)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_link_is_shared_evenly_among_addresses() {
        let slot = |(n, host): (usize, u8)| Slot {
            id: ConnectionId(n as u64),
            peer: Id::from_bytes([n as u8; 32]),
            origin: Origin::of(([192, 0, 2, host], 1).into()),
            reason: Reason::Opportunistic,
        };
        let leaver = |hosts: [u8; 4], newcomer| {
            let taken = hosts.into_iter().enumerate().map(slot);
            let evicted = evictee(taken, hosts.len(), slot((9, newcomer)));
            evicted.ok().flatten().map(|id| id.as_bytes()[0])
        };
        assert_eq!(leaver([1, 1, 1, 2], 3), Some(2), "the newest of the most");
        assert_eq!(leaver([1, 1, 1, 2], 2), Some(2));
        assert_eq!(leaver([1, 1, 1, 2], 1), None);
        assert_eq!(leaver([1, 1, 2, 3], 2), None, "it would only swap the two");
        assert_eq!(leaver([1, 2, 3, 4], 5), None);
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
