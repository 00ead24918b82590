//! Whom to dial, and when.

use std::{cmp::Reverse, time::Duration};

use rand::seq::SliceRandom;

use super::{
    advertiser::Advertiser,
    connections::{Connections, ENOUGH_PEERS},
    context::Context,
    scanner::{Membership, ScanResult, Scanner},
    tag::Admission,
};
use crate::Time;

/// How long the node with the lower token waits. A dial ends the scan, which should first show who
/// else is in range.
const LEADER_DELAY: Duration = Duration::from_millis(400);

/// How long the node with the higher token waits. It dials too, since the other may not see it.
const FOLLOWER_DELAY: Duration = Duration::from_secs(3);

/// How often a node with enough neighbours dials an advertiser that has no tag.
const EXPLORE_GAP: Duration = Duration::from_secs(30);

/// How long such an advertiser is left alone once it has been connected.
const EXPLORE_AGAIN: Duration = Duration::from_secs(10 * 60);

/// What the choice of an advertiser depends on.
pub struct Dialler<'a> {
    pub connections: &'a Connections,
    pub advertiser: &'a Advertiser,
    /// Whether the last free slot is reserved.
    pub reserved: bool,
}

impl Dialler<'_> {
    /// The address to dial now, if any.
    pub fn choose(&self, scanner: &Scanner, cx: &mut Context) -> Option<String> {
        if !self.connections.may_dial(&mut cx.timer) {
            return None;
        }
        let mut due: Vec<_> = (scanner.fresh(cx.timer.now))
            .filter(|(address, it)| !self.connections.is_connected(address, it))
            .filter(|(_, it)| self.due(it).is_some_and(|due| cx.timer.reached(due)))
            .collect();
        // Choosing at random keeps a crowd well joined, with no node picked by all.
        due.shuffle(&mut cx.rng);
        let worth = |it: &ScanResult| (it.membership, Reverse(it.failures), !it.weak);
        let best = due.into_iter().max_by_key(|(_, it)| worth(it));
        best.map(|(address, _)| address.clone())
    }

    /// When to dial this advertiser, if at all.
    fn due(&self, found: &ScanResult) -> Option<Time> {
        let last_dial = self.connections.last_dial;
        let admission = found.tag.map_or(Admission::Anyone, |tag| tag.admission);
        let leads = self.advertiser.failed
            || (found.tag).is_some_and(|tag| self.advertiser.token < tag.token);
        let delay = if leads { LEADER_DELAY } else { FOLLOWER_DELAY };
        let due = found.not_before.max(found.first_seen) + delay;
        match (found.membership, admission) {
            (Membership::Stranger, Admission::Reserved) if self.reserved => Some(due),
            _ if self.reserved => None,
            (_, Admission::Nobody | Admission::Reserved) => None,
            (Membership::Member, Admission::Strangers) => None,
            _ if self.connections.peers.len() < ENOUGH_PEERS => Some(due),
            // The last dial may have joined the component of any stranger that was seen before it.
            (Membership::Stranger, _) if found.last_seen > last_dial => Some(due),
            (Membership::Unknown, _) => {
                let again = found.alias.map(|_| found.not_before + EXPLORE_AGAIN);
                Some(again.unwrap_or(due).max(last_dial + EXPLORE_GAP))
            }
            _ => None,
        }
    }
}
