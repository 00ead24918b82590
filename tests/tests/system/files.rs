//! Large files between real processes, which are killed on the way.

use std::{
    fs::{self, File},
    io::Write,
    iter,
    os::unix::fs::symlink,
    path::Path,
    process::Command,
};

use hopweave_tests::{Host, Node, eventually, output_of};
use rand::{Rng, SeedableRng, rngs::StdRng};
use serde_json::{Value, json};
use tempfile::TempDir;

const MEGABYTE: u64 = 1_000_000;

/// Writes a file in which no two megabytes are alike.
fn fill(path: &Path, megabytes: u64) {
    let (mut file, mut block) = (File::create(path).unwrap(), vec![0; MEGABYTE as usize]);
    StdRng::seed_from_u64(1).fill_bytes(&mut block);
    for _ in 0..megabytes {
        block.rotate_left(7);
        file.write_all(&block).unwrap();
    }
}

/// Alice, and Bob who accepts files into `inbox`, each on a host of their own.
fn pair(inbox: &Path) -> ([Host; 2], [Node; 2]) {
    let hosts = [Host::new(), Host::new()];
    hosts[0].lan(&hosts[1], 1);
    let accept = format!("--accept-files {}", inbox.display());
    let nodes = [Node::on(&hosts[0], ""), Node::on(&hosts[1], &accept)];
    (hosts, nodes)
}

fn send_file(from: &mut Node, to: &Node, path: &Path) -> Value {
    from.request(json!({"cmd": "send_file", "to": to.id, "path": path}))["message"].take()
}

/// The most memory that the process has ever had resident.
fn peak_mib(node: &Node) -> u64 {
    node.memory_kib("VmHWM") / 1024
}

fn bytes_sent(host: &Host) -> u64 {
    let count = host.run("cat /sys/class/net/lan1/statistics/tx_bytes");
    count.trim().parse().unwrap()
}

/// Sends `source`, kills each victim at its percentage, and returns the bytes on the wire.
fn transfer(source: &Path, kills: &[(usize, u64)]) -> u64 {
    let inbox = TempDir::new().unwrap();
    let (hosts, mut nodes) = pair(inbox.path());
    let [alice, bob] = &mut nodes;
    let (message, size) = (
        send_file(alice, bob, source),
        fs::metadata(source).unwrap().len(),
    );
    let await_progress = |nodes: &mut [Node; 2], percent: u64| {
        let progress = json!({"event": "progress", "message": message, "total": size});
        while nodes[0].expect(progress.clone())["bytes"].as_u64().unwrap() < size * percent / 100 {}
    };
    for &(victim, percent) in kills {
        await_progress(&mut nodes, percent);
        assert!(peak_mib(&nodes[victim]) < 64);
        nodes[victim].kill();
        assert!(
            !inbox.path().join("film").exists(),
            "it was killed too late"
        );
        nodes[victim].restart();
    }

    // Each step has the harness's whole patience. Any of them may go untold.
    let [alice, bob] = &mut nodes;
    let mut news = iter::repeat_with(|| alice.expect(json!({"message": message})));
    let end = news.find(|event| event["event"] != "progress").unwrap();
    assert_eq!(end["event"], "delivered", "{end}");
    let path = inbox.path().join("film");
    bob.expect(json!({"event": "file", "message": message, "from": alice.id, "path": path}));
    output_of(Command::new("cmp").args([source, &path]));
    assert_eq!(fs::read_dir(inbox.path()).unwrap().count(), 1);
    let peaks = nodes.each_ref().map(peak_mib);
    assert!(peaks.iter().all(|&peak| peak < 64), "{peaks:?}");
    println!("peak MiB {peaks:?}");
    bytes_sent(&hosts[0])
}

#[test]
#[ignore = "system"]
fn a_gigabyte_arrives_in_little_memory_though_each_end_is_killed_at_60_percent() {
    let folder = TempDir::new().unwrap();
    let source = folder.path().join("film");
    // A smaller file tells what headers add, so that the large one has to cross only once.
    fill(&source, 100);
    let undisturbed = 10 * transfer(&source, &[]);
    fill(&source, 1000);
    let again = transfer(&source, &[(0, 60), (1, 63)]).saturating_sub(undisturbed);
    println!("{undisturbed} bytes undisturbed, {again} more");
    assert!(again < 50 * MEGABYTE, "{again} bytes were sent again");
}

#[test]
#[ignore = "system"]
fn a_file_that_would_fill_the_stores_disk_fails_at_both_ends_and_harms_nothing() {
    let (folder, disk) = (TempDir::new().unwrap(), Path::new("/run/small-disk"));
    fs::create_dir(disk).unwrap();
    let mount = ["-t", "tmpfs", "-o", "size=100000000", "tmpfs"];
    output_of(Command::new("mount").args(mount).arg(disk));
    let (inbox, source) = (disk.join("inbox"), folder.path().join("film"));
    let (_hosts, [mut alice, mut bob]) = pair(&inbox);
    bob.kill();
    output_of(Command::new("mv").args([&bob.data_dir(), disk]));
    symlink(disk.join("data"), bob.data_dir()).unwrap();
    bob.restart();

    // The second would fit, but for the twentieth that is kept free.
    for megabytes in [101, 96] {
        let file = File::create(&source).unwrap();
        file.set_len(megabytes * MEGABYTE).unwrap();
        let message = send_file(&mut alice, &bob, &source);
        for node in [&mut alice, &mut bob] {
            node.expect(json!({"event": "failed", "message": message, "reason": "disk_full"}));
        }
        assert_eq!(fs::read_dir(&inbox).unwrap().count(), 0);
    }

    fill(&source, 1);
    let message = send_file(&mut alice, &bob, &source);
    alice.expect(json!({"event": "delivered", "message": message}));
    let status = bob.request(json!({"cmd": "status"}));
    assert_eq!(status["refusals"]["file_disk_reserve"], 2);
    assert!(
        !bob.unclaimed
            .iter()
            .any(|it| it["event"] == "storage_failed")
    );
}

#[test]
#[ignore = "system"]
fn a_sender_that_is_out_of_descriptors_sends_its_file_later() {
    let folder = TempDir::new().unwrap();
    let (inbox, source) = (folder.path().join("inbox"), folder.path().join("film"));
    let mut alice = Node::on_loopback("--listen 127.0.0.1:0");
    let accept = format!("--accept-files {}", inbox.display());
    let mut bob = Node::on_loopback(&format!("{} {accept}", alice.as_peer()));
    let pid = format!("--pid={}", alice.pid());
    let limit = |soft: &str| output_of(Command::new("prlimit").args([&pid, soft]));

    bob.kill();
    fill(&source, 1);
    let message = send_file(&mut alice, &bob, &source);
    limit("--nofile=3:");
    bob.restart();
    eventually("Bob to come for the file", || {
        (alice.history(&bob.id)[0]["file"]["state"] != "offered").then_some(())
    });
    alice.deliver(&mut bob, "by now it has been tried");
    assert_eq!(alice.history(&bob.id)[0]["file"]["state"], "accepted");
    limit("--nofile=256:");
    alice.expect(json!({"event": "delivered", "message": message}));
}
