//! A twentieth of the nodes are black holes, and the rest write to each other.

use std::time::Duration;

use rand::seq::SliceRandom;

use super::{Experiment, Progress, run::Run};
use crate::{BlackHole, Delivery, Report};

const ONE_IN: usize = 20;
/// The lies have this long to spread.
const SETTLING: Duration = Duration::from_secs(60);
const BETWEEN_MESSAGES: Duration = Duration::from_millis(200);

pub(super) fn run(experiment: &Experiment, progress: &mut dyn FnMut(Progress<'_>)) -> Report {
    let mut run = Run::start(experiment, &experiment.topology, 30, progress);
    let mut nodes: Vec<_> = (0..run.world.node_count()).collect();
    nodes.shuffle(&mut run.rng);
    let rogues = nodes.len().div_ceil(ONE_IN);
    for &node in &nodes[..rogues] {
        run.world.corrupt(node, BlackHole::cunning());
    }
    // A lie is believed most readily when there is no route yet for it to beat.
    nodes.iter().for_each(|&node| run.world.stop(node));
    nodes.iter().for_each(|&node| run.world.start(node));
    run.open_stage("a twentieth of the nodes lie", None);
    run.wait(SETTLING);
    run.probe(experiment.probes);

    for (from, to, _) in run.pairs(experiment.probes, 1) {
        run.world.write_to(from, to, "Is anyone there?");
        run.wait(BETWEEN_MESSAGES);
    }
    run.wait(Delivery::PATIENCE);
    let delivery = Delivery::of(&run.world, rogues);
    let mut report = run.finish();
    report.figures.delivery = Some(delivery);
    report
}
