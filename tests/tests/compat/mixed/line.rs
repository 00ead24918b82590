//! Three nodes in a line, in every assignment of old and new.

use std::{
    fs,
    io::{Read, Write},
    net::{Shutdown, TcpListener, TcpStream},
    thread,
};

use hopweave_tests::{Node, PATIENCE, eventually};
use rand::{Rng, SeedableRng, rngs::StdRng};
use serde_json::json;
use tempfile::TempDir;

use crate::version::Version::{self, New, Old};

macro_rules! lines {
    ($($name:ident: $versions:expr,)*) => {$(
        #[test]
        #[ignore = "compat"]
        fn $name() {
            everyone_talks_to_everyone($versions);
        }
    )*};
}

lines! {
    old_old_old: [Old, Old, Old],
    old_old_new: [Old, Old, New],
    old_new_old: [Old, New, Old],
    old_new_new: [Old, New, New],
    new_old_old: [New, Old, Old],
    new_old_new: [New, Old, New],
    new_new_old: [New, New, Old],
    new_new_new: [New, New, New],
}

/// Each node dials the one before it, so a line and its mirror image differ in who dials whom.
fn everyone_talks_to_everyone(versions: [Version; 3]) {
    let files = TempDir::new().unwrap();
    let mut peer = String::new();
    let mut nodes = versions.map(|version| {
        let mut node = version.node(&format!("{peer} --accept-files {}", files.path().display()));
        peer = node.as_peer();
        node
    });

    for pair in [[0, 1], [1, 0], [1, 2], [2, 1], [0, 2], [2, 0]] {
        let [from, to] = nodes.get_disjoint_mut(pair).unwrap();
        let seed = (3 * pair[0] + pair[1]) as u64;
        ping(from, to, pair[0].abs_diff(pair[1]));
        from.deliver(to, "Meet at the 橋");
        from.deliver(to, &"long ".repeat(12_000));
        send_file(from, to, &noise(seed));
        stream(from, to, 80 + pair[0], &noise(seed));
    }
    for author in 0..3 {
        broadcast(&mut nodes, author);
    }
    for node in &nodes {
        let lost = node.unclaimed.iter().find(|it| it["event"] == "peer_lost");
        assert_eq!(lost, None, "{}", node.log());
    }
}

fn noise(seed: u64) -> Vec<u8> {
    let mut bytes = vec![0; 300_000];
    StdRng::seed_from_u64(seed).fill_bytes(&mut bytes);
    bytes
}

fn ping(from: &mut Node, to: &Node, hops: usize) {
    // A ping is never sent again, and the routes may not be there yet.
    let pong = eventually("a pong", || {
        let reply = from.request(json!({"cmd": "ping", "to": to.id}));
        (reply["event"] == "pong").then_some(reply)
    });
    assert_eq!(pong["hops"], hops);
}

fn send_file(from: &mut Node, to: &mut Node, bytes: &[u8]) {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("map.bin");
    fs::write(&path, bytes).unwrap();
    let message = &from.request(json!({"cmd": "send_file", "to": to.id, "path": path}))["message"];
    let arrival = to.expect(json!({"event": "file", "message": message, "from": from.id}));
    assert!(fs::read(arrival["path"].as_str().unwrap()).unwrap() == bytes);
    from.expect(json!({"event": "delivered", "message": message}));
}

/// Sends bytes over a stream, and has them sent back once the stream is half closed.
fn stream(from: &mut Node, to: &mut Node, port: usize, bytes: &[u8]) {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let target = server.local_addr().unwrap();
    let expose = json!({"cmd": "expose", "port": port, "target": target, "allow": [from.id]});
    assert_eq!(to.request(expose)["event"], "ok");
    thread::spawn(move || {
        let (mut served, _) = server.accept().unwrap();
        let question = rest_of(&served);
        served.write_all(&question).unwrap();
    });

    let forward = json!({"cmd": "forward", "listen": "127.0.0.1:0", "to": to.id, "port": port});
    let mut client = TcpStream::connect(from.request(forward)["listen"].as_str().unwrap()).unwrap();
    client.set_write_timeout(Some(PATIENCE)).unwrap();
    client.write_all(bytes).unwrap();
    client.shutdown(Shutdown::Write).unwrap();
    assert!(rest_of(&client) == bytes);
}

fn rest_of(mut socket: &TcpStream) -> Vec<u8> {
    let mut bytes = Vec::new();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket.read_to_end(&mut bytes).unwrap();
    bytes
}

fn broadcast(nodes: &mut [Node], author: usize) {
    let (from, text) = (nodes[author].id.clone(), "Water at the school");
    let message = &nodes[author].request(json!({"cmd": "broadcast", "text": text}))["message"];
    for node in nodes.iter_mut().filter(|node| node.id != from) {
        node.expect(json!({"event": "broadcast", "message": message, "from": from, "text": text}));
    }
}
