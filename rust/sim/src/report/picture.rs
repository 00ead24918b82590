//! The mesh as it stands at the end of a run, laid out on the unit square.

use std::f64::consts::TAU;

use crate::{Graph, World};

pub(crate) struct Picture {
    pub positions: Vec<[f64; 2]>,
    pub links: Vec<[usize; 2]>,
    /// Each node with its parent.
    pub tree: Vec<[usize; 2]>,
    pub roots: Vec<usize>,
    pub stopped: Vec<usize>,
}

impl Picture {
    /// Nodes with no `positions` of their own are laid out by their position in the tree.
    pub fn of(world: &World, positions: Option<Vec<[f64; 2]>>) -> Self {
        let (mut tree, mut roots, mut stopped) = (Vec::new(), Vec::new(), Vec::new());
        for node in 0..world.node_count() {
            let Some(router) = world.router(node) else {
                stopped.push(node);
                continue;
            };
            match router.position().map(|position| position.parent) {
                Some(Some(port)) => tree.extend(world.neighbour(node, port).map(|up| [node, up])),
                Some(None) => roots.push(node),
                None => {}
            }
        }
        let positions = positions.unwrap_or_else(|| radial(world.node_count(), &tree, &roots));
        Self {
            positions,
            links: world.live_links().collect(),
            tree,
            roots,
            stopped,
        }
    }
}

/// Rings round the largest tree's root, in which each subtree has a sector to match its leaves.
/// Other trees and stray nodes are drawn as if they hung from that root too.
fn radial(nodes: usize, tree: &[[usize; 2]], roots: &[usize]) -> Vec<[f64; 2]> {
    let forest = Graph::new(nodes, tree.iter().copied());
    let largest = roots.iter().max_by_key(|&&root| forest.reach(root).len());
    let centre = largest.copied().unwrap_or(0);
    let mut parent = vec![centre; nodes];
    tree.iter().for_each(|&[node, up]| parent[node] = up);
    let order = Graph::new(nodes, (0..nodes).map(|node| [node, parent[node]])).reach(centre);

    let mut leaves = vec![0.0_f64; nodes];
    for &(node, _) in order.iter().skip(1).rev() {
        leaves[node] = leaves[node].max(1.0);
        leaves[parent[node]] += leaves[node];
    }
    let rings = order.last().map_or(1, |&(_, depth)| depth.max(1)) as f64;
    let (mut next_free, mut positions) = (vec![0.0; nodes], vec![[0.5; 2]; nodes]);
    for &(node, depth) in order.iter().skip(1) {
        next_free[node] = next_free[parent[node]];
        next_free[parent[node]] += leaves[node];
        let angle = TAU * (next_free[node] + leaves[node] / 2.0) / leaves[centre];
        let radius = 0.5 * (depth as f64 / rings).powf(0.7);
        positions[node] = [0.5 + radius * angle.cos(), 0.5 + radius * angle.sin()];
    }
    positions
}
