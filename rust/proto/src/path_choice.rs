//! The order in which a sender tries paths to one user.
//!
//! A relay can lie about its distance and then drop what it attracts, so each miss moves the sender
//! on to another path. Only this module knows the sequence.

use crate::Port;

/// Scouts are flooded, so this many misses are first left to cheaper paths.
const MISSES_BEFORE_SCOUTING: u8 = 4;

/// A position in the sequence of paths that a sender tries.
///
/// Mail holds one for each peer, and only moves it on after a miss or resets it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct PathChoice(u8);

/// How a sender starts one packet off. Relays route every packet alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Strategy<'a> {
    /// By the tables, the tree or the snake, as routing thinks best.
    Best,
    /// By this connection, and then as routing thinks best.
    FirstHop(Port),
    /// By the snake, with the tables ignored.
    SnakeAlone,
    /// By these ports, which a scout found.
    SourceRoute(&'a [Port]),
}

/// A source route that the sender could use.
#[derive(Clone, Copy)]
pub(crate) struct Scouted<'a> {
    pub ports: &'a [Port],
    /// Whether the recipient's mail has just come by this route, so that an answer should go by it.
    pub just_heard: bool,
}

impl PathChoice {
    /// The path that routing takes to be the best.
    pub const BEST: Self = Self(0);

    /// The choice that follows so many misses.
    pub const fn nth(misses: u8) -> Self {
        Self(misses)
    }

    /// The choice to try after this one has missed. The sequence repeats after 256 misses.
    #[must_use]
    pub const fn after_miss(self) -> Self {
        Self(self.0.wrapping_add(1))
    }

    /// The choice for a packet that serves two exchanges, so that a miss in either moves it on.
    #[must_use]
    pub const fn combine(self, other: Self) -> Self {
        Self(self.0.wrapping_add(other.0))
    }

    /// Whether the best path has missed.
    pub fn is_fallback(self) -> bool {
        self != Self::BEST
    }

    /// Whether a scout should go out with the packet.
    pub(crate) fn wants_scout(self) -> bool {
        self.0 >= MISSES_BEFORE_SCOUTING && self.0.is_multiple_of(2)
    }

    /// After the best path, a sender cycles through its `first_hops` (best first) and the snake
    /// alone. A source route takes every second turn, and the cycle goes on in the turns between.
    pub(crate) fn strategy(
        self,
        scouted: Option<Scouted<'_>>,
        first_hops: impl FnOnce() -> Vec<Port>,
    ) -> Strategy<'_> {
        let mut turn = usize::from(self.0);
        if let Some(Scouted { ports, just_heard }) = scouted {
            // A relay on the route can invent mail, so hearing some must not capture later turns.
            if turn % 2 == 1 || just_heard && self.0 < MISSES_BEFORE_SCOUTING {
                return Strategy::SourceRoute(ports);
            }
            turn /= 2;
        }
        if turn == 0 {
            return Strategy::Best;
        }
        let first_hops = first_hops();
        let port = first_hops.get(turn % (first_hops.len() + 1));
        port.map_or(Strategy::SnakeAlone, |&port| Strategy::FirstHop(port))
    }
}

#[cfg(test)]
mod tests {
    use super::{Strategy::*, *};

    #[test]
    fn a_source_route_takes_every_second_turn_in_the_cycle_of_first_hops() {
        let (best, other, ports) = (Port(1), Port(2), &[Port(9)][..]);
        let sequence = |scouted| {
            [0, 1, 2, 3, 4].map(|n| PathChoice::nth(n).strategy(scouted, || vec![best, other]))
        };
        let (first, second, route) = (FirstHop(best), FirstHop(other), SourceRoute(ports));
        assert_eq!(sequence(None), [Best, second, SnakeAlone, first, second]);
        let scouted = |just_heard| sequence(Some(Scouted { ports, just_heard }));
        assert_eq!(scouted(false), [Best, route, second, route, SnakeAlone]);
        assert_eq!(scouted(true), [route, route, route, route, SnakeAlone]);
    }
}
