//! What a node costs while nobody uses it.

use std::{
    thread,
    time::{Duration, Instant},
};

use crate::{
    mesh::{Contender, Mesh, at_once},
    network::{bytes_sent, grid, line},
    options::Options,
    process::{resident_mib, sleeps},
    table::{Bound::AtMost, Column, Row, Table, median},
};

const ACTIVE: Row = Row::new(
    "quiet 5x5 grid, `active`, bytes per node per s",
    AtMost(1.0),
)
.times(Column::Babeld);
const LOW: Row =
    Row::new("quiet 5x5 grid, `low`, bytes per node per s", AtMost(1.0)).times(Column::Yggdrasil);
const MEMORY: Row = Row::new("resident MiB per node there", AtMost(0.5)).times(Column::Yggdrasil);
const WAKE_UPS: Row = Row::new("a lone node in `low`, wake-ups per s", AtMost(1.0));

const SETTLING: Duration = Duration::from_secs(60);

/// The grids run side by side, since none of them needs the processor.
pub fn quiet_grid(options: &Options, table: &mut Table) {
    use Contender::*;
    let contenders = options.among([Hopweave, HopweaveLow, Yggdrasil, Babeld]);
    let window = Duration::from_secs(options.window);
    let figures = at_once(&contenders, |&contender| watch(contender, window));
    for (contender, (bytes, memory)) in contenders.into_iter().zip(figures) {
        if contender != HopweaveLow {
            table.record(ACTIVE, contender.column(), bytes);
        }
        if contender != Hopweave {
            table.record(LOW, contender.column(), bytes);
        }
        if contender != HopweaveLow {
            table.record(MEMORY, contender.column(), memory);
        }
    }
}

/// The mean node's bytes a second, and the median node's memory.
fn watch(contender: Contender, window: Duration) -> (f64, f64) {
    let hosts = grid(5);
    let mut mesh = Mesh::start(contender, &hosts);
    mesh.converge();
    thread::sleep(SETTLING);
    let sent = || hosts.iter().map(bytes_sent).sum::<u64>();
    let (start, before) = (Instant::now(), sent());
    thread::sleep(window);
    let (time, bytes) = (start.elapsed(), sent() - before);
    let memory = mesh.members.iter().map(|it| resident_mib(it.pid()));
    let memory = median(memory.collect());
    // A mesh that has fallen apart is quiet too.
    mesh.converge();
    let rate = bytes as f64 / time.as_secs_f64();
    (rate / hosts.len() as f64, memory)
}

/// A node on a LAN where nobody else is. Threads are read each second, to count those that end.
pub fn lone_node(table: &mut Table) {
    const SECONDS: u32 = 60;
    let hosts = line(2);
    let mesh = Mesh::start(Contender::HopweaveLow, &hosts[..1]);
    let pid = mesh.members[0].pid();
    thread::sleep(Duration::from_secs(20));
    let mut threads = sleeps(pid);
    let before: u64 = threads.values().sum();
    for _ in 0..SECONDS {
        thread::sleep(Duration::from_secs(1));
        threads.extend(sleeps(pid));
    }
    let woken = threads.values().sum::<u64>() - before;
    table.record(
        WAKE_UPS,
        Column::Hopweave,
        woken as f64 / f64::from(SECONDS),
    );
}
