//! Who gets a place on a link that is full.

use std::collections::BTreeMap;

use hopweave_proto::Id;

use super::{ConnectionId, Refusal, callers::Origin};

/// Why this node wants a connection.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::net) enum Claim {
    /// The peer called, or happened to be in range. Anyone can make many such, so a full link
    /// shares its places evenly among their addresses.
    Met,
    /// There is something to send to the peer, and no route.
    Sought,
    /// The app gave the peer's address.
    Named,
}

/// What counts about a neighbour, or about one who would be.
#[derive(Clone, Copy)]
pub(super) struct Seat {
    /// Later connections have higher ones.
    pub id: ConnectionId,
    pub peer: Id,
    /// Where its handshake was made from.
    pub origin: Origin,
    pub claim: Claim,
}

/// The neighbour, if any, that must go for a newcomer to join a link that has `limit` places.
pub(super) fn displaced(
    seated: impl Iterator<Item = Seat>,
    limit: usize,
    newcomer: Seat,
) -> Result<Option<Id>, Refusal> {
    let others: Vec<_> = seated.filter(|it| it.peer != newcomer.peer).collect();
    if others.len() < limit {
        return Ok(None);
    }
    let with = |claim| others.iter().filter(move |it| it.claim == claim);
    let displaced = match newcomer.claim {
        Claim::Met => {
            let mut crowds = BTreeMap::<_, Vec<_>>::new();
            with(Claim::Met).for_each(|it| crowds.entry(it.origin).or_default().push(it));
            let own = crowds.get(&newcomer.origin).map_or(0, Vec::len);
            let largest = crowds.into_values().max_by_key(Vec::len);
            let larger = largest.filter(|crowd| crowd.len() > own + 1);
            larger.and_then(|crowd| crowd.into_iter().max_by_key(|it| it.id))
        }
        // Searches get only a share, or they would wear away the neighbours that routes rest on.
        Claim::Sought if with(Claim::Sought).count() >= limit / 4 => {
            with(Claim::Sought).min_by_key(|it| it.id)
        }
        Claim::Sought | Claim::Named => with(Claim::Met).max_by_key(|it| it.id),
    };
    displaced.map(|it| Some(it.peer)).ok_or(Refusal::Full)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_link_is_shared_evenly_among_addresses() {
        let seat = |(n, host): (usize, u8)| Seat {
            id: ConnectionId(n as u64),
            peer: Id::from_bytes([n as u8; 32]),
            origin: Origin::of(([192, 0, 2, host], 1).into()),
            claim: Claim::Met,
        };
        let leaver = |hosts: [u8; 4], newcomer| {
            let seated = hosts.into_iter().enumerate().map(seat);
            let displaced = displaced(seated, hosts.len(), seat((9, newcomer)));
            displaced.ok().flatten().map(|id| id.as_bytes()[0])
        };
        assert_eq!(leaver([1, 1, 1, 2], 3), Some(2), "the newest of the most");
        assert_eq!(leaver([1, 1, 1, 2], 2), Some(2));
        assert_eq!(leaver([1, 1, 1, 2], 1), None);
        assert_eq!(leaver([1, 1, 2, 3], 2), None, "it would only change places");
        assert_eq!(leaver([1, 2, 3, 4], 5), None);
    }
}
