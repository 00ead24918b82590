//! How a router starts.

use std::sync::Arc;

use crate::{
    Features, PowerProfile,
    limits::Refusals,
    sign::{Keypair, Strict, Verifier},
};

/// Everything that a [`Router`](super::Router) needs from its driver.
#[derive(Clone)]
pub struct Config {
    /// The node's key, which is also its first user's.
    pub key: Keypair,
    /// Whether the node carries other people's packets.
    pub relay: bool,
    /// Whether the node sends scouts, which show the whole mesh whom its users write to. It passes
    /// on and answers other nodes' scouts either way.
    pub scouts: bool,
    /// What the node tells its neighbours that it understands. Only tests change the default.
    pub features: Features,
    /// The power profile to start in.
    pub power: PowerProfile,
    /// How many other users to advertise, at most [`Config::MAX_VICINITY`].
    pub vicinity: usize,
    /// A number above every [`Output::Epoch`](super::Output::Epoch) of earlier runs, and above the
    /// number that they started with.
    pub epoch: u64,
    /// The source of all the router's randomness.
    pub seed: [u8; 32],
    /// Checks signatures.
    pub verifier: Arc<dyn Verifier>,
    /// Where it counts what its limits turn away.
    pub refusals: Refusals,
}

impl Config {
    /// The link features of this release. No flag is assigned yet.
    pub const FEATURES: Features = Features::NONE;
    /// The vicinity that a node has unless the app chooses another.
    pub const DEFAULT_VICINITY: usize = 128;
    /// The largest vicinity that a neighbour is bound to accept.
    pub const MAX_VICINITY: usize = 256;

    /// The defaults, for a node's first run.
    pub fn new(key: Keypair, seed: [u8; 32]) -> Self {
        Self {
            key,
            relay: true,
            scouts: true,
            features: Self::FEATURES,
            power: PowerProfile::default(),
            vicinity: Self::DEFAULT_VICINITY,
            epoch: 1,
            seed,
            verifier: Arc::new(Strict),
            refusals: Refusals::default(),
        }
    }
}
