//! Meshes of full size. `cargo xtask test scale` runs these, with optimisation.

#![allow(clippy::unwrap_used)]

use hopweave_sim::{
    Edge, Experiment, Figures, LinkSpec, NodeSpec, Scenario, Topology, World, run_until_converged,
};
use rand::{RngExt, SeedableRng, rngs::StdRng};

fn run(topology: Topology, scenario: Scenario, seed: u64) -> Figures {
    Experiment {
        topology,
        scenario,
        seed,
        probes: 1_000,
    }
    .run(&mut |_| {})
    .figures
}

fn assert_recovers(figures: &Figures) {
    assert_eq!(
        [figures.arrival, figures.arrival_route],
        [Some(1.0); 2],
        "{figures:?}"
    );
    assert!(figures.converged_s.unwrap() <= 30.0, "{figures:?}");
}

#[test]
#[ignore = "scale"]
fn a_grid_converges_with_no_more_stretch_than_its_model() {
    let figures = run(Topology::grid(20), Scenario::Static, 1);
    assert_recovers(&figures);
    assert!(figures.stretch_first.unwrap() <= 1.34 * 1.15, "{figures:?}");
    assert!(figures.stretch_route.unwrap() <= 1.10, "{figures:?}");
}

#[test]
#[ignore = "scale"]
fn a_thousand_nodes_recover_from_the_death_of_the_root_and_of_a_tenth_of_them() {
    let figures = run(Topology::random(1_000, 2), Scenario::Churn, 2);
    assert_recovers(&figures);
    assert!(figures.stretch_first.unwrap() <= 1.77 * 1.15, "{figures:?}");
    assert!(figures.stretch_route.unwrap() <= 1.30, "{figures:?}");
}

#[test]
#[ignore = "scale"]
fn two_meshes_of_500_merge_over_a_single_link() {
    let mut world = World::new(3);
    let firsts =
        [3, 4].map(|seed| Topology::random(500, seed).build(&mut world, &NodeSpec::default()));
    run_until_converged(&mut world, |_| {}).unwrap();
    world.add_link(firsts[0], firsts[1], LinkSpec::default());
    assert!(
        run_until_converged(&mut world, |_| {})
            .unwrap()
            .as_secs_f64()
            <= 30.0
    );
    let root = |node| world.router(node).unwrap().position().unwrap().chain.root;
    assert!((0..1_000).filter(|&node| root(node) == root(0)).count() > 950);
}

#[test]
#[ignore = "scale"]
fn a_hub_with_660_neighbours_serves_them_and_those_behind_them() {
    let mut rng = StdRng::seed_from_u64(4);
    let spokes = (1..=660).map(|node| [0, node]);
    let fringe: Vec<_> = (661..900)
        .flat_map(|n| [[rng.random_range(1..n), n], [rng.random_range(1..n), n]])
        .collect();
    let topology = Topology {
        names: (0..900).map(|node| node.to_string()).collect(),
        edges: spokes
            .chain(fringe)
            .map(|nodes| Edge {
                nodes,
                spec: LinkSpec::default(),
            })
            .collect(),
        positions: None,
    };
    assert_recovers(&run(topology, Scenario::Static, 4));
}

#[test]
#[ignore = "scale"]
fn moving_nodes_get_nineteen_in_twenty_single_probes() {
    for seed in 1..=5 {
        let figures = run(Topology::random(50, seed), Scenario::Mobility, seed);
        assert!(figures.arrival.unwrap() >= 0.95, "{figures:?}");
    }
}
