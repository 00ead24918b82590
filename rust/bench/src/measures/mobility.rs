//! Nodes that move about on one shared medium, where no interface reports a change.

use std::{f64::consts::TAU, thread, time::Duration};

use hopweave_tests::{Host, output_of};
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};

use crate::{
    mesh::{Contender, Mesh, at_once},
    network::hosts,
    options::Options,
    table::{Bound::AtLeast, Row, Table},
};

const ANSWERED: Row = Row::new("50 moving nodes, single pings answered, %", AtLeast(90.0));

const NODES: usize = 50;
/// This many of the closest pairs hear each other.
const LINKS: usize = 150;
const SIDE_METRES: f64 = 1000.0;
const STEP_METRES: f64 = 30.0;
const STEPS: usize = 6;
const SETTLING: Duration = Duration::from_secs(20);
/// From a move to the pings.
const PAUSE: Duration = Duration::from_secs(10);

/// Every contender of a run gets the same moves and the same pairs.
pub fn take(options: &Options, table: &mut Table) {
    let seed = rand::random();
    for contender in options.among(Contender::ALL) {
        table.record(ANSWERED, contender.column(), answered(contender, seed));
    }
}

fn answered(contender: Contender, seed: u64) -> f64 {
    let (medium, hosts) = (Host::new(), hosts(NODES));
    medium.switch(&hosts);
    medium.run("ip link set switch type bridge mcast_snooping 0");
    let mut crowd = Crowd::new(seed);
    join(&medium, &crowd.links());
    let mut mesh = Mesh::start(contender, &hosts);
    let addresses: Vec<_> = mesh.members.iter().map(|it| it.address.clone()).collect();
    thread::sleep(SETTLING);
    let mut answers = Vec::new();
    for _ in 0..STEPS {
        crowd.step();
        let links = crowd.links();
        join(&medium, &links);
        thread::sleep(PAUSE);
        let pings = (mesh.members.iter_mut().enumerate()).filter_map(|(from, member)| {
            Some((
                member,
                *beyond_neighbours(from, &links).choose(&mut crowd.rng)?,
            ))
        });
        answers.extend(at_once(pings, |(from, to)| from.ping_once(&addresses[to])));
    }
    100.0 * answers.iter().filter(|&&answered| answered).count() as f64 / answers.len() as f64
}

/// Lets frames cross the medium between these pairs alone.
fn join(medium: &Host, links: &[(usize, usize)]) {
    let pair = |(a, b): (usize, usize)| format!("port{} . port{}", a + 1, b + 1);
    let pairs: Vec<_> = both_ways(links).map(pair).collect();
    output_of(medium.command("nft").arg(format!(
        "flush ruleset; table bridge air {{ chain range {{ \
         type filter hook forward priority 0; policy drop; iif . oif {{ {} }} accept; }}; }}",
        pairs.join(", ")
    )));
}

fn both_ways(links: &[(usize, usize)]) -> impl Iterator<Item = (usize, usize)> {
    links.iter().flat_map(|&(a, b)| [(a, b), (b, a)])
}

/// The nodes that `from` is connected to by two hops or more.
fn beyond_neighbours(from: usize, links: &[(usize, usize)]) -> Vec<usize> {
    let mut found = vec![(from, 0)];
    let mut next = 0;
    while let Some(&(node, hops)) = found.get(next) {
        for (_, to) in both_ways(links).filter(|&(a, _)| a == node) {
            if found.iter().all(|&(known, _)| known != to) {
                found.push((to, hops + 1));
            }
        }
        next += 1;
    }
    let far = found.into_iter().filter(|&(_, hops)| hops >= 2);
    far.map(|(node, _)| node).collect()
}

struct Crowd {
    places: [[f64; 2]; NODES],
    rng: StdRng,
}

impl Crowd {
    fn new(seed: u64) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        let places = [[(); 2]; NODES].map(|it| it.map(|()| rng.random_range(0.0..SIDE_METRES)));
        Self { places, rng }
    }

    fn step(&mut self) {
        for [x, y] in &mut self.places {
            let (north, east) = self.rng.random_range(0.0..TAU).sin_cos();
            *x = (*x + STEP_METRES * east).clamp(0.0, SIDE_METRES);
            *y = (*y + STEP_METRES * north).clamp(0.0, SIDE_METRES);
        }
    }

    fn links(&self) -> Vec<(usize, usize)> {
        let distance = |&(a, b): &(usize, usize)| {
            let ([ax, ay], [bx, by]) = (self.places[a], self.places[b]);
            (ax - bx).hypot(ay - by)
        };
        let pairs = (0..NODES).flat_map(|a| (0..a).map(move |b| (a, b)));
        let mut pairs: Vec<_> = pairs.collect();
        pairs.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        pairs.truncate(LINKS);
        pairs
    }
}
