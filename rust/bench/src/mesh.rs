//! Starting one contender on every host of a network.

use std::{
    fs,
    path::Path,
    process::{Command, Stdio},
    thread,
    time::Instant,
};

use hopweave_tests::{Host, Node, Process, eventually, output_of};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{network::interfaces, table::Column};

/// iperf3's, which is also the mesh port that Hopweave carries it on.
const PORT: u16 = 5201;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Contender {
    Hopweave,
    /// Hopweave with `--power low`.
    HopweaveLow,
    Yggdrasil,
    Babeld,
}

impl Contender {
    pub const ALL: [Self; 3] = [Self::Hopweave, Self::Yggdrasil, Self::Babeld];

    pub fn is_ours(self) -> bool {
        self.column() == Column::Hopweave
    }

    pub fn column(self) -> Column {
        match self {
            Self::Hopweave | Self::HopweaveLow => Column::Hopweave,
            Self::Yggdrasil => Column::Yggdrasil,
            Self::Babeld => Column::Babeld,
        }
    }
}

pub struct Mesh<'a> {
    /// In the order of their hosts.
    pub members: Vec<Member<'a>>,
    /// When the processes were started, all at once.
    pub started: Instant,
    _folder: TempDir,
}

pub struct Member<'a> {
    pub host: &'a Host,
    /// An id, or an IPv6 address.
    pub address: String,
    pub router: Router,
}

pub enum Router {
    Hopweave(Box<Node>),
    /// One that gives its host an IP address.
    Ip(Process),
}

/// A member that has its configuration, and is yet to start.
enum Plan {
    Hopweave(&'static str),
    Ip(Box<Command>, String),
}

impl<'a> Mesh<'a> {
    pub fn start(contender: Contender, hosts: &'a [Host]) -> Self {
        let folder = TempDir::new().unwrap();
        let plan = |(n, host): (usize, _)| {
            let files = folder.path().join(n.to_string());
            match contender {
                Contender::Hopweave => Plan::Hopweave(""),
                Contender::HopweaveLow => Plan::Hopweave("--power low"),
                Contender::Yggdrasil => yggdrasil(host, &files),
                Contender::Babeld => babeld(host, &files, n),
            }
        };
        let plans: Vec<_> = hosts.iter().enumerate().map(plan).collect();
        let started = Instant::now();
        let members = at_once(plans.into_iter().zip(hosts), |(plan, on)| plan.start(on));
        Self {
            members,
            started,
            _folder: folder,
        }
    }

    /// Starts an iperf3 server on the last host. Returns it, and its address from the first.
    pub fn serve_iperf(&mut self) -> (Process, String) {
        let [first, .., last] = &mut self.members[..] else {
            panic!("a mesh of one has no far end");
        };
        let mut server = last.host.command("iperf3");
        let server = Process::spawn(server.arg("--server").stdout(Stdio::null()));
        let listeners = || last.host.run(&format!("ss -Hltn sport {PORT}"));
        eventually("iperf3", || listeners().contains("LISTEN").then_some(()));
        let (Router::Hopweave(near), Router::Hopweave(far)) = (&mut first.router, &mut last.router)
        else {
            return (server, last.address.clone());
        };
        let local = format!("127.0.0.1:{PORT}");
        let expose = json!({"cmd": "expose", "port": PORT, "target": local, "allow": [near.id]});
        assert_eq!(far.request(expose)["event"], "ok");
        let forward = json!({"cmd": "forward", "listen": local, "to": far.id, "port": PORT});
        assert_eq!(near.request(forward)["event"], "ok");
        (server, "127.0.0.1".into())
    }
}

impl Member<'_> {
    pub fn pid(&self) -> u32 {
        match &self.router {
            Router::Hopweave(node) => node.pid(),
            Router::Ip(process) => process.0.id(),
        }
    }

    pub fn node(&mut self) -> &mut Node {
        match &mut self.router {
            Router::Hopweave(node) => node,
            Router::Ip(_) => panic!("this measure is Hopweave's alone"),
        }
    }
}

/// Runs iperf3's client, and returns its report.
pub fn iperf(host: &Host, server: &str, flags: &str) -> Value {
    let report = host.run(&format!("iperf3 --json --client {server} {flags}"));
    serde_json::from_str(&report).unwrap()
}

/// Maps each item on a thread of its own.
pub fn at_once<T: Send, U: Send>(
    items: impl IntoIterator<Item = T>,
    job: impl Fn(T) -> U + Sync,
) -> Vec<U> {
    thread::scope(|scope| {
        let spawn = |item| scope.spawn(|| job(item));
        let threads: Vec<_> = items.into_iter().map(spawn).collect();
        threads.into_iter().map(|it| it.join().unwrap()).collect()
    })
}

impl Plan {
    fn start(self, host: &Host) -> Member<'_> {
        let (address, router) = match self {
            Self::Hopweave(flags) => {
                let node = Node::on(host, flags);
                (node.id.clone(), Router::Hopweave(Box::new(node)))
            }
            Self::Ip(mut command, address) => {
                command.stdout(Stdio::null()).stderr(Stdio::null());
                (address, Router::Ip(Process::spawn(&mut command)))
            }
        };
        Member {
            host,
            address,
            router,
        }
    }
}

/// Its generated configuration, but with no admin socket, which the hosts would have to share.
fn yggdrasil(host: &Host, file: &Path) -> Plan {
    let mut config: Value = serde_json::from_str(&host.run("yggdrasil -genconf -json")).unwrap();
    config["AdminListen"] = "none".into();
    fs::write(file, config.to_string()).unwrap();
    let command = || {
        let mut command = host.command("yggdrasil");
        command.arg("-useconffile").arg(file);
        command
    };
    let address = output_of(command().arg("-address"));
    Plan::Ip(Box::new(command()), address.trim().into())
}

/// It announces one address for its host, as the others do.
fn babeld(host: &Host, files: &Path, n: usize) -> Plan {
    let address = format!("fd00::{}", n + 1);
    host.run(&format!("ip address add {address}/128 dev lo"));
    let interfaces = interfaces(host);
    let mut command = host.command("babeld");
    command.args(["-c", "/dev/null", "-I", "", "-S"]).arg(files);
    command.args(["-C", "redistribute local ip fd00::/16 allow"]);
    command.args(["-C", "redistribute local deny"]);
    // A relay on one shared medium must advertise routes back out of the interface they came by.
    if interfaces.iter().any(|name| name.starts_with("port")) {
        command.arg("-w");
    }
    command.args(interfaces);
    Plan::Ip(Box::new(command), address)
}
