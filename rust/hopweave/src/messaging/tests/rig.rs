//! A mesh in which everyone is everyone's neighbour.

use std::{
    collections::BTreeMap,
    fs,
    ops::Deref,
    path::Path,
    sync::{Arc, Mutex},
    time::Duration,
};

use bytes::Bytes;
use hopweave_proto::{Id, Port, mail::Output};
use rand::{RngExt, rngs::StdRng};
use rusqlite::types::Value;
use tempfile::TempDir;
use tokio::{
    sync::mpsc,
    time::{sleep, timeout},
};

use crate::{
    Error, Event, FailureReason, Message, MessageId, Page,
    messaging::{Client, Header, InboundQueue, Messaging, MessagingConfig, ToMesh, Transaction},
};

pub const HOUR: Duration = Duration::from_secs(3600);

#[derive(Default)]
pub struct Air {
    queues: BTreeMap<Id, InboundQueue>,
    /// Packets to these ids are recorded and lost.
    pub deaf: Vec<Id>,
    /// If set, it loses a quarter of all packets, repeats some, and delays them all.
    pub noise: Option<StdRng>,
    /// The sender, recipient and bytes of every packet.
    pub packets: Vec<(Id, Id, Bytes)>,
    pub floods: Vec<Bytes>,
    /// What the mesh has been told about blocks.
    pub blocks: Vec<(Id, bool)>,
}

#[derive(Clone, Default)]
pub struct Mesh(Arc<Mutex<Air>>);

/// A messaging task and its folder.
pub(super) struct Peer {
    pub messaging: Messaging,
    pub id: Id,
    pub dir: TempDir,
}

pub fn config(dir: &Path) -> MessagingConfig {
    MessagingConfig {
        data_dir: dir.into(),
        storage_key: None,
        relay: true,
        identity: None,
        refusals: Default::default(),
    }
}

impl Mesh {
    pub fn air(&self) -> std::sync::MutexGuard<'_, Air> {
        self.0.lock().unwrap()
    }

    pub(super) async fn join(&self) -> Peer {
        self.join_in(tempfile::tempdir().unwrap()).await
    }

    pub(super) async fn join_in(&self, dir: TempDir) -> Peer {
        let messaging = self.start(config(dir.path())).await.unwrap();
        let id = messaging.user.id();
        Peer { messaging, id, dir }
    }

    pub(super) async fn two(&self) -> (Peer, Peer) {
        (self.join().await, self.join().await)
    }

    /// Starts again from what is on the disk at this instant, as after a SIGKILL.
    pub(super) async fn crash(&self, peer: Peer) -> Peer {
        let remains = peer.snapshot().await;
        self.air().queues.remove(&peer.id);
        drop(peer);
        self.join_in(remains).await
    }

    pub(super) async fn restart(&self, peer: Peer) -> Peer {
        peer.stop().await;
        self.join_in(peer.dir).await
    }

    /// The first packet that `from` sends upon `cause`.
    pub async fn first_packet(&self, from: Id, cause: impl Future) -> Bytes {
        let earlier = self.air().packets.len();
        cause.await;
        sleep(Duration::from_millis(50)).await;
        let air = self.air();
        let first = air.packets[earlier..]
            .iter()
            .find(|packet| packet.0 == from);
        first.expect("nothing was sent").2.clone()
    }

    pub async fn start(&self, config: MessagingConfig) -> Result<Messaging, Error> {
        let (to_mesh, mut outputs) = mpsc::channel(16);
        let (messaging, roster) = Messaging::start(config, None, to_mesh).await?;
        let (mesh, queue, node) = (self.clone(), messaging.inbound.clone(), roster.node.id());
        queue.set_online(true);
        for user in roster.hosted {
            mesh.air().queues.insert(user.id(), queue.clone());
        }
        tokio::spawn(async move {
            while let Some(output) = outputs.recv().await {
                mesh.air().carry(node, &queue, output);
            }
        });
        Ok(messaging)
    }
}

fn deliver(queue: &InboundQueue, from: Id, to: Id, payload: &[u8]) {
    let via = Some(Port(1));
    queue.push(Header::Packet { via, from, to }, payload);
}

impl Air {
    /// The milliseconds after which each copy of a packet arrives.
    fn delays(&mut self, to: Id) -> Vec<u64> {
        match &mut self.noise {
            _ if self.deaf.contains(&to) => Vec::new(),
            None => vec![5],
            Some(rng) => {
                let copies = u8::from(rng.random_bool(0.75)) + u8::from(rng.random_bool(0.1));
                (0..copies).map(|_| rng.random_range(0..500)).collect()
            }
        }
    }

    fn carry(&mut self, node: Id, queue: &InboundQueue, output: ToMesh) {
        match output {
            ToMesh::Mail(Output::Packet {
                from, to, payload, ..
            }) => {
                self.packets.push((from, to, payload.clone()));
                let Some(queue) = self.queues.get(&to).cloned() else {
                    return;
                };
                for delay in self.delays(to) {
                    let (queue, payload) = (queue.clone(), payload.clone());
                    tokio::spawn(async move {
                        sleep(Duration::from_millis(delay)).await;
                        deliver(&queue, from, to, &payload);
                    });
                }
            }
            ToMesh::Mail(Output::Flood { payload, .. }) => {
                self.floods.push(payload.clone());
                for (_, queue) in self.queues.iter().filter(|&(&id, _)| id != node) {
                    queue.push(Header::Flood(Port(1)), &payload);
                }
            }
            ToMesh::Host(user) => drop(self.queues.insert(user.id(), queue.clone())),
            ToMesh::Unhost(user) => drop(self.queues.remove(&user)),
            ToMesh::Blocked(id, blocked) => self.blocks.push((id, blocked)),
        }
    }
}

impl Peer {
    pub fn hear(&self, from: Id, payload: Bytes) {
        deliver(&self.inbound, from, self.id, &payload);
    }

    /// A copy of the folder, taken between two transactions.
    pub async fn snapshot(&self) -> TempDir {
        let (from, copy) = (self.dir.path().to_owned(), tempfile::tempdir().unwrap());
        let copied = self.commands.read(move |_| {
            for (name, bytes) in files(&from) {
                fs::write(copy.path().join(name), bytes)?;
            }
            Ok(copy)
        });
        copied.await.await.unwrap()
    }
}

impl Deref for Peer {
    type Target = Messaging;

    fn deref(&self) -> &Messaging {
        &self.messaging
    }
}

impl Deref for Messaging {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl Messaging {
    /// The next event, unless an hour passes without one.
    pub(super) async fn event(&self) -> Option<Event> {
        timeout(HOUR, self.default_subscription.next())
            .await
            .ok()
            .flatten()
    }

    pub(super) async fn message(&self) -> Message {
        loop {
            if let Event::Message(message) = self.event().await.expect("no message came") {
                return message;
            }
        }
    }

    pub(super) async fn delivered(&self, message: MessageId) {
        let wanted = |event| matches!(event, Event::Delivered { id, .. } if id == message);
        while !wanted(self.event().await.expect("no receipt came")) {}
    }

    /// Checks that the next event is this failure.
    pub(super) async fn failed(&self, id: MessageId, to: Id, reason: FailureReason) {
        let user = self.user.id();
        let failed = Event::Failed {
            id,
            user,
            to,
            reason,
        };
        assert_eq!(self.event().await, Some(failed));
    }

    /// Sends a text and waits for its receipt.
    pub(super) async fn say(&self, to: Id, text: &str) {
        let id = self.user.send(to, text).await.unwrap();
        self.delivered(id).await;
    }

    /// Runs SQL in a batch of its own.
    pub(super) async fn sql(&self, sql: &'static str) {
        let run = move |tx: &mut Transaction| tx.mail.store().cell::<Value>(sql, ());
        self.commands.write(run).await.await.unwrap();
    }

    pub(super) async fn texts(&self, peer: Id) -> Vec<String> {
        let all = self.user.history(peer, Page::last(usize::MAX)).await;
        texts(&all.unwrap())
    }
}

/// The name and contents of each file in a folder.
pub fn files(dir: &Path) -> BTreeMap<String, Vec<u8>> {
    let read = |entry: std::io::Result<fs::DirEntry>| {
        let entry = entry.unwrap();
        let name = entry.file_name().into_string().unwrap();
        (name, fs::read(entry.path()).unwrap())
    };
    fs::read_dir(dir).unwrap().map(read).collect()
}

pub fn holds(bytes: &[u8], part: &[u8]) -> bool {
    bytes.windows(part.len()).any(|window| window == part)
}

pub fn numbers(range: std::ops::Range<usize>) -> Vec<String> {
    range.map(|n| n.to_string()).collect()
}

pub fn texts(messages: &[Message]) -> Vec<String> {
    let text = |message: &Message| message.text().unwrap().to_owned();
    messages.iter().map(text).collect()
}
