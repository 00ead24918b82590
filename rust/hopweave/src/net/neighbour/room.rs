//! Who gets a place on a link that is full.

use std::{collections::BTreeMap, sync::Arc};

use hopweave_proto::Id;

use super::{Neighbour, Refusal, callers::Origin};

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

/// The neighbour, if any, that must go for `peer` to join a table of at most `limit`.
pub(super) fn displaced(
    table: &BTreeMap<Id, Arc<Neighbour>>,
    limit: usize,
    (peer, origin): (Id, Origin),
    claim: Claim,
) -> Result<Option<Arc<Neighbour>>, Refusal> {
    let others = || (table.values()).filter(|it| it.peer != peer && it.is_open());
    if table.len() < limit || others().count() < limit {
        return Ok(None);
    }
    let with = |claim| others().filter(move |it| it.claim == claim);
    // Searches get only a share, or they would wear away the neighbours that routes rest on.
    let displaced = match claim {
        Claim::Met => {
            let mut crowds = BTreeMap::<_, Vec<_>>::new();
            with(Claim::Met).for_each(|it| crowds.entry(it.origin).or_default().push(it));
            let own = crowds.get(&origin).map_or(0, Vec::len);
            let largest = crowds.into_values().max_by_key(Vec::len);
            let larger = largest.filter(|crowd| crowd.len() > own + 1);
            larger.and_then(|crowd| crowd.into_iter().max_by_key(|it| it.id))
        }
        Claim::Sought if with(Claim::Sought).count() >= limit / 4 => {
            with(Claim::Sought).min_by_key(|it| it.id)
        }
        Claim::Sought | Claim::Named => with(Claim::Met).max_by_key(|it| it.id),
    };
    displaced.cloned().map(Some).ok_or(Refusal::Full)
}
