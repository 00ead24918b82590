//! A node's position in the tree.

use serde::{Deserialize, Serialize};

use crate::Port;

/// The deepest tree whose announcements fit a frame.
pub(crate) const MAX_DEPTH: usize = 512;

/// The ports on the way down from the root.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Coordinates(pub Vec<Port>);

impl Coordinates {
    /// The number of tree edges between two positions.
    pub fn distance(&self, other: &Self) -> usize {
        let pairs = self.0.iter().zip(&other.0);
        let common = pairs.take_while(|(a, b)| a == b).count();
        self.0.len() + other.0.len() - 2 * common
    }

    /// Whether any tree is deep enough to have these coordinates.
    pub fn is_possible(&self) -> bool {
        self.0.len() <= MAX_DEPTH
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn distance_is_both_lengths_less_twice_the_common_prefix() {
        let at = |ports: &[u32]| Coordinates(ports.iter().copied().map(Port).collect());
        assert_eq!(at(&[1, 3, 5, 3]).distance(&at(&[1, 3, 7, 5, 3])), 5);
        assert_eq!(at(&[]).distance(&at(&[660, 2])), 2);
        assert_eq!(at(&[4, 2]).distance(&at(&[4, 2])), 0);
    }
}
