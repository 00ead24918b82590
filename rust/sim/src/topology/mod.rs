//! The graphs to simulate: generated, or read from a file.

mod draft;
mod edge_list;
mod file;
mod generate;
mod json;

pub(crate) use generate::{closest_pairs, scatter};

use crate::{LinkSpec, NodeSpec, World};

/// The most nodes that a topology has. Each costs about a quarter of a megabyte.
const MAX_NODES: usize = 50_000;

/// Why there is no graph.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum TopologyError {
    /// One line of a file is wrong.
    #[error("line {line}: {reason}")]
    Line {
        /// Which, from 1.
        line: usize,
        /// What is wrong with it.
        reason: String,
    },
    /// There is nothing to send a packet over.
    #[error("it has no link between two nodes")]
    NoLinks,
    /// A generated graph's size is not a number, or any graph's is out of range.
    #[error("the size must be a whole number that gives 2 to {MAX_NODES} nodes")]
    Size,
}

/// A link of a [`Topology`].
#[derive(Clone, Debug, PartialEq)]
pub struct Edge {
    /// The nodes that it joins.
    pub nodes: [usize; 2],
    /// How it behaves.
    pub spec: LinkSpec,
}

/// Nodes and the links between them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Topology {
    /// What each node is called.
    pub names: Vec<String>,
    /// The links, each once.
    pub edges: Vec<Edge>,
    /// Where the nodes are on a unit square, if they are anywhere.
    pub positions: Option<Vec<[f64; 2]>>,
}

impl Topology {
    /// Adds the nodes and links to a world, and returns the index there of the first node.
    pub fn build(&self, world: &mut World, node: &NodeSpec) -> usize {
        let first = world.node_count();
        for _ in &self.names {
            world.add_node(node.clone());
        }
        for edge in &self.edges {
            let [a, b] = edge.nodes.map(|node| first + node);
            world.add_link(a, b, edge.spec.clone());
        }
        first
    }
}
