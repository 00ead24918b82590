//! The true shape of a world, to judge its routers by.

use std::collections::VecDeque;

use crate::World;

/// Who is joined to whom.
pub struct Graph {
    neighbours: Vec<Vec<usize>>,
}

impl Graph {
    /// A graph of `nodes` nodes with these links.
    pub fn new(nodes: usize, links: impl IntoIterator<Item = [usize; 2]>) -> Self {
        let mut neighbours = vec![Vec::new(); nodes];
        for [a, b] in links {
            neighbours[a].push(b);
            neighbours[b].push(a);
        }
        Self { neighbours }
    }

    /// The links that work now, between honest nodes.
    pub fn of(world: &World) -> Self {
        let honest = |link: &[usize; 2]| link.iter().all(|&node| world.is_honest(node));
        Self::new(world.node_count(), world.live_links().filter(honest))
    }

    /// The nodes that can be reached from `from`, nearest first, each with its distance in hops.
    pub fn reach(&self, from: usize) -> Vec<(usize, usize)> {
        self.explore(from, &mut vec![false; self.neighbours.len()])
    }

    /// The connected components, single nodes included.
    pub fn components(&self) -> Vec<Vec<usize>> {
        let mut seen = vec![false; self.neighbours.len()];
        let components = (0..seen.len()).map(|node| self.explore(node, &mut seen));
        let nodes =
            |component: Vec<(usize, usize)>| component.into_iter().map(|(node, _)| node).collect();
        components
            .filter(|component| !component.is_empty())
            .map(nodes)
            .collect()
    }

    fn explore(&self, from: usize, seen: &mut [bool]) -> Vec<(usize, usize)> {
        let (mut found, mut queue) = (Vec::new(), VecDeque::from([(from, 0)]));
        while let Some((node, distance)) = queue.pop_front() {
            if !std::mem::replace(&mut seen[node], true) {
                found.push((node, distance));
                let unseen = self.neighbours[node].iter().filter(|&&next| !seen[next]);
                queue.extend(unseen.map(|&next| (next, distance + 1)));
            }
        }
        found
    }
}
