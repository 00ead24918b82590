//! A data folder that a node has used, with some of its bytes changed.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::LazyLock,
    time::Duration,
};

use hopweave::{Builder, Cursor, Event, Id, Node, Page, link::memory::Medium};
use tempfile::TempDir;
use tokio::time::timeout;

use super::paused;
use crate::{Script, key};

/// A folder as a node left it.
struct Sample {
    id: Id,
    friend: Id,
    files: Vec<(PathBuf, Vec<u8>)>,
    /// The file and offset of each byte that is not zero. Most of a small database is.
    used: Vec<(usize, usize)>,
}

static SAMPLE: LazyLock<Sample> = LazyLock::new(|| paused(Sample::new()));

pub fn run(input: &[u8]) {
    let (sample, mut script) = (&*SAMPLE, Script(input));
    let mut files = sample.files.clone();
    // More damage than this would seldom get past the start.
    for _ in 0..=script.index(8) {
        let (file, at) = sample.used[script.index(sample.used.len())];
        let bytes = &mut files[file].1;
        match (script.byte(), bytes.get_mut(at)) {
            (u8::MAX, _) => bytes.truncate(at),
            (value, Some(byte)) => *byte = value,
            (_, None) => {}
        }
    }
    let folder = TempDir::new().unwrap();
    for (name, bytes) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }
    paused(sample.visit(folder.path()));
}

fn offline(folder: &Path) -> Builder {
    Node::builder(folder).lan(false).ble(false)
}

impl Sample {
    /// It has sent, received, broadcast, blocked someone, taken a file, and has a message waiting.
    async fn new() -> Self {
        let (medium, [own, other]) = (Medium::new(0), [(); 2].map(|()| TempDir::new().unwrap()));
        let start = |folder: &TempDir, name| offline(folder.path()).link(medium.link(name)).start();
        let (node, friend) = (
            start(&own, "a").await.unwrap(),
            start(&other, "b").await.unwrap(),
        );
        let file = other.path().join("picture");
        fs::write(&file, "pixels").unwrap();
        node.user().block(key(0).id()).await.unwrap();
        node.send(key(1).id(), "waiting").await.unwrap();
        node.send(friend.id(), "question").await.unwrap();
        node.broadcast("news").await.unwrap();
        friend.send(node.id(), "answer").await.unwrap();
        friend.user().send_file(node.id(), file).await.unwrap();
        loop {
            match node.next_event().await.unwrap() {
                Event::FileOffered(offer) => {
                    let accepted = node.user().accept_file(offer.from, offer.id, own.path());
                    accepted.await.unwrap();
                }
                Event::FileReceived(_) => break,
                _ => {}
            }
        }
        node.stop().await;
        friend.stop().await;

        let files = read_all(own.path(), Path::new(""));
        let used = files.iter().enumerate().flat_map(|(file, (_, bytes))| {
            let offsets = (0..bytes.len()).filter(|&at| bytes[at] != 0);
            offsets.map(move |at| (file, at))
        });
        Self {
            id: node.id(),
            friend: friend.id(),
            used: used.collect(),
            files,
        }
    }

    /// Any call may fail. But the node is who it was or does not start, and nothing hangs.
    async fn visit(&self, folder: &Path) {
        let Ok(node) = offline(folder).start().await else {
            return;
        };
        assert_eq!(node.id(), self.id);
        let mut events = node.events_after(Cursor::START);
        while let Ok(Some(_)) = timeout(Duration::from_secs(1), events.next()).await {}
        let _ = node.history(self.friend, Page::last(10)).await;
        let _ = node.user().contacts().await;
        let _ = node.user().invite(&[]).await;
        let _ = node.send(self.friend, "again").await;
        let _ = node.user().delete_history(self.friend).await;
        node.stop().await;
    }
}

/// The files under `root/within`, by their paths from `root`.
fn read_all(root: &Path, within: &Path) -> Vec<(PathBuf, Vec<u8>)> {
    let mut files = Vec::new();
    for entry in fs::read_dir(root.join(within)).unwrap().flatten() {
        let name = within.join(entry.file_name());
        match fs::read(entry.path()) {
            Ok(bytes) => files.push((name, bytes)),
            Err(_) => files.extend(read_all(root, &name)),
        }
    }
    files.sort();
    files
}
