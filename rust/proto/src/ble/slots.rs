//! Keeps one connection slot free, so that a stranger can always join the component.

use std::{cmp::Reverse, time::Duration};

use rand::RngExt;

use super::{
    connections::{CONVERGENCE, Connections, ENOUGH_PEERS, SLOTS},
    context::Context,
    scanner::{Membership, Scanner},
    tag::Admission,
};
use crate::Time;

/// How long a stranger is kept out while the component needs every connection.
const TURN: Duration = Duration::from_secs(45);

/// Long enough for two nodes each to see the other's new advert.
const RESERVATION: Duration = Duration::from_secs(30);

#[derive(Default)]
pub struct Slots {
    /// When a neighbour must give up its slot to a waiting stranger.
    turn_ends: Option<Time>,
    /// How long the free slot is kept for a stranger that has no free slot itself.
    reserved_until: Option<Time>,
}

impl Slots {
    pub fn is_reserved(&self) -> bool {
        self.reserved_until.is_some()
    }

    pub fn admission(&self, connections: &Connections) -> Admission {
        match SLOTS.saturating_sub(connections.peers.len()) {
            0 => Admission::Nobody,
            _ if self.is_reserved() => Admission::Reserved,
            1 => Admission::Strangers,
            _ => Admission::Anyone,
        }
    }

    /// Closes one connection if every slot is taken.
    pub fn evict(&mut self, connections: &mut Connections, scanner: &Scanner, cx: &mut Context) {
        let peers = connections.peers.len();
        (self.reserved_until).take_if(|until| peers != SLOTS - 1 || cx.timer.reached(*until));
        let newest = connections.open().map(|(.., it)| it.since).max();
        let Some(filled) = newest.filter(|_| peers >= SLOTS) else {
            self.turn_ends = None;
            return;
        };
        if cx.timer.reached(filled + CONVERGENCE)
            && let Some(index) =
                redundant(connections).or_else(|| self.out_of_turn(connections, scanner, cx))
        {
            connections.close(index, cx.timer.now);
        }
    }

    /// The connection that must make way for a waiting stranger. The neighbour with the most
    /// neighbours is the likeliest to have another path. If it has none, it waits for the next
    /// turn.
    fn out_of_turn(
        &mut self,
        connections: &Connections,
        scanner: &Scanner,
        Context { timer, rng, .. }: &mut Context,
    ) -> Option<usize> {
        let now = timer.now;
        let waiting = (scanner.fresh(now))
            .filter(|(_, it)| it.membership == Membership::Stranger && it.failures < 3)
            .filter(|(address, it)| !connections.is_connected(address, it));
        let theirs = (waiting.filter_map(|(_, it)| Some(it.tag?.admission))).max()?;
        // No timer is armed: only a later advert ends the turn, so a passer-by evicts nobody.
        let turn = || now + TURN.mul_f64(rng.random_range(1.0..1.5));
        if now < *self.turn_ends.get_or_insert_with(turn) && theirs != Admission::Reserved {
            return None;
        }
        self.reserved_until = (theirs >= Admission::Nobody).then(|| timer.after(RESERVATION));
        let degree = |peer| connections.component.degree_of(peer);
        let best =
            (connections.open()).max_by_key(|&(_, peer, it)| (degree(peer), Reverse(it.since)));
        best.map(|(index, ..)| index)
    }
}

/// The connection that would be missed least, of those that the component can do without.
fn redundant(connections: &Connections) -> Option<usize> {
    let component = &connections.component;
    let spare = (connections.open()).filter(|&(_, peer, _)| component.can_spare(peer));
    let best =
        spare.max_by_key(|&(_, peer, it)| (component.degree_of(peer) > ENOUGH_PEERS, it.since));
    best.map(|(index, ..)| index)
}
