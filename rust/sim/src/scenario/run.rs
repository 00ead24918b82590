//! The steps that every scenario is made of, and the measurements taken along the way.

use std::time::Duration;

use hopweave_proto::PathChoice;
use rand::{SeedableRng, rngs::StdRng, seq::IndexedRandom};

use super::{Experiment, Progress, run_until_converged};
use crate::{
    Graph, Kind, NodeSpec, Report, Stage, Topology, Trace, World,
    report::{Figures, Picture},
};

/// Idle traffic is measured over one propagation cycle. It rises while the first new ids spread, so
/// the figure counts only once a cycle costs within `LEVEL` of the one before.
const CYCLE: Duration = Duration::from_secs(80);
const LEVEL: f64 = 0.03;
const MAX_CYCLES: usize = 30;
/// A probe that has not arrived this long after the last one that moved is lost.
const PROBE_PATIENCE: Duration = Duration::from_secs(6);
const DIAL_PATIENCE: Duration = Duration::from_secs(16);
/// The most dials at once, which keeps them within a hub's quotas.
const MAX_DIALS: usize = 1_000;
/// Roughly how long a stage lasts, for the progress bar.
const STAGE_SECONDS: f64 = 15.0;

pub(super) struct Run<'a> {
    pub world: World,
    pub rng: StdRng,
    pub topology: Topology,
    seed: u64,
    stages: Vec<Stage>,
    traces: Vec<Trace>,
    /// What each node sends in a quiet second.
    idle: Vec<f64>,
    meter: Meter<'a>,
}

struct Meter<'a> {
    progress: &'a mut dyn FnMut(Progress<'_>),
    stage: &'static str,
    expected_seconds: f64,
}

impl Meter<'_> {
    fn show(&mut self, world: &World) {
        let seconds = (world.now() - Default::default()).as_secs_f64();
        let done = (seconds / self.expected_seconds).min(0.99);
        (self.progress)(Progress {
            stage: self.stage,
            seconds,
            done,
        });
    }
}

impl<'a> Run<'a> {
    /// Starts every node at once, waits for the mesh to converge, and measures it at rest.
    pub fn start(
        experiment: &Experiment,
        topology: &Topology,
        stages: usize,
        progress: &'a mut dyn FnMut(Progress<'_>),
    ) -> Self {
        let mut world = World::new(experiment.seed);
        topology.build(&mut world, &NodeSpec::default());
        let expected_seconds = 5.0 * CYCLE.as_secs_f64() + STAGE_SECONDS * stages as f64;
        let mut run = Self {
            world,
            rng: StdRng::seed_from_u64(experiment.seed.rotate_left(32) ^ 1),
            topology: topology.clone(),
            seed: experiment.seed,
            stages: Vec::new(),
            traces: Vec::new(),
            idle: Vec::new(),
            meter: Meter {
                progress,
                stage: "",
                expected_seconds,
            },
        };
        run.converge("cold start");
        run.measure_idle();
        run
    }

    pub fn converge(&mut self, name: &'static str) {
        self.meter.stage = name;
        let took = run_until_converged(&mut self.world, |world| self.meter.show(world));
        self.open_stage(name, Some(took));
    }

    /// Begins a stage. `converged` is `None` if the stage does not wait for convergence.
    pub fn open_stage(&mut self, name: &'static str, converged: Option<Option<Duration>>) {
        self.meter.stage = name;
        self.stages.push(Stage {
            name,
            waited: converged.is_some(),
            converged_s: converged.flatten().map(|took| took.as_secs_f64()),
            probes: 0,
            arrived: 0,
        });
    }

    pub fn wait(&mut self, span: Duration) {
        for _ in 0..20 {
            self.world.run_for(span / 20);
            self.meter.show(&self.world);
        }
    }

    /// Probes random connected pairs, first by key alone and then over a route.
    pub fn probe(&mut self, count: usize) {
        let pairs = self.pairs(count, 1);
        self.probe_pairs(Kind::First, &pairs);
        self.probe_pairs(Kind::Route, &pairs);
    }

    pub fn probe_pairs(&mut self, kind: Kind, pairs: &[(usize, usize, usize)]) {
        let (at_once, patience) = match kind {
            Kind::First => (usize::MAX, PROBE_PATIENCE),
            Kind::Route => (self.world.node_count().min(MAX_DIALS), DIAL_PATIENCE),
        };
        for batch in pairs.chunks(at_once) {
            let first = self.world.probes().len();
            for &(from, to, _) in batch {
                let id = self.world.id(to);
                self.world
                    .drive(from, |router, _| router.forget_coordinates(id));
                match kind {
                    Kind::First => self.world.probe(from, id, PathChoice::BEST),
                    Kind::Route => self.world.probe_route(from, to),
                };
            }
            self.wait_for_probes(first, patience);
            for (probe, &(from, to, shortest)) in self.world.probes()[first..].iter().zip(batch) {
                if let Some(stage) = self.stages.last_mut().filter(|_| kind == Kind::First) {
                    stage.probes += 1;
                    stage.arrived += usize::from(probe.arrived);
                }
                let path = probe.arrived.then(|| probe.visited.clone());
                self.traces.push(Trace {
                    kind,
                    from,
                    to,
                    shortest,
                    path,
                });
            }
        }
    }

    pub fn finish(self) -> Report {
        let nodes = 0..self.world.node_count();
        let entries = nodes
            .filter_map(|node| Some(self.world.router(node)?.entries()))
            .collect();
        let links = self.world.live_links().count();
        let figures = Figures::new(
            self.seed,
            &self.topology,
            links,
            self.stages,
            &self.traces,
            self.idle,
            entries,
        );
        let picture = Picture::of(&self.world, self.topology.positions);
        Report {
            figures,
            names: self.topology.names,
            traces: self.traces,
            picture,
        }
    }

    fn measure_idle(&mut self) {
        self.meter.stage = "at rest";
        let nodes = self.world.node_count();
        let sent = |world: &World| Vec::from_iter((0..nodes).map(|n| world.bytes_sent(n)));
        let rate = |(after, before): (u64, u64)| (after - before) as f64 / CYCLE.as_secs_f64();
        self.wait(CYCLE);
        for _ in 0..MAX_CYCLES {
            let (before, last): (_, f64) = (sent(&self.world), self.idle.iter().sum());
            self.wait(CYCLE);
            let after = sent(&self.world).into_iter();
            self.idle = after.zip(before).map(rate).collect();
            if (self.idle.iter().sum::<f64>() - last).abs() <= last * LEVEL {
                break;
            }
        }
    }

    /// Random connected pairs, all equally likely: a sender, a recipient and the hops between them.
    pub fn pairs(&mut self, count: usize, min_hops: usize) -> Vec<(usize, usize, usize)> {
        let graph = Graph::of(&self.world);
        let components = graph.components();
        let mut pairs = Vec::new();
        // The bound is for a graph in which no pair is far enough apart.
        for _ in 0..count.saturating_mul(100) {
            let weighted = components.choose_weighted(&mut self.rng, |component| {
                component.len() * (component.len() - 1)
            });
            let Some(&from) = weighted
                .ok()
                .and_then(|component| component.choose(&mut self.rng))
            else {
                break;
            };
            let picked = graph.reach(from)[1..].choose(&mut self.rng).copied();
            let far_enough = picked.filter(|&(_, hops)| hops >= min_hops);
            pairs.extend(far_enough.map(|(to, hops)| (from, to, hops)));
            if pairs.len() >= count {
                break;
            }
        }
        pairs
    }

    fn wait_for_probes(&mut self, first: usize, patience: Duration) {
        let (mut visits, mut moved) = (0, self.world.now());
        let all_arrived = |world: &World| world.probes()[first..].iter().all(|it| it.arrived);
        while !all_arrived(&self.world) && self.world.now() - moved < patience {
            self.wait(Duration::from_millis(200));
            let probes = self.world.probes()[first..].iter();
            let total = probes.map(|probe| probe.visited.len()).sum();
            if std::mem::replace(&mut visits, total) != total {
                moved = self.world.now();
            }
        }
    }
}
