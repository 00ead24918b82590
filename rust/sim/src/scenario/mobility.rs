//! Moving nodes, after meshnet-lab's test: 50 to a square kilometre, of which the 150 closest pairs
//! hear each other. All move 30 m, and 10 s later pairs that are not neighbours are probed once.

use std::{collections::BTreeMap, time::Duration};

use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::{Experiment, Progress, run::Run};
use crate::{
    Edge, Kind, LinkSpec, Report, Topology,
    topology::{closest_pairs, scatter},
};

const NODES_PER_KM2: f64 = 50.0;
const LINKS_PER_NODE: usize = 3;
const STRIDE_KM: f64 = 0.03;
const PAUSE: Duration = Duration::from_secs(10);
const MOVES: usize = 20;
/// No interface reports a newcomer, so it takes as long to find as the LAN link allows.
const DISCOVERY: Duration = Duration::from_secs(5);

pub(super) fn run(experiment: &Experiment, progress: &mut dyn FnMut(Progress<'_>)) -> Report {
    let names = experiment.topology.names.clone();
    let link_count = names.len() * LINKS_PER_NODE;
    let stride = STRIDE_KM / (names.len() as f64 / NODES_PER_KM2).sqrt();
    let mut positions = scatter(names.len(), &mut StdRng::seed_from_u64(!experiment.seed));
    let pairs = closest_pairs(&positions, link_count);
    let edge = |&nodes| Edge {
        nodes,
        spec: LinkSpec::default(),
    };
    let edges = pairs.iter().map(edge).collect();
    let mut links: BTreeMap<_, _> = pairs.into_iter().zip(0..).collect();

    let topology = Topology {
        names,
        edges,
        positions: None,
    };
    let mut run = Run::start(experiment, &topology, 1 + MOVES, progress);
    run.world.discovery = DISCOVERY;
    run.open_stage("the nodes move", None);
    for step in 0..MOVES {
        positions
            .iter_mut()
            .for_each(|position| wander(position, stride, &mut run.rng));
        let mut in_range = closest_pairs(&positions, link_count);
        in_range.sort_unstable();
        for (pair, &link) in &links {
            match in_range.binary_search(pair) {
                Ok(_) => run.world.mend(link),
                Err(_) => run.world.cut(link),
            }
        }
        for [a, b] in in_range {
            links
                .entry([a, b])
                .or_insert_with(|| run.world.add_link(a, b, LinkSpec::default()));
        }
        run.wait(PAUSE);
        let pairs = run.pairs((experiment.probes + step) / MOVES, 2);
        run.probe_pairs(Kind::First, &pairs);
        if step + 1 == MOVES {
            run.probe_pairs(Kind::Route, &pairs);
        }
    }
    run.topology.positions = Some(positions);
    run.finish()
}

/// Takes one stride in a random direction, and stops at the edge of the square.
fn wander(position: &mut [f64; 2], stride: f64, rng: &mut StdRng) {
    // Square roots are exact on every machine, and sines are not.
    let (direction, length) = loop {
        let [x, y] = rng.random::<[f64; 2]>().map(|unit| unit * 2.0 - 1.0);
        if let length @ 0.001..=1.0 = (x * x + y * y).sqrt() {
            break ([x, y], length);
        }
    };
    for (at, toward) in position.iter_mut().zip(direction) {
        *at = (*at + stride * toward / length).clamp(0.0, 1.0);
    }
}
