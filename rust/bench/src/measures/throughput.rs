//! One iperf3 connection along a line: through `forward`, or to the far end's mesh address.

use crate::{
    bare_quinn,
    mesh::{Contender, Mesh, iperf},
    network::line,
    options::Options,
    table::{Bound::AtLeast, Column, Row, Table},
};

const ONE_HOP: Row = Row::new("iperf3, one hop, Mbit/s", AtLeast(1.3)).times(Column::Yggdrasil);
const THREE_HOPS: Row =
    Row::new("iperf3, three hops, Mbit/s", AtLeast(1.0)).times(Column::Yggdrasil);
const SECONDS: u64 = 5;

pub fn take(options: &Options, table: &mut Table) {
    for (row, hops) in [(ONE_HOP, 1), (THREE_HOPS, 3)] {
        // babeld is left out: the kernel forwards for it, unencrypted.
        for contender in options.among([Contender::Hopweave, Contender::Yggdrasil]) {
            table.record(row, contender.column(), megabits(contender, hops));
        }
    }
    if !options.alone {
        let hosts = line(2);
        let limit = bare_quinn::throughput(&hosts[0], &hosts[1], SECONDS);
        table.record(ONE_HOP, Column::Quinn, limit);
    }
}

fn megabits(contender: Contender, hops: usize) -> f64 {
    let hosts = line(hops + 1);
    let mut mesh = Mesh::start(contender, &hosts);
    mesh.converge();
    let (_server, address) = mesh.serve_iperf();
    let report = iperf(&hosts[0], &address, &format!("--time {SECONDS}"));
    let received = &report["end"]["sum_received"];
    received["bits_per_second"].as_f64().unwrap() / 1e6
}
