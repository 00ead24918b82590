//! Unmodified programs through `forward` and `expose`, across three hops.

use std::{fs, process::Stdio};

use hopweave_tests::{Host, Node, Process, eventually, output_of};
use serde_json::{Value, json};
use tempfile::TempDir;

/// The port on loopback at both ends, and in the mesh.
const PORT: u16 = 5201;

/// Four hosts in a line. The last exposes its port to the first, which forwards to it.
struct Line {
    nodes: [Node; 4],
    hosts: [Host; 4],
}

impl Line {
    fn new() -> Self {
        let hosts = [(); 4].map(|()| Host::new());
        for (n, pair) in hosts.windows(2).enumerate() {
            pair[0].lan(&pair[1], n);
        }
        let mut nodes = hosts.each_ref().map(|host| Node::on(host, ""));
        let [first, .., last] = &mut nodes;
        assert_eq!(first.route_to(&last.id)["hops"], 3);
        let target = format!("127.0.0.1:{PORT}");
        let expose = json!({"cmd": "expose", "port": PORT, "target": target, "allow": [first.id]});
        assert_eq!(last.request(expose)["event"], "ok");
        let mut line = Self { nodes, hosts };
        line.forward_from(0);
        line
    }

    fn forward_from(&mut self, n: usize) {
        let (listen, to) = (format!("127.0.0.1:{PORT}"), &self.nodes[3].id);
        let forward = json!({"cmd": "forward", "listen": listen, "to": to, "port": PORT});
        assert_eq!(self.nodes[n].request(forward)["event"], "ok");
    }

    /// Starts a server on the last host, and waits until it listens.
    fn serve(&self, program: &str, arguments: &[&str]) -> Process {
        let mut command = self.hosts[3].command(program);
        let server = Process::spawn(command.args(arguments).stdout(Stdio::null()));
        let listening = || self.hosts[3].run(&format!("ss -Hltn sport {PORT}"));
        eventually("the server", || {
            listening().contains("LISTEN").then_some(())
        });
        server
    }
}

#[test]
#[ignore = "system"]
fn iperf3_runs_parallel_connections_each_way() {
    let line = Line::new();
    for (flags, connections) in [("", 1), ("--parallel 8", 8), ("--parallel 8 --reverse", 8)] {
        // A run lasts two seconds, all of which a busy machine may give to others.
        eventually("a run in which every connection carries data", || {
            let _server = line.serve("iperf3", &["--server"]);
            let client = format!("iperf3 --client 127.0.0.1 -t 2 --json {flags}");
            let report: Value = serde_json::from_str(&line.hosts[0].run(&client)).unwrap();
            let streams = report["end"]["streams"].as_array().unwrap();
            assert_eq!(streams.len(), connections, "{report}");
            let carried = |stream: &Value| stream["receiver"]["bytes"].as_u64() > Some(0);
            streams.iter().all(carried).then_some(())
        });
    }
}

#[test]
#[ignore = "system"]
fn curl_fetches_in_parallel_and_an_id_that_is_not_allowed_is_refused() {
    let (mut line, folder) = (Line::new(), TempDir::new().unwrap());
    let content: Vec<u8> = (0..1_000_000).map(|_| rand::random()).collect();
    fs::write(folder.path().join("file"), &content).unwrap();
    let (root, port) = (folder.path().to_str().unwrap(), PORT.to_string());
    let _server = line.serve("busybox", &["httpd", "-f", "-p", &port, "-h", root]);
    let curl = |host: &Host| {
        let mut curl = host.command("curl");
        curl.args(["--silent", "--fail", "--noproxy", "*", "--max-time", "90"]);
        curl.args(["--parallel", "--parallel-immediate", "--output-dir", root]);
        curl.args([
            "-o",
            "copy#1",
            &format!("http://127.0.0.1:{PORT}/file?[1-12]"),
        ]);
        curl
    };

    output_of(&mut curl(&line.hosts[0]));
    for n in 1..=12 {
        assert!(fs::read(format!("{root}/copy{n}")).unwrap() == content);
    }

    line.forward_from(1);
    assert!(!curl(&line.hosts[1]).output().unwrap().status.success());
    line.nodes[1].expect(json!({"event": "stream_failed", "kind": "refused"}));
}

#[test]
#[ignore = "system"]
fn a_server_that_answers_only_at_the_end_of_its_input_is_heard() {
    let line = Line::new();
    let port = PORT.to_string();
    let _server = line.serve("busybox", &["nc", "-l", "-p", &port, "-e", "wc", "-c"]);
    let client = format!("head -c 3000000 /dev/zero | timeout 90 busybox nc 127.0.0.1 {PORT}");
    assert_eq!(line.hosts[0].run(&client).trim(), "3000000");
}
