//! Offering and accepting.

use std::{collections::BTreeSet, fs};

use hopweave::{Error, Event, FileState, Identity, MessageId, MessageStatus, Page};
use tokio::time::Instant;

use crate::{
    scene::{MINUTE, Scene, names, next, offered, outcome, received},
    support::Device,
};

#[tokio::test(start_paused = true)]
async fn a_file_has_its_place_in_history_and_holds_up_no_text() {
    let scene = Scene::fast().await;
    let (alice, bob) = (&scene.alice, &scene.bob);
    alice.send(bob.id(), "before").await.unwrap();
    let draft = scene
        .draft(300_000)
        .content_type("image/jpeg")
        .conversation("trip");
    let id = scene.offer(draft).await;
    alice.deliver(bob.id(), "after").await;

    let waiting = alice.user().transfers().await.unwrap().remove(0);
    assert_eq!((waiting.id, waiting.status), (id, MessageStatus::Queued));
    assert_eq!(waiting.file.unwrap().state, FileState::Offered);
    scene.accept(id).await;
    scene.accept(id).await;
    let path = scene.arrival(id).await;
    assert_eq!(names(&scene.inbox()), ["picture.jpg"]);

    for (node, peer, status, path) in [
        (alice, bob.id(), MessageStatus::Delivered, scene.source()),
        (bob, alice.id(), MessageStatus::Received, path),
    ] {
        let history = node.history(peer, Page::last(9)).await.unwrap();
        let texts: Vec<_> = history.iter().map(|m| m.text().unwrap()).collect();
        assert_eq!(texts, ["before", "", "after"]);
        let (message, file) = (&history[1], history[1].file.clone().unwrap());
        assert_eq!(
            (message.id, message.from, message.status),
            (id, alice.id(), status)
        );
        assert_eq!(
            (&*message.content_type, &*message.conversation),
            ("image/jpeg", "trip")
        );
        assert_eq!((&*file.name, file.size), ("picture.jpg", 300_000));
        assert_eq!((file.state, file.path), (FileState::Complete, Some(path)));
        assert!(!format!("{message:?}").contains("picture"));
        assert_eq!(node.user().transfers().await.unwrap(), []);
    }
}

#[tokio::test(start_paused = true)]
async fn an_empty_file_works() {
    let scene = Scene::fast().await;
    assert_eq!(
        scene.deliver(scene.draft(0)).await,
        scene.inbox().join("picture.jpg")
    );
}

#[tokio::test(start_paused = true)]
async fn a_name_stays_in_its_folder_and_overwrites_nothing() {
    let scene = Scene::fast().await;
    fs::create_dir_all(scene.inbox().join("x (1).txt")).unwrap();
    fs::write(scene.inbox().join("x.txt"), "mine").unwrap();
    for (name, given) in [
        ("../x.txt", "x (2).txt"),
        ("/x.txt", "x (3).txt"),
        ("aux", "_aux"),
    ] {
        let path = scene.deliver(scene.draft(10).name(name)).await;
        assert_eq!(path, scene.inbox().join(given));
    }
    assert_eq!(fs::read(scene.inbox().join("x.txt")).unwrap(), b"mine");
    assert_eq!(names(scene.files.path()), ["inbox", "picture.jpg"]);
}

#[cfg(unix)]
#[tokio::test(start_paused = true)]
async fn a_path_of_the_apps_own_is_not_followed_through_a_link() {
    let scene = Scene::fast().await;
    let (link, behind) = (
        scene.files.path().join("mine.bin"),
        scene.files.path().join("behind"),
    );
    std::os::unix::fs::symlink(&behind, &link).unwrap();
    let id = scene.offer(scene.draft(10)).await;
    scene
        .bob
        .user()
        .accept_file_as(scene.alice.id(), id, link)
        .await
        .unwrap();
    assert_eq!(
        scene.arrival(id).await,
        scene.files.path().join("mine (1).bin")
    );
    assert!(!behind.exists());
}

#[tokio::test(start_paused = true)]
async fn a_bad_call_is_refused_and_the_offer_stands() {
    let scene = Scene::fast().await;
    let (alice, bob) = (scene.alice.user(), scene.bob.user());
    for path in [scene.files.path(), &scene.source(), "".as_ref()] {
        let refused = alice.send_file(bob.id(), path).await.unwrap_err();
        assert_eq!(refused.kind(), "invalid_path");
    }
    let labelled = scene.draft(10).conversation("x".repeat(129));
    assert_eq!(
        alice.send_file(bob.id(), labelled).await,
        Err(Error::LabelTooLong)
    );

    let id = scene.offer(scene.draft(10)).await;
    let into_a_file = bob.accept_file(alice.id(), id, scene.source()).await;
    let as_a_folder = bob.accept_file_as(alice.id(), id, scene.files.path()).await;
    assert_eq!(
        [into_a_file, as_a_folder].map(|r| r.unwrap_err().kind()),
        ["invalid_path"; 2]
    );
    let other = MessageId::from_bytes([0; 16]);
    assert_eq!(
        bob.cancel_file(alice.id(), other).await,
        Err(Error::UnknownFile)
    );
    assert_eq!(
        alice.decline_file(bob.id(), id).await,
        Err(Error::UnknownFile)
    );

    scene.accept(id).await;
    scene.arrival(id).await;
    assert_eq!(alice.cancel_file(bob.id(), id).await, Err(Error::FileEnded));
}

#[tokio::test(start_paused = true)]
async fn many_files_at_once_all_arrive_once() {
    let scene = Scene::fast().await;
    let draft = scene.draft(5_000);
    for _ in 0..40 {
        scene
            .alice
            .user()
            .send_file(scene.bob.id(), draft.clone())
            .await
            .unwrap();
    }
    scene.alice.deliver(scene.bob.id(), "that is all").await;
    for message in scene.bob.user().transfers().await.unwrap() {
        scene.accept(message.id).await;
    }
    for _ in 0..40 {
        next(&scene.alice, |event| {
            matches!(event, Event::Delivered { .. }).then_some(())
        })
        .await;
    }
    assert_eq!(names(&scene.inbox()).len(), 40);
    assert!(scene.bob.refusals().contains_key("files_by_sender"));
}

#[tokio::test(start_paused = true)]
async fn strangers_whose_files_crawl_in_every_place_must_give_another_a_turn() {
    let scene = Scene::fast().await;
    scene.medium.set_rate(Some(20_000));
    let (film, bob) = (scene.source(), scene.bob.user());
    let source = fs::File::create(&film).unwrap();
    source.set_len(30_000_000).unwrap();
    let start = Instant::now();
    for _ in 0..4 {
        let stranger = scene.alice.add_user(Identity::generate()).await.unwrap();
        for _ in 0..2 {
            let id = stranger.send_file(bob.id(), &film).await.unwrap();
            offered(&scene.bob).await;
            let accept = bob.accept_file(stranger.id(), id, scene.inbox());
            accept.await.unwrap();
        }
    }
    // On so full a link a call can fail, which gives up its place. So the films must all be moving
    // first, and the note must come by another link.
    let mut moving = BTreeSet::new();
    next(&scene.bob, |event| {
        if let Event::Progress { id, .. } = event {
            moving.insert(id);
        }
        (moving.len() == 8).then_some(())
    })
    .await;
    scene.medium.cut("alice", "carol");
    let carol = Device::start(|builder| builder.link(scene.medium.link("carol"))).await;
    let note = scene.files.path().join("note");
    fs::write(&note, "short").unwrap();
    let id = carol.user().send_file(bob.id(), note).await.unwrap();
    offered(&scene.bob).await;
    let accept = bob.accept_file(carol.id(), id, scene.inbox());
    accept.await.unwrap();
    assert_eq!(received(&scene.bob).await.id, id);
    let waited = start.elapsed();
    assert!((4 * MINUTE..6 * MINUTE).contains(&waited), "{waited:?}");
    assert!(scene.bob.refusals().contains_key("files_received"));
}

#[tokio::test(start_paused = true)]
async fn hosted_users_send_files_to_other_nodes_and_to_their_own() {
    let scene = Scene::fast().await;
    let carol = scene.alice.add_user(Identity::generate()).await.unwrap();
    for (node, to) in [
        (&scene.bob, scene.bob.user()),
        (&scene.alice, scene.alice.user()),
        (&scene.alice, &carol),
    ] {
        let id = carol.send_file(to.id(), scene.draft(1_000)).await.unwrap();
        assert_eq!(offered(node).await.user, to.id());
        to.accept_file(carol.id(), id, scene.inbox()).await.unwrap();
        assert_eq!(received(node).await.from, carol.id());
        assert_eq!(outcome(&scene.alice, id).await, Ok(()));
    }
}
