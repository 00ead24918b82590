//! Routing round a relay that has gone, and not round one that is only slow.

use std::{
    ops::ControlFlow,
    thread,
    time::{Duration, Instant},
};

use hopweave_tests::Host;

use crate::{
    mesh::{Contender, Mesh, iperf},
    network::{bytes_sent, interfaces, line, wired},
    options::Options,
    ping::INTERVAL,
    table::{Bound::AtMost, Column, Row, Table},
};

const PINGS: Row = Row::new("relay goes silent, gap in pings, s", AtMost(1.0));
const STREAM: Row = Row::new("relay goes silent, gap in a stream, s", AtMost(1.0));
const DROPS: Row = Row::new("saturated 256 kbit/s link, times lost", AtMost(0.0));

/// Long enough for every contender to have learnt both routes.
const SETTLING: Duration = Duration::from_secs(10);
/// How long traffic is watched, to see which relay it takes.
const WATCH: Duration = Duration::from_secs(2);

pub fn silent_relay(options: &Options, table: &mut Table) {
    for contender in options.among(Contender::ALL) {
        let gap = in_a_diamond(contender, gap_in_pings);
        table.record(PINGS, contender.column(), gap);
    }
    // Over the peers this would mostly measure TCP's back-off.
    let gap = in_a_diamond(Contender::Hopweave, gap_in_a_stream);
    table.record(STREAM, Column::Hopweave, gap);
}

fn in_a_diamond(contender: Contender, gap: fn(&mut Mesh, &[Host]) -> f64) -> f64 {
    let hosts = wired(4, [(0, 1), (0, 2), (1, 3), (2, 3)]);
    let mut mesh = Mesh::start(contender, &hosts);
    mesh.converge();
    thread::sleep(SETTLING);
    gap(&mut mesh, &hosts[1..3])
}

fn silence_the_busier(relays: &[Host]) {
    let before: Vec<_> = relays.iter().map(bytes_sent).collect();
    thread::sleep(WATCH);
    let carried = |(relay, before): &(&Host, u64)| bytes_sent(relay) - before;
    let (busier, _) = relays.iter().zip(before).max_by_key(carried).unwrap();
    busier.silence(&interfaces(busier));
}

fn gap_in_pings(mesh: &mut Mesh, relays: &[Host]) -> f64 {
    thread::scope(|scope| {
        let cut = scope.spawn(|| silence_the_busier(relays));
        let (mut last, mut longest, mut since_cut) = (Instant::now(), Duration::ZERO, 0);
        mesh.ping_across(INTERVAL, |_| {
            longest = longest.max(last.elapsed());
            last = Instant::now();
            since_cut += u32::from(cut.is_finished());
            match since_cut {
                50 => ControlFlow::Break(()),
                _ => ControlFlow::Continue(()),
            }
        });
        longest.as_secs_f64()
    })
}

/// The longest run of tenths of a second in which the receiver got nothing, and the two around it.
fn gap_in_a_stream(mesh: &mut Mesh, relays: &[Host]) -> f64 {
    let (_server, address) = mesh.serve_iperf();
    let flags = "--reverse --bitrate 20M --length 8K --interval 0.1 --time 8";
    let report = thread::scope(|scope| {
        scope.spawn(|| silence_the_busier(relays));
        iperf(mesh.members[0].host, &address, flags)
    });
    let tenths = report["intervals"].as_array().unwrap();
    let gaps = tenths.split(|tenth| tenth["sum"]["bytes"] != 0);
    (gaps.map(<[_]>::len).max().unwrap() + 1) as f64 / 10.0
}

/// Fills a slow link with a second's queue both ways, and counts the `peer_lost` events.
pub fn busy_link(table: &mut Table) {
    let hosts = line(3);
    for host in &hosts[1..] {
        host.run("tc qdisc add dev lan1 root tbf rate 256kbit burst 4kb latency 1s");
    }
    let mut mesh = Mesh::start(Contender::Hopweave, &hosts);
    mesh.converge();
    let (_server, address) = mesh.serve_iperf();
    let mut client = hosts[0].command("timeout");
    client.args([
        "30", "iperf3", "--bidir", "--time", "0", "--client", &address,
    ]);
    client.output().unwrap();
    assert!(bytes_sent(&hosts[2]) > 500_000, "the link was not filled");
    let mut lost = 0;
    for member in &mut mesh.members {
        while let Some(event) = member.node().next_event(Instant::now()) {
            lost += u32::from(event["event"] == "peer_lost");
        }
    }
    table.record(DROPS, Column::Hopweave, lost.into());
}
