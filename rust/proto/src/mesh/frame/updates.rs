//! What neighbours say about their connection tables.

use serde::{Deserialize, Serialize};

use super::propagation::{Link, Proof};
use crate::{Id, mesh::Metric};

/// A short name for a user, on one connection and in one direction.
pub type Slot = u16;

/// One change to the routes that a node advertises.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Update {
    /// The slot now holds a route to this user, with this id and metric.
    Introduce(Slot, Id, Proof, Metric),
    /// The slot's id has risen to this step of the same chain.
    Advance(Slot, u8, Link),
    /// The slot's metric has changed.
    Measure(Slot, Metric),
    /// The slot is empty.
    Withdraw(Slot),
}

/// Asks, hop by hop toward a user, for an id newer than the one shown.
///
/// The proof lets the user trust an id that it has forgotten issuing, as after a restore.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Request {
    /// The user.
    pub user: Id,
    /// The newest id that the asker has seen.
    pub proof: Proof,
}
