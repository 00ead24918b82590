//! The shapes of network that the measures use. Each wire has an IPv4 subnet and IPv6 link-local
//! addresses.

use hopweave_tests::Host;

/// Hosts whose addresses work at once, and whose kernels do not look for routers, so that
/// neither delay nor traffic is charged to a contender.
pub fn hosts(count: usize) -> Vec<Host> {
    let host = |_| {
        let host = Host::new();
        host.set("ipv6/conf/default/accept_dad", 0);
        host.set("ipv6/conf/default/router_solicitations", 0);
        host
    };
    (0..count).map(host).collect()
}

/// The wires are `lan0`, `lan1` and so on, in the order given.
pub fn wired(count: usize, wires: impl IntoIterator<Item = (usize, usize)>) -> Vec<Host> {
    let hosts = hosts(count);
    for (n, (a, b)) in wires.into_iter().enumerate() {
        hosts[a].lan(&hosts[b], n);
    }
    hosts
}

pub fn line(count: usize) -> Vec<Host> {
    wired(count, (1..count).map(|n| (n - 1, n)))
}

pub fn grid(side: usize) -> Vec<Host> {
    let count = side * side;
    let across = (0..count).filter(|n| n % side > 0).map(|n| (n - 1, n));
    let down = (side..count).map(|n| (n - side, n));
    wired(count, across.chain(down))
}

/// The names of a host's wires.
pub fn interfaces(host: &Host) -> Vec<String> {
    let all = host.run("ls /sys/class/net");
    let wire = |name: &&str| name.starts_with("lan") || name.starts_with("port");
    all.split_whitespace()
        .filter(wire)
        .map(Into::into)
        .collect()
}

/// All that a host has put on its wires, with Ethernet's headers.
pub fn bytes_sent(host: &Host) -> u64 {
    let counter = |name| format!(" /sys/class/net/{name}/statistics/tx_bytes");
    let counters: String = interfaces(host).iter().map(counter).collect();
    let counts = host.run(&format!("cat{counters}"));
    counts.lines().map(|n| n.parse::<u64>().unwrap()).sum()
}
