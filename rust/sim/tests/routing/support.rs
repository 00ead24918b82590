//! Building small meshes, and looking into them.

use std::time::Duration;

use hopweave_proto::{
    Id, PathChoice,
    mesh::{Output, Route},
    sign::Keypair,
};
use hopweave_sim::{LinkSpec, NodeSpec, Record, Topology, World, run_until_converged};

pub fn secs(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

pub fn millis(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

/// A settled world in which link `i` is `links[i]`.
pub fn mesh_of(seed: u64, nodes: Vec<NodeSpec>, links: &[(usize, usize, LinkSpec)]) -> World {
    let mut world = World::new(seed);
    for node in nodes {
        world.add_node(node);
    }
    for (a, b, spec) in links {
        world.add_link(*a, *b, spec.clone());
    }
    world.run_for(secs(5));
    world
}

/// The same, with default nodes.
pub fn mixed(seed: u64, links: &[(usize, usize, LinkSpec)]) -> World {
    let count = links.iter().map(|&(a, b, _)| a.max(b) + 1).max().unwrap();
    mesh_of(seed, vec![NodeSpec::default(); count], links)
}

/// The same, with default links too.
pub fn mesh(seed: u64, links: &[(usize, usize)]) -> World {
    mixed(seed, &plain(links))
}

pub fn plain(links: &[(usize, usize)]) -> Vec<(usize, usize, LinkSpec)> {
    links
        .iter()
        .map(|&(a, b)| (a, b, LinkSpec::default()))
        .collect()
}

pub fn line(nodes: usize) -> Vec<(usize, usize)> {
    (1..nodes).map(|node| (node - 1, node)).collect()
}

pub trait Inspect {
    /// Sends one packet, waits a second, and gives its path if it arrived.
    fn trace_to(&mut self, from: usize, to: Id, choice: PathChoice) -> Option<Vec<usize>>;
    fn trace(&mut self, from: usize, to: usize) -> Option<Vec<usize>>;
    /// The table route in use.
    fn route(&self, from: usize, to: usize) -> Option<Route>;
    /// What routers have told their apps since the last look at the records.
    fn outputs(&mut self) -> Vec<(usize, Output)>;
}

impl Inspect for World {
    fn trace_to(&mut self, from: usize, to: Id, choice: PathChoice) -> Option<Vec<usize>> {
        let probe = self.probe(from, to, choice);
        self.run_for(secs(1));
        let probe = &self.probes()[probe];
        probe.arrived.then(|| probe.visited.clone())
    }

    fn trace(&mut self, from: usize, to: usize) -> Option<Vec<usize>> {
        self.trace_to(from, self.id(to), PathChoice::BEST)
    }

    fn route(&self, from: usize, to: usize) -> Option<Route> {
        self.router(from)?
            .routes()
            .into_iter()
            .find(|r| r.in_use && r.destination == self.id(to))
    }

    fn outputs(&mut self) -> Vec<(usize, Output)> {
        let said = |record| match record {
            Record::Output(node, output) => Some((node, output)),
            Record::Sent { .. } => None,
        };
        self.take_records().into_iter().filter_map(said).collect()
    }
}

/// A node whose tables reach hardly further than its neighbours.
pub fn far() -> NodeSpec {
    NodeSpec {
        vicinity: 1,
        ..NodeSpec::default()
    }
}

/// A converged mesh of such nodes.
pub fn far_mesh(seed: u64, links: &[(usize, usize)]) -> World {
    let count = links.iter().map(|&(a, b)| a.max(b) + 1).max().unwrap();
    let mut world = mesh_of(seed, vec![far(); count], &plain(links));
    converge(&mut world);
    world
}

pub fn grid(side: usize) -> Vec<(usize, usize)> {
    Topology::grid(side)
        .edges
        .iter()
        .map(|edge| edge.nodes.into())
        .collect()
}

/// The key of a given rank, of 100: a higher rank has a higher id.
pub fn key(rank: usize) -> Keypair {
    let mut keys: Vec<_> = (0..100)
        .map(|seed| Keypair::from_seed(&[seed; 32]))
        .collect();
    keys.sort_by_key(Keypair::id);
    keys.swap_remove(rank)
}

pub fn ranked(ranks: &[usize], spec: NodeSpec) -> Vec<NodeSpec> {
    ranks
        .iter()
        .map(|&rank| NodeSpec {
            key: Some(key(rank)),
            ..spec.clone()
        })
        .collect()
}

/// Waits, for 30 s at most, until the tree and the snake are as they should be.
#[track_caller]
pub fn converge(world: &mut World) {
    let took = run_until_converged(world, |_| {});
    assert!(took.is_some_and(|took| took <= secs(30)), "{took:?}");
}

/// Checks that each node's one path runs unbroken to its end, and that no other entry exists.
pub fn assert_no_orphans(world: &World) {
    let routers = || (0..world.node_count()).filter_map(|node| Some((node, world.router(node)?)));
    let mut entries_on_paths = 0;
    for (source, router) in routers() {
        let own: Vec<_> = router
            .paths()
            .filter(|(name, _)| name.source == router.id())
            .collect();
        assert_eq!(own.len(), usize::from(router.ascending().is_some()));
        let Some(&(name, mut path)) = own.first() else {
            continue;
        };
        let mut at = source;
        entries_on_paths += 1;
        while let Some(port) = path.destination_port {
            let next = world.neighbour(at, port).unwrap();
            path = world
                .router(next)
                .unwrap()
                .paths()
                .find(|&(n, _)| n == name)
                .unwrap()
                .1;
            assert_eq!(world.neighbour(next, path.source_port.unwrap()), Some(at));
            (at, entries_on_paths) = (next, entries_on_paths + 1);
        }
        assert_eq!(Some(world.id(at)), router.ascending());
    }
    assert_eq!(
        routers()
            .map(|(_, router)| router.paths().count())
            .sum::<usize>(),
        entries_on_paths
    );
}
