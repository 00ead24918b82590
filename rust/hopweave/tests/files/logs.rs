//! What a file leaves in the log and in errors.

use std::{fs, sync::Arc};

use hopweave::FailureReason;
use tempfile::NamedTempFile;
use tokio::time::sleep;
use tracing::Level;
use tracing_subscriber::{filter::Targets, fmt, prelude::*};

use crate::scene::{MINUTE, Scene, outcome, progress, received};

#[tokio::test(start_paused = true)]
async fn no_name_path_or_content_of_a_file_is_in_the_log_or_an_error() {
    let log = NamedTempFile::new().unwrap();
    tracing_subscriber::registry()
        .with(fmt::layer().with_writer(Arc::new(log.reopen().unwrap())))
        .with(Targets::new().with_target("hopweave", Level::TRACE))
        .init();
    let scene = Scene::fast().await;
    let (alice, bob) = (scene.alice.user(), scene.bob.user());
    let [source, inbox] = ["swordfish.txt", "swordfish"].map(|it| scene.files.path().join(it));
    let missing = alice.send_file(bob.id(), &source).await.unwrap_err();

    fs::write(&source, "swordfish ".repeat(100_000)).unwrap();
    let id = scene.offer((&source).into()).await;
    let no_folder = bob.accept_file(alice.id(), id, &source).await.unwrap_err();
    bob.accept_file(alice.id(), id, &inbox).await.unwrap();
    progress(&scene.bob, 1).await;
    scene.medium.cut_all();
    sleep(2 * MINUTE).await;
    scene.medium.join_all();
    let message = received(&scene.bob).await;

    let id = scene.offer((&source).into()).await;
    fs::remove_file(&source).unwrap();
    bob.accept_file(alice.id(), id, &inbox).await.unwrap();
    let failure = outcome(&scene.bob, id).await;
    assert_eq!(failure, Err(FailureReason::SourceUnreadable));

    let log = fs::read_to_string(log).unwrap();
    assert!(log.contains("a file must wait") && !log.contains("swordfish"));
    let shown = format!("{missing} {missing:?} {no_folder} {no_folder:?} {message:?}");
    assert!(!shown.contains("swordfish"), "{shown}");
}
