//! The first frame on a connection.

use serde::{Deserialize, Serialize};

use crate::{PowerProfile, mesh::pace::Pace};

/// What a node tells its neighbours about itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Hello {
    pub(crate) relay: bool,
    pub(crate) pace: Pace,
}

impl Hello {
    /// The greeting of a node with these settings.
    pub fn new(relay: bool, power: PowerProfile) -> Self {
        let pace = Pace::of(power);
        Self { relay, pace }
    }
}
