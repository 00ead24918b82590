//! Whether a mesh has found its shape, judged from outside with knowledge that no node has.

use std::time::Duration;

use crate::{Graph, World};

const STEP: Duration = Duration::from_millis(100);
/// How long the right shape must last to count.
const STEADY: Duration = Duration::from_secs(3);
const GIVE_UP: Duration = Duration::from_secs(180);

/// Whether, in each connected component of the relaying nodes, all have the highest key as their
/// root and their true neighbours in key order as their neighbours in the snake, by paths that
/// work.
pub fn is_converged(world: &World) -> bool {
    let relays = |nodes: &[usize; 2]| nodes.iter().all(|&node| world.relays(node));
    let graph = Graph::new(world.node_count(), world.live_links().filter(relays));
    graph.components().into_iter().all(|component| {
        let members = component.into_iter().filter(|&node| world.relays(node));
        let mut members: Vec<_> = members
            .filter_map(|node| Some((world.id(node), node, world.router(node)?)))
            .collect();
        members.sort_by_key(|&(id, ..)| id);
        let id_at = |rank: usize| members.get(rank).map(|&(id, ..)| id);
        let mut ranked = members.iter().enumerate();
        ranked.all(|(rank, &(_, node, router))| {
            router.position().map(|position| position.chain.root.key) == id_at(members.len() - 1)
                && router.ascending() == id_at(rank + 1)
                && router.descending() == rank.checked_sub(1).and_then(id_at)
                && !world.trusts_a_dead_link(node)
        })
    })
}

/// Runs until the mesh has converged and stayed so, and returns how long it took to get there.
/// `watch` is called as time passes.
pub fn run_until_converged(world: &mut World, mut watch: impl FnMut(&World)) -> Option<Duration> {
    let start = world.now();
    let mut since = None;
    while world.now() - start < GIVE_UP {
        world.run_for(STEP);
        watch(world);
        since = is_converged(world).then(|| since.unwrap_or(world.now()));
        if let Some(since) = since.filter(|&since| world.now() - since >= STEADY) {
            return Some(since - start);
        }
    }
    None
}
