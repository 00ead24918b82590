//! Test hosts: network namespaces, and the wires between them.

use std::{
    ffi::OsStr,
    process::Command,
    sync::atomic::{AtomicUsize, Ordering},
};

use crate::output_of;

/// A network namespace with nothing in it but loopback. It forwards no IP packets.
pub struct Host {
    name: String,
}

impl Host {
    /// Makes one.
    #[expect(clippy::new_without_default, reason = "it changes the system")]
    pub fn new() -> Self {
        static MADE: AtomicUsize = AtomicUsize::new(0);
        assert!(
            std::env::var_os("HOPWEAVE_ISOLATED").is_some(),
            "run `cargo xtask test system`"
        );
        let host = Self {
            name: format!("host{}", MADE.fetch_add(1, Ordering::Relaxed)),
        };
        output_of(Command::new("ip").args(["netns", "add", &host.name]));
        host.run("ip link set lo up");
        host.set("ipv4/ip_forward", 0);
        host.set("ipv6/conf/all/forwarding", 0);
        host
    }

    /// A command that runs on this host.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new("ip");
        command.args(["netns", "exec", &self.name]).arg(program);
        command
    }

    /// Runs a shell line on this host, and returns what it printed.
    pub fn run(&self, line: &str) -> String {
        output_of(self.command("sh").args(["-ec", line]))
    }

    /// Changes a setting under `/proc/sys/net`.
    pub fn set(&self, setting: &str, value: u32) {
        self.run(&format!("echo {value} >/proc/sys/net/{setting}"));
    }

    /// Joins two hosts by a wire that is called `name` on both and has no IPv4 addresses.
    pub fn wire(&self, other: &Self, name: &str) {
        self.run(&format!(
            "ip link add {name} type veth peer name {name} netns {}",
            other.name
        ));
        for host in [self, other] {
            host.run(&format!("ip link set {name} up"));
        }
    }

    /// Joins two hosts by `lanN`, a subnet of their own in which they are 10.0.N.1 and 10.0.N.2.
    pub fn lan(&self, other: &Self, n: usize) {
        self.wire(other, &format!("lan{n}"));
        for (host, address) in [(self, 1), (other, 2)] {
            host.run(&format!(
                "ip address add 10.0.{n}.{address}/24 broadcast + dev lan{n}"
            ));
        }
    }

    /// Makes this host a switch that joins `hosts`, which are 10.0.0.1, 10.0.0.2 and so on.
    pub fn switch(&self, hosts: &[Self]) {
        self.run("ip link add switch up type bridge");
        for (n, host) in (1..).zip(hosts) {
            self.wire(host, &format!("port{n}"));
            self.run(&format!("ip link set port{n} master switch"));
            host.run(&format!(
                "ip address add 10.0.0.{n}/24 broadcast + dev port{n}"
            ));
        }
    }

    /// Replaces the host's firewall with these nftables rules on the `input` or `output` hook.
    pub fn firewall(&self, hook: &str, rules: &str) {
        let chain = format!("chain rules {{ type filter hook {hook} priority 0; {rules}\n}}");
        output_of(
            self.command("nft")
                .arg(format!("flush ruleset; table inet test {{ {chain}\n}}")),
        );
    }

    /// Makes the host drop every IP packet on these wires, in or out, with no word to anyone.
    pub fn silence(&self, wires: &[String]) {
        let chain = |(hook, way)| {
            let rules = String::from_iter(wires.iter().map(|wire| format!("{way} {wire} drop;")));
            format!("chain {hook} {{ type filter hook {hook} priority 0; {rules} }};")
        };
        let chains = [("prerouting", "iifname"), ("postrouting", "oifname")].map(chain);
        let table = format!("table inet silence {{ {} }}", chains.concat());
        output_of(self.command("nft").arg(table));
    }

    /// The packets that the firewall's rule with this comment has counted.
    pub fn counted(&self, comment: &str) -> u64 {
        let rules = self.run("nft list ruleset");
        let rule = rules
            .lines()
            .find(|rule| rule.contains(&format!("\"{comment}\"")))
            .unwrap();
        rule.split_whitespace()
            .skip_while(|&word| word != "packets")
            .nth(1)
            .unwrap()
            .parse()
            .unwrap()
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        let _ = Command::new("ip")
            .args(["netns", "delete", &self.name])
            .status();
    }
}
