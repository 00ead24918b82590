//! A whole node, with its database, and a neighbour that feeds it arbitrary frames.
//!
//! The neighbour has a router of its own, so that it can get as far as a route or a session before
//! it misbehaves.

use std::time::Duration;

use bytes::Bytes;
use hopweave::{
    Node,
    harness::{BareNode, Heard},
    link::memory::Medium,
};
use hopweave_proto::{
    Lane, Module, PathChoice, Port, Speed, Time,
    mesh::{
        Config, Output, Router,
        label::{DialOptions, GroupEvent, GroupId},
    },
};
use tempfile::TempDir;
use tokio::time::{Instant, timeout_at};

use super::paused;
use crate::{Script, key};

/// The router's port for streams.
const STREAMS: u16 = 1;

struct Neighbour {
    bare: BareNode,
    router: Router,
    origin: Instant,
    port: Option<Port>,
    group: Option<GroupId>,
    /// Frames that have crossed the link, and the payloads of mail and streams that came by it.
    frames: Vec<Bytes>,
    payloads: Vec<Bytes>,
}

pub fn run(input: &[u8]) {
    let folder = TempDir::new().unwrap();
    paused(async {
        let medium = Medium::new(0);
        let builder = Node::builder(folder.path()).lan(false).ble(false);
        let node = builder.link(medium.link("node")).start().await.unwrap();
        let mut neighbour = Neighbour::new(&medium);
        neighbour.wait(Duration::from_secs(2)).await;
        neighbour.misbehave(&node, Script(input)).await;
        neighbour.wait(Duration::from_secs(1)).await;

        node.routes().await.expect("the router has survived");
        let queued = node.send(key(1).id(), "still there").await;
        queued.expect("the store has survived");
        node.stop().await;
    });
}

impl Neighbour {
    fn new(medium: &Medium) -> Self {
        let mut router = Router::new(Time::ZERO, Config::new(key(0), [0; 32]));
        router.listen(router.id(), STREAMS, true);
        Self {
            bare: BareNode::on(&key(0), medium.link("neighbour")).unwrap(),
            router,
            origin: Instant::now(),
            port: None,
            group: None,
            frames: vec![Bytes::new()],
            payloads: vec![Bytes::new()],
        }
    }

    async fn misbehave(&mut self, node: &Node, mut script: Script<'_>) {
        let (own, victim) = (self.router.id(), node.id());
        while let Some(step) = script.step(12) {
            let mut tampered = |with: &[Bytes]| {
                let original = &with[script.index(with.len())];
                Bytes::from(script.tamper(original))
            };
            let now = self.now();
            match step {
                0 => drop(node.send(own, "hello").await),
                1 => drop(node.broadcast("hello").await),
                2 => {
                    let node = node.clone();
                    tokio::spawn(async move { node.connect(own, 1).await });
                }
                3 => {
                    let options = DialOptions::default();
                    self.router.dial(now, own, victim, STREAMS, options);
                }
                4 => {
                    let mail = tampered(&self.payloads);
                    self.router.send(now, own, victim, mail, PathChoice::BEST);
                }
                5 => self.router.flood(now, None, tampered(&self.payloads)),
                6 => {
                    let data = tampered(&self.payloads);
                    self.group
                        .map(|group| self.router.send_data(now, group, &data));
                }
                7 => self.wait(script.pause() / 16).await,
                _ => self.bare.send(Lane::Message, tampered(&self.frames)),
            }
            self.wait(Duration::from_millis(10)).await;
        }
    }

    fn now(&self) -> Time {
        Time::ZERO + self.origin.elapsed()
    }

    /// Behaves well for a while.
    async fn wait(&mut self, time: Duration) {
        let end = self.now() + time;
        while self.now() < end {
            self.router.handle_timeout(self.now());
            while let Some(output) = self.router.poll_output() {
                self.on_output(output);
            }
            let next = self.origin + (self.router.poll_timeout().min(end) - Time::ZERO);
            if let Ok(Some(heard)) = timeout_at(next, self.bare.hear()).await {
                self.on_heard(heard);
            }
        }
    }

    fn on_heard(&mut self, heard: Heard) {
        let now = self.now();
        match (heard, self.port) {
            (Heard::Connected(peer), old) => {
                old.into_iter()
                    .for_each(|old| self.router.handle_disconnect(now, old));
                let (name, speed) = ("memory".into(), Speed::Fast);
                let module = Module { name, speed };
                let rtt = Duration::ZERO;
                self.port = Some(self.router.handle_connect(now, peer, module, rtt));
            }
            (Heard::Frame(frame), Some(port)) => {
                self.frames.push(frame.clone());
                self.router.handle_frame(now, port, frame);
            }
            (Heard::Frame(_), None) => {}
        }
    }

    fn on_output(&mut self, output: Output) {
        match output {
            Output::Transmit { lane, frame, .. } => {
                self.frames.push(frame.clone());
                self.bare.send(lane, frame);
            }
            Output::Group(group, GroupEvent::Opened { .. }) => self.group = Some(group),
            Output::Deliver { payload, .. }
            | Output::Flood { payload, .. }
            | Output::Group(_, GroupEvent::Data(payload)) => self.payloads.push(payload),
            _ => {}
        }
    }
}
