//! Whole nodes, one of which calls the files port as no honest recipient does.

use std::{fs, path::PathBuf, time::Duration};

use hopweave_proto::{
    content::files::transfer::{Frame, PORT},
    limits::{FILES_SENT, STREAM_SESSIONS},
};
use tempfile::TempDir;
use tokio::{
    task::JoinSet,
    time::{sleep, timeout},
};

use crate::{
    DialOptions, Event, Id, Identity, Node, Stream, StreamError,
    files::transfer::write_frame,
    link::{Speed, memory::Medium},
};

const SECOND: Duration = Duration::from_secs(1);

struct Scene {
    alice: Node,
    bob: Node,
    mallory: Node,
    source: PathBuf,
    dir: TempDir,
}

impl Scene {
    async fn new() -> Self {
        let (dir, medium) = (
            TempDir::new().unwrap(),
            Medium::with_module(1, "wire", Speed::Fast),
        );
        medium.set_delay(Duration::from_millis(20));
        let start = async |name| {
            let builder = Node::builder(dir.path().join(name)).lan(false).ble(false);
            builder.link(medium.link(name)).start().await.unwrap()
        };
        let source = dir.path().join("source");
        fs::write(&source, vec![7; 100_000]).unwrap();
        let scene = Self {
            alice: start("alice").await,
            bob: start("bob").await,
            mallory: start("mallory").await,
            source,
            dir,
        };
        sleep(10 * SECOND).await;
        scene
    }

    fn call(&self, from: Id) -> impl Future<Output = Result<Stream, StreamError>> + use<> {
        let (streams, to) = (self.mallory.streams(), self.alice.id());
        async move { (streams.connect(from, to, PORT, DialOptions::default())).await }
    }

    async fn bob_gets_a_file_at_once(&self) {
        let (alice, bob) = (self.alice.user(), self.bob.user());
        let id = alice.send_file(bob.id(), &self.source).await.unwrap();
        let receive = async {
            while !matches!(self.bob.next_event().await, Some(Event::FileOffered(_))) {}
            let accept = bob.accept_file(alice.id(), id, self.dir.path());
            accept.await.unwrap();
            while !matches!(self.bob.next_event().await, Some(Event::FileReceived(_))) {}
        };
        timeout(5 * SECOND, receive).await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn only_the_recipient_of_an_open_file_is_answered() {
    let scene = Scene::new().await;
    let (alice, mallory) = (scene.alice.user(), scene.mallory.id());
    let refusal = async || scene.call(mallory).await.err();
    assert_eq!(refusal().await, Some(StreamError::Refused));
    alice.send(mallory, "now you are known").await.unwrap();
    assert_eq!(refusal().await, Some(StreamError::Refused));
    let id = alice.send_file(mallory, &scene.source).await.unwrap();
    assert_eq!(refusal().await, None);
    alice.cancel_file(mallory, id).await.unwrap();
    assert_eq!(refusal().await, Some(StreamError::Refused));
}

#[tokio::test(start_paused = true)]
async fn strangers_who_call_from_every_session_keep_no_recipient_out() {
    let scene = Scene::new().await;
    let mut strangers = vec![scene.mallory.id()];
    while strangers.len() < STREAM_SESSIONS.most {
        let user = scene.mallory.add_user(Identity::generate()).await;
        strangers.push(user.unwrap().id());
    }
    sleep(10 * SECOND).await;
    let mut calls = JoinSet::new();
    for _ in 0..3 {
        for &stranger in &strangers {
            calls.spawn(scene.call(stranger));
        }
        // The calls that were let in stay open.
        sleep(SECOND).await;
    }
    scene.bob_gets_a_file_at_once().await;
    assert!(calls.join_all().await.iter().all(Result::is_err));
    let refusals = scene.alice.refusals();
    assert!(refusals.contains_key("stream_sessions"), "{refusals:?}");
    assert!(!refusals.contains_key("files_sent"), "{refusals:?}");
}

#[tokio::test(start_paused = true)]
async fn a_recipient_that_trickles_acknowledgements_in_every_slot_keeps_nobody_out() {
    let scene = Scene::new().await;
    let (alice, mallory) = (scene.alice.user(), scene.mallory.id());
    let mut streams = Vec::new();
    for _ in 0..FILES_SENT.most {
        let id = alice.send_file(mallory, &scene.source).await.unwrap();
        let mut stream = scene.call(mallory).await.unwrap();
        write_frame(&mut stream, Frame::Fetch(id, 0)).await.unwrap();
        streams.push(stream);
    }
    for bytes in 0..4 {
        sleep(30 * SECOND).await;
        for stream in &mut streams {
            write_frame(stream, Frame::Ack(bytes)).await.unwrap();
        }
    }
    scene.bob_gets_a_file_at_once().await;
    assert_eq!(scene.alice.refusals()["files_sent"], 1);
}
