//! A real node, whose neighbour floods it and presents ten thousand identities.

#![allow(clippy::unwrap_used)]

use std::{fs, iter, net::SocketAddr, thread, time::Duration};

use bytes::Bytes;
use hopweave::harness::{BareNode, Heard};
use hopweave_hostile::key;
use hopweave_proto::{
    Id, Lane, Module, Speed, Time,
    limits::{BROADCASTS_BY_NEIGHBOUR, CONNECTION_MEMORY, ERRANDS, Limit, MESSAGE_QUEUE},
    mail::{
        self, Account, Content, Name, Now, Pair,
        memory::{MemoryMail, MemoryStore, ModelRatchet},
    },
    mesh::{
        Config, Output, Router,
        frame::Frame,
        label::{LabelPacket, PacketKind, RouteId},
        packet::{Packet, Protocol},
    },
    wire::MAX_PAYLOAD,
};
use hopweave_tests::{Host, Node, eventually};
use rand::{SeedableRng, rngs::StdRng};
use serde_json::json;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

const IDENTITIES: usize = 10_000;
const MIB: u64 = 1 << 20;

/// A relay, and its honest neighbours. They come from `::1`, and the flood from `127.0.0.1`.
struct Scene {
    victim: Node,
    friend: Node,
    address: SocketAddr,
}

impl Scene {
    fn new() -> Self {
        // This refuses to run outside the suite's own namespace, where `[::]` is only loopback.
        drop(Host::new());
        let mut victim = Node::on_loopback("--listen [::]:0");
        let listen = victim.request(json!({"cmd": "status"}))["listen"].clone();
        let port = listen
            .as_str()
            .unwrap()
            .parse::<SocketAddr>()
            .unwrap()
            .port();
        let mut friend = Node::on_loopback(&format!("--peer [::1]:{port}"));
        friend.route_to(&victim.id);
        let address = ([127, 0, 0, 1], port).into();
        Self {
            victim,
            friend,
            address,
        }
    }

    /// Runs `flood` until the victim has met that limit, and the honest, one of them new, have
    /// written to it and through it. Returns how much the victim's memory rose, at its peak.
    fn withstand(
        &mut self,
        limit: Limit,
        flood: impl AsyncFnOnce(&CancellationToken) + Send,
    ) -> u64 {
        let (before, over) = (self.victim.memory_kib("VmHWM"), CancellationToken::new());
        thread::scope(|scope| {
            let _ending = over.clone().drop_guard();
            scope.spawn(|| {
                let mut runtime = tokio::runtime::Builder::new_current_thread();
                runtime.enable_all().build().unwrap().block_on(flood(&over));
            });
            eventually(&limit.name(), || {
                self.victim.request(json!({"cmd": "status"}))["refusals"][limit.name()].as_u64()
            });
            let mut newcomer = Node::on_loopback(&format!("--peer [::1]:{}", self.address.port()));
            for n in 0..20 {
                self.friend
                    .deliver(&mut self.victim, &format!("to the relay, {n}"));
                newcomer.deliver(&mut self.friend, &format!("through it, {n}"));
            }
        });
        let growth = (self.victim.memory_kib("VmHWM") - before) * 1024;
        let refusals = &self.victim.request(json!({"cmd": "status"}))["refusals"];
        println!(
            "memory rose {} MiB, disk {} KiB, {refusals}",
            growth / MIB,
            self.disk() / 1024
        );
        growth
    }

    fn disk(&self) -> u64 {
        let files = fs::read_dir(self.victim.data_dir()).unwrap().flatten();
        files.map(|file| file.metadata().unwrap().len()).sum()
    }

    fn ids(&self) -> [Id; 2] {
        [&self.victim, &self.friend].map(|node| node.id.parse().unwrap())
    }
}

async fn connect(n: usize, address: SocketAddr) -> BareNode {
    let mut node = BareNode::dialling(&key(n), address).await.unwrap();
    assert!(matches!(node.hear().await, Some(Heard::Connected(_))));
    node
}

/// Waits until the victim has read all that was sent, which it shows by refusing a label.
async fn catch_up(node: &mut BareNode) {
    let stray = LabelPacket::new(PacketKind::KEEP_ALIVE, RouteId(0), &[]).unwrap();
    let marker = Frame::Label(stray).encode();
    node.send(Lane::Message, marker.clone());
    loop {
        match timeout(Duration::from_secs(5), node.hear()).await {
            Ok(Some(Heard::Frame(frame))) => match Frame::decode(frame).unwrap() {
                Some(Frame::Ping) => node.send(Lane::Control, Frame::Pong.encode()),
                Some(Frame::NoRule(_)) => return,
                _ => {}
            },
            // It was lost with a connection, or in a full queue.
            _ => node.send(Lane::Message, marker.clone()),
        }
    }
}

fn packet(from: Id, to: Id, protocol: Protocol, payload: Bytes) -> Bytes {
    Frame::Packet(Packet::new(from, to, protocol, payload)).encode()
}

/// All that a new identity has to say, signed as it should be: its routes, its tree and its record,
/// a probe for a session, and a broadcast.
fn introduction(n: usize, to: Id) -> Vec<(Lane, Bytes)> {
    let (key, time) = (key(n), Time::ZERO);
    let (user, peer) = (key.id(), to);
    let (ratchet, rng) = (Box::new(ModelRatchet), StdRng::seed_from_u64(n as u64));
    let mut mail = MemoryMail::new(
        MemoryStore::default(),
        ratchet,
        rng,
        true,
        Now { time, wall: 0 },
        &Default::default(),
    )
    .unwrap();
    mail.host(Account::new(key.clone(), Name::default()))
        .unwrap();
    mail.handle_online(true);
    let content = Content {
        body: vec![0; 4000].into(),
        ..Content::default()
    };
    mail.send(Pair { user, peer }, content.clone(), Duration::MAX)
        .unwrap();
    mail.broadcast(user, content, 8).unwrap();
    mail.handle_timeout().unwrap();
    let mut frames =
        Vec::from_iter(
            std::iter::from_fn(|| mail.poll_output()).map(|output| match output {
                mail::Output::Packet { payload, .. } => {
                    (Lane::Message, packet(user, to, Protocol::MAIL, payload))
                }
                mail::Output::Flood { payload, .. } => {
                    (Lane::Message, Frame::Flood(payload).encode())
                }
            }),
        );

    let mut router = Router::new(
        time,
        Config {
            relay: n.is_multiple_of(2),
            ..Config::new(key, [0; 32])
        },
    );
    let module = Module {
        name: "internet".into(),
        speed: Speed::Fast,
    };
    router.handle_connect(time, to, module, Duration::ZERO);
    router.handle_timeout(time + Duration::from_secs(1));
    while let Some(output) = router.poll_output() {
        // So many hellos and pings would only get the neighbour disconnected.
        if let Output::Transmit { lane, frame, .. } = output
            && !matches!(
                Frame::decode(frame.clone()),
                Ok(Some(Frame::Hello(..) | Frame::Ping))
            )
        {
            frames.push((lane, frame));
        }
    }
    frames
}

#[test]
#[ignore = "system"]
fn a_flood_to_a_node_and_through_it_leaves_room_for_the_honest() {
    let mut scene = Scene::new();
    let (address, targets) = (scene.address, scene.ids());
    let growth = scene.withstand(ERRANDS, async |over| {
        let mut node = connect(0, address).await;
        let (from, junk) = (key(0).id(), Bytes::from(vec![3; MAX_PAYLOAD]));
        let large = targets.map(|to| packet(from, to, Protocol::MAIL, junk.clone()));
        let small = targets.map(|to| packet(from, to, Protocol::MAIL, junk.slice(..100)));
        let pings = targets.map(|to| packet(from, to, Protocol::ECHO_REQUEST, junk.slice(..12)));
        let idle_errand = packet(from, targets[0], Protocol(u8::MAX), Bytes::new());
        while !over.is_cancelled() {
            // Most are errands that cost nothing, so that even a slow machine meets their rate.
            let others = [&small, &pings].into_iter().flatten().cycle().take(800);
            let others = others.chain(iter::repeat_n(&idle_errand, 8000));
            let round = large.iter().cycle().take(16).chain(others);
            round.for_each(|frame| node.send(Lane::Message, frame.clone()));
            catch_up(&mut node).await;
        }
    });
    assert!(growth < CONNECTION_MEMORY.most as u64 / 2);
    assert!(scene.disk() < 8 * MIB);
}

#[test]
#[ignore = "system"]
fn ten_thousand_identities_behind_one_neighbour_leave_room_for_the_honest() {
    let mut scene = Scene::new();
    let (address, [victim, _]) = (scene.address, scene.ids());
    let introductions = Vec::from_iter((1..=IDENTITIES).map(|n| introduction(n, victim)));
    let growth = scene.withstand(BROADCASTS_BY_NEIGHBOUR, async |over| {
        let mut node = connect(0, address).await;
        let batches = introductions.chunks(20);
        let again = batches.clone().cycle().take_while(|_| !over.is_cancelled());
        for batch in batches.chain(again) {
            (batch.iter().flatten()).for_each(|(lane, frame)| node.send(*lane, frame.clone()));
            catch_up(&mut node).await;
        }
    });
    assert!(growth < CONNECTION_MEMORY.most as u64 / 2);
    assert!(scene.disk() < 32 * MIB);
}

#[test]
#[ignore = "system"]
fn connections_that_never_read_leave_room_for_the_honest() {
    const DEAF: usize = 64;
    let mut scene = Scene::new();
    let (address, [victim, _]) = (scene.address, scene.ids());
    let growth = scene.withstand(MESSAGE_QUEUE, async |over| {
        let deaf = |n| async move {
            loop {
                let node = connect(n, address).await;
                (introduction(n, victim).into_iter())
                    .for_each(|(lane, frame)| node.send(lane, frame));
                // What it addresses to itself comes back, and once its ears are full waits at the
                // victim.
                let id = key(n).id();
                let [small, large] = [0, MAX_PAYLOAD]
                    .map(|size| packet(id, id, Protocol::MAIL, vec![0; size].into()));
                for _ in 0..100 {
                    (0..10).for_each(|_| node.send(Lane::Message, small.clone()));
                    node.send(Lane::Message, large.clone());
                    sleep(Duration::from_millis(100)).await;
                }
            }
        };
        (0..DEAF).for_each(|n| drop(tokio::spawn(deaf(n))));
        over.cancelled().await;
    });
    assert!(growth < CONNECTION_MEMORY.most as u64 + DEAF as u64 * MIB);
}
