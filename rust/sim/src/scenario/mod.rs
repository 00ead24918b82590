//! What `hopweave sim` puts a mesh through.

mod convergence;
mod hostile;
mod mobility;
mod run;
mod stages;

pub use convergence::{is_converged, run_until_converged};

use crate::Topology;

/// What happens to the mesh.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Scenario {
    /// Nothing.
    #[default]
    Static,
    /// The nodes, wherever the topology had them, wander about and hear whoever is closest.
    Mobility,
    /// The root dies, and then a tenth of the nodes do.
    Churn,
    /// The two halves of the topology start apart, and are then joined.
    Merge,
    /// A twentieth of the nodes claim to be next to everyone and drop all that they attract.
    Hostile,
}

/// How far a run has got.
#[derive(Clone, Copy, Debug)]
pub struct Progress<'a> {
    /// What is happening.
    pub stage: &'a str,
    /// The virtual seconds so far.
    pub seconds: f64,
    /// A guess at the share of the work that is done, from 0 to 1.
    pub done: f64,
}

/// One run of the simulator. The same experiment always gives the same report.
#[derive(Clone, Debug)]
pub struct Experiment {
    /// The graph.
    pub topology: Topology,
    /// What happens to it.
    pub scenario: Scenario,
    /// Decides keys, timing and which pairs are probed.
    pub seed: u64,
    /// How many pairs are probed in all.
    pub probes: usize,
}
