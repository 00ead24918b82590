//! Runs the protocol code that Hopweave ships, for thousands of nodes, in virtual time.
//!
//! A run depends only on its seed. [`World`] is the machinery, and [`Experiment`] is what
//! `hopweave sim` does with it. This crate is internal and makes no promise of stability.

mod black_hole;
mod graph;
mod report;
mod scenario;
mod topology;
mod world;

pub use black_hole::BlackHole;
pub use graph::Graph;
pub use report::{Delivery, Figures, Kind, Report, Stage, Trace};
pub use scenario::{Experiment, Progress, Scenario, is_converged, run_until_converged};
pub use topology::{Edge, Topology, TopologyError};
pub use world::{
    Behaviour, LinkSpec, Message, NodeSpec, Probe, Record, Rogue, TaggedRatchet, World,
};
