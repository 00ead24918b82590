//! The stages that each scenario goes through.

use rand::seq::SliceRandom;

use super::{Experiment, Progress, Scenario, hostile, mobility, run::Run};
use crate::{Edge, Graph, Report, Topology};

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
        let members = largest(&Graph::of(&run.world)).into_iter();
        let root = members.max_by_key(|&node| run.world.id(node));
        root.into_iter().for_each(|root| run.world.stop(root));
        run.converge("the root dies");
        run.probe(self.probes / 2);

        let mut living: Vec<_> = (0..run.world.node_count())
            .filter(|&node| Some(node) != root)
            .collect();
        living.shuffle(&mut run.rng);
        living.truncate(self.topology.names.len() / 10);
        living.into_iter().for_each(|node| run.world.stop(node));
        run.converge("a tenth of the nodes die");
        run.probe(self.probes.div_ceil(2));
        run.finish()
    }

    fn merge(&self, progress: &mut dyn FnMut(Progress<'_>)) -> Report {
        let west = self.one_half();
        let within = |edge: &Edge| west[edge.nodes[0]] == west[edge.nodes[1]];
        let (edges, bridges) = self.topology.edges.iter().cloned().partition(within);
        let halves = Topology {
            edges,
            ..self.topology.clone()
        };
        let mut run = Run::start(self, &halves, 2, progress);
        for Edge { nodes, spec } in bridges {
            run.world.add_link(nodes[0], nodes[1], spec);
        }
        run.converge("the halves merge");
        run.probe(self.probes);
        run.finish()
    }

    /// Marks the half of the largest component that is nearest to one of its far corners.
    fn one_half(&self) -> Vec<bool> {
        let mut marks = vec![false; self.topology.names.len()];
        let links = self.topology.edges.iter().map(|edge| edge.nodes);
        let graph = Graph::new(marks.len(), links);
        let members = largest(&graph);
        let nearest = members.last().into_iter().flat_map(|&far| graph.reach(far));
        for (node, _) in nearest.take(members.len() / 2) {
            marks[node] = true;
        }
        marks
    }
}

/// The nodes of the largest component.
fn largest(graph: &Graph) -> Vec<usize> {
    let components = graph.components().into_iter();
    components.max_by_key(Vec::len).unwrap_or_default()
}
