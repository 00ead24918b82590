//! How soon the far end of a line answers: from cold, and once the mesh has settled.

use std::{ops::ControlFlow, thread, time::Duration};

use crate::{
    mesh::{Contender, Mesh},
    network::line,
    options::Options,
    ping::INTERVAL,
    table::{Bound::AtMost, Column, Row, Table, median},
};

/// After the longer pause the processor has slept, and every node runs from cold caches.
const ROUND_TRIPS: [(&str, Duration); 2] = [
    ("round trip, three hops, pings 20 ms apart, ms", INTERVAL),
    ("the same, 2 ms apart", Duration::from_millis(2)),
];
const START: Row =
    Row::new("line of five, start to first round trip, s", AtMost(1.0)).times(Column::Babeld);

const SETTLING: Duration = Duration::from_secs(3);
const PINGS: usize = 200;

pub fn round_trip(options: &Options, table: &mut Table) {
    for contender in options.among(Contender::ALL) {
        let hosts = line(4);
        let mut mesh = Mesh::start(contender, &hosts);
        mesh.converge();
        thread::sleep(SETTLING);
        for (what, interval) in ROUND_TRIPS {
            let mut millis = Vec::new();
            mesh.ping_across(interval, |rtt| {
                millis.push(rtt.as_secs_f64() * 1e3);
                match millis.len() {
                    PINGS => ControlFlow::Break(()),
                    _ => ControlFlow::Continue(()),
                }
            });
            let row = Row::new(what, AtMost(0.5)).times(Column::Yggdrasil);
            table.record(row, contender.column(), median(millis));
        }
    }
}

/// Hopweave's time includes making its identity and its database.
pub fn start(options: &Options, table: &mut Table) {
    for contender in options.among(Contender::ALL) {
        let hosts = line(5);
        // The kernel may take a second to notice that a new wire has a carrier.
        thread::sleep(Duration::from_millis(1500));
        let mut mesh = Mesh::start(contender, &hosts);
        mesh.converge();
        let time = mesh.started.elapsed();
        table.record(START, contender.column(), time.as_secs_f64());
    }
}
