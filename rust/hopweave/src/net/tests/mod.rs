//! Whole networks, with real QUIC, on the in-memory link and on loopback.

mod finding;
mod internet;
mod lan;
mod lanes;
mod limits;
mod neighbours;
mod plugins;
mod restarts;

use std::{net::SocketAddr, sync::Arc, time::Duration};

use bytes::Bytes;
use hopweave_proto::{Id, Lane, Speed, sign::Keypair};
use tokio::time::{Instant, sleep};

use super::{
    Connection, NetEvent,
    conformance::{self, frames::End},
};
use crate::{
    link::{LinkId, LinkState, LinkWarning, memory::Medium},
    lock::Lock,
};

const SECOND: Duration = Duration::from_secs(1);

fn id(seed: u8) -> Id {
    Keypair::from_seed(&[seed; 32]).id()
}

fn any_port() -> SocketAddr {
    ([127, 0, 0, 1], 0).into()
}

type Node = End;

/// Waits that must succeed, and other short cuts.
impl Node {
    pub fn new(seed: u8) -> Self {
        Self::start(seed).unwrap()
    }

    /// A node whose address is its seed.
    fn on(medium: &Medium, seed: u8) -> Self {
        Self::at(medium, seed, &seed.to_string())
    }

    fn at(medium: &Medium, seed: u8, address: &str) -> Self {
        let node = Self::new(seed);
        node.network.add_link(medium.link(address)).unwrap();
        node
    }

    fn link(&self) -> LinkId {
        self.network.links()[0].id
    }

    async fn connected(&mut self) -> Connection {
        self.next_connection().await.expect("a connection")
    }

    async fn frame(&mut self) -> Bytes {
        self.next_frame().await.expect("a frame")
    }

    async fn disconnected(&mut self, connection: &Connection) {
        let is_it = |event| matches!(event, NetEvent::Disconnected(id) if id == connection.id);
        let ended = self.next(|event| is_it(event).then_some(())).await;
        ended.expect("the connection's end");
    }

    async fn warning(&mut self) -> LinkWarning {
        let warning = self.next(|event| match event {
            NetEvent::Warning(warning) => Some(warning),
            _ => None,
        });
        warning.await.expect("a warning")
    }

    async fn state(&mut self, state: LinkState) {
        self.reaches(state).await.expect("a change of state");
    }

    /// The events that are waiting, but for those about link state.
    fn drain(&mut self) -> Vec<NetEvent> {
        let events = std::iter::from_fn(|| self.events.try_recv().ok());
        (events.filter(|event| !matches!(event, NetEvent::Link(_)))).collect()
    }

    /// Who the node has connected to since this was last asked. Nothing else may have happened.
    fn new_peers(&mut self) -> Vec<Id> {
        let peer = |event| match event {
            NetEvent::Connected(connection) => connection.peer,
            other => panic!("unexpected {other:?}"),
        };
        self.drain().into_iter().map(peer).collect()
    }
}

/// Waits for two nodes to connect, and checks that frames cross both ways.
async fn meet(a: &mut Node, b: &mut Node) -> (Connection, Connection) {
    let (to_b, to_a) = (a.connected().await, b.connected().await);
    passes(&to_b, b).await;
    passes(&to_a, a).await;
    (to_b, to_a)
}

async fn passes(connection: &Connection, to: &mut Node) {
    connection.send(None, Lane::Message, "hello".into());
    assert_eq!(to.frame().await, "hello");
}

/// A medium like Bluetooth LE.
fn radio() -> Medium {
    let radio = Medium::with_module(1, "radio", Speed::Slow);
    radio.set_rate(Some(5_000)).set_max_datagram(180);
    radio.set_delay(Duration::from_millis(30));
    radio
}

type Tape = Arc<Lock<Vec<(String, Vec<u8>)>>>;

/// Records the sender and bytes of each datagram from now on.
fn record(medium: &Medium) -> Tape {
    let tape = Tape::default();
    let recorded = tape.clone();
    medium.observe(move |it| tape.lock().push((it.from.into(), it.datagram.into())));
    recorded
}

/// Holds a paused clock to the pace of real sockets. Unlike the real one, it stands still while a
/// busy machine keeps the test waiting, so that cannot look like a silent peer.
fn keep_pace() {
    const TICK: Duration = Duration::from_millis(1);
    tokio::spawn(async {
        loop {
            std::thread::sleep(TICK);
            sleep(TICK).await;
        }
    });
}

/// Waits for something that a thread or a real socket will bring about.
async fn eventually(condition: impl Fn() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < 60 * SECOND, "it never happened");
        sleep(Duration::from_millis(2)).await;
    }
}
