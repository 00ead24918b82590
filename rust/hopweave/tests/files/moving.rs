//! An app whose whole container is moved between runs, as iOS does at an update.

use std::{fs, path::PathBuf};

use hopweave::{Id, MessageId, Node, Page, link::memory::Medium};
use tempfile::TempDir;

use crate::scene::{Scene, names, offered, outcome, progress, received};

const DATA: &str = "Library/Hopweave";
const SIZE: usize = 1_000_000;

/// A node with its data folder and its documents in one container.
struct App {
    node: Node,
    container: PathBuf,
    _disk: TempDir,
}

impl App {
    async fn install(medium: &Medium) -> Self {
        let disk = TempDir::new().unwrap();
        let container = disk.path().canonicalize().unwrap().join("container");
        fs::create_dir_all(container.join("Documents")).unwrap();
        Self {
            node: launch(container.join(DATA), medium).await,
            container,
            _disk: disk,
        }
    }

    fn documents(&self) -> PathBuf {
        self.container.join("Documents")
    }

    async fn stop_and_move(&mut self) {
        self.node.stop().await;
        let old = self.container.clone();
        self.container.as_mut_os_string().push("-updated");
        fs::rename(old, &self.container).unwrap();
    }

    async fn update(&mut self, medium: &Medium) {
        self.stop_and_move().await;
        self.node = launch(self.container.join(DATA), medium).await;
    }

    /// Is offered the scene's source by Alice, and accepts it.
    async fn accept(&self, scene: &Scene, size: usize) -> MessageId {
        let (alice, draft) = (scene.alice.user(), scene.draft(size));
        let id = alice.send_file(self.node.id(), draft).await.unwrap();
        offered(&self.node).await;
        let user = self.node.user();
        let accepted = user.accept_file(alice.id(), id, self.documents());
        accepted.await.unwrap();
        id
    }

    async fn path_in_history(&self, peer: Id) -> Option<PathBuf> {
        let history = self.node.user().history(peer, Page::last(1)).await;
        history.unwrap().remove(0).file.unwrap().path
    }
}

async fn launch(data_dir: PathBuf, medium: &Medium) -> Node {
    let builder = Node::builder(data_dir).lan(false).ble(false);
    builder.link(medium.link("app")).start().await.unwrap()
}

#[tokio::test(start_paused = true)]
async fn a_file_on_its_way_out_carries_on() {
    let scene = Scene::fast().await;
    let mut app = App::install(&scene.medium).await;
    scene.draft(SIZE);
    let source = app.documents().join("a.jpg");
    fs::copy(scene.source(), &source).unwrap();
    let user = app.node.user();
    let id = user.send_file(scene.bob.id(), source).await.unwrap();
    offered(&scene.bob).await;
    let bob = scene.bob.user();
    bob.accept_file(user.id(), id, scene.inbox()).await.unwrap();
    assert!(progress(&scene.bob, SIZE as u64 / 2).await < SIZE as u64);

    app.update(&scene.medium).await;
    assert_eq!(outcome(&app.node, id).await, Ok(()));
    let copy = received(&scene.bob).await.file.unwrap().path.unwrap();
    assert!(fs::read(copy).unwrap() == fs::read(scene.source()).unwrap());
    let source = app.documents().join("a.jpg");
    assert_eq!(app.path_in_history(bob.id()).await, Some(source));
}

#[tokio::test(start_paused = true)]
async fn a_file_on_its_way_in_resumes_and_history_follows_it() {
    let scene = Scene::fast().await;
    let mut app = App::install(&scene.medium).await;
    app.accept(&scene, SIZE).await;
    let reached = progress(&app.node, SIZE as u64 / 2).await;
    assert!(reached < SIZE as u64);

    let old = app.container.clone();
    app.update(&scene.medium).await;
    assert!(progress(&app.node, 0).await >= reached);
    let path = received(&app.node).await.file.unwrap().path.unwrap();
    assert_eq!(path, app.documents().join("picture.jpg"));
    assert!(fs::read(path).unwrap() == fs::read(scene.source()).unwrap());
    assert_eq!(names(&app.documents()), ["picture.jpg"]);
    assert!(!old.exists());

    app.update(&scene.medium).await;
    let path = app.documents().join("picture.jpg");
    assert_eq!(app.path_in_history(scene.alice.id()).await, Some(path));
}

#[tokio::test(start_paused = true)]
async fn a_wipe_finds_partial_and_received_files_in_their_new_place() {
    let scene = Scene::fast().await;
    let mut app = App::install(&scene.medium).await;
    app.accept(&scene, 10).await;
    received(&app.node).await;
    app.accept(&scene, SIZE).await;
    progress(&app.node, SIZE as u64 / 2).await;
    fs::write(app.documents().join("mine"), "").unwrap();

    app.stop_and_move().await;
    assert_eq!(names(&app.documents()).len(), 3);
    Node::wipe_folder(app.container.join(DATA)).await.unwrap();
    assert_eq!(names(&app.documents()), ["mine"]);
}
