//! What `hopweave sim` puts a mesh through.

mod convergence;
mod hostile;
mod mobility;
mod run;

pub use convergence::{is_converged, run_until_converged};
use rand::seq::SliceRandom;
use run::Run;

use crate::{Edge, Graph, Report, Topology};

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

impl Experiment {
    /// Runs it.
    pub fn run(&self, progress: &mut dyn FnMut(Progress<'_>)) -> Report {
        match self.scenario {
            Scenario::Static => {
                let mut run = Run::start(self, &self.topology, 1, progress);
                run.probe(self.probes);
                run.finish()
            }
            Scenario::Mobility => mobility::run(self, progress),
            Scenario::Churn => self.churn(progress),
            Scenario::Merge => self.merge(progress),
            Scenario::Hostile => hostile::run(self, progress),
        }
    }

    fn churn(&self, progress: &mut dyn FnMut(Progress<'_>)) -> Report {
        let mut run = Run::start(self, &self.topology, 3, progress);
        let largest = Graph::of(&run.world)
            .components()
            .into_iter()
            .max_by_key(Vec::len);
        let root = largest
            .into_iter()
            .flatten()
            .max_by_key(|&node| run.world.id(node));
        root.into_iter().for_each(|root| run.world.stop(root));
        run.converge("the root dies");
        run.probe(self.probes / 2);

        let mut living: Vec<_> = (0..run.world.node_count())
            .filter(|&node| Some(node) != root)
            .collect();
        living.shuffle(&mut run.rng);
        living
            .iter()
            .take(self.topology.names.len() / 10)
            .for_each(|&node| run.world.stop(node));
        run.converge("a tenth of the nodes die");
        run.probe(self.probes.div_ceil(2));
        run.finish()
    }

    fn merge(&self, progress: &mut dyn FnMut(Progress<'_>)) -> Report {
        let west = self.one_half();
        let within = |edge: &Edge| west[edge.nodes[0]] == west[edge.nodes[1]];
        let (edges, bridges) = self.topology.edges.iter().cloned().partition(within);
        let mut run = Run::start(
            self,
            &Topology {
                edges,
                ..self.topology.clone()
            },
            2,
            progress,
        );
        for Edge {
            nodes: [a, b],
            spec,
        } in bridges
        {
            run.world.add_link(a, b, spec);
        }
        run.converge("the halves merge");
        run.probe(self.probes);
        run.finish()
    }

    /// Marks the half of the largest piece that is nearest to one of its far corners.
    fn one_half(&self) -> Vec<bool> {
        let mut marks = vec![false; self.topology.names.len()];
        let graph = Graph::new(
            marks.len(),
            self.topology.edges.iter().map(|edge| edge.nodes),
        );
        let largest = graph
            .components()
            .into_iter()
            .max_by_key(Vec::len)
            .unwrap_or_default();
        let nearest = largest
            .last()
            .map(|&corner| graph.reach(corner))
            .unwrap_or_default();
        nearest
            .iter()
            .take(largest.len() / 2)
            .for_each(|&(node, _)| marks[node] = true);
        marks
    }
}
