//! The ways in which a file fails.

use std::{fs, io::Write, time::SystemTime};

use hopweave::{Error, FailureReason, FileState, MessageStatus, Page};
use tokio::time::{sleep, timeout};

use crate::scene::{MINUTE, Scene, offered, outcome, progress};

#[tokio::test(start_paused = true)]
async fn a_declined_file_fails_at_both_ends_for_good() {
    let scene = Scene::fast().await;
    let (alice, bob) = (scene.alice.id(), scene.bob.user());
    let id = scene.offer(scene.draft(10)).await;
    bob.decline_file(alice, id).await.unwrap();
    scene.fails(id, FailureReason::Declined).await;

    assert_eq!(bob.decline_file(alice, id).await, Ok(()));
    assert_eq!(
        bob.accept_file(alice, id, scene.inbox()).await,
        Err(Error::FileEnded)
    );
    let sent = scene
        .alice
        .history(bob.id(), Page::last(9))
        .await
        .unwrap()
        .remove(0);
    let file = sent.file.unwrap();
    assert_eq!(
        (sent.status, file.state),
        (MessageStatus::Failed, FileState::Failed)
    );
    assert_eq!(file.failure, Some(FailureReason::Declined));
}

#[tokio::test(start_paused = true)]
async fn either_end_can_cancel() {
    let scene = Scene::fast().await;
    for (node, peer) in [(&scene.alice, &scene.bob), (&scene.bob, &scene.alice)] {
        let id = scene.under_way(1_000_000).await;
        node.user().cancel_file(peer.id(), id).await.unwrap();
        scene.fails(id, FailureReason::Cancelled).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_file_cancelled_while_apart_is_never_offered_and_holds_up_nothing() {
    let scene = Scene::fast().await;
    scene.medium.cut_all();
    let (alice, bob) = (scene.alice.user(), scene.bob.id());
    let id = alice.send_file(bob, scene.draft(10)).await.unwrap();
    alice.cancel_file(bob, id).await.unwrap();
    scene.medium.join_all();
    scene.alice.deliver(bob, "never mind").await;
    assert_eq!(
        scene
            .bob
            .history(alice.id(), Page::last(9))
            .await
            .unwrap()
            .len(),
        1
    );
}

#[tokio::test(start_paused = true)]
async fn a_source_that_vanished_or_changed_fails_at_both_ends() {
    let scene = Scene::fast().await;
    let id = scene.offer(scene.draft(10)).await;
    fs::remove_file(scene.source()).unwrap();
    scene.accept(id).await;
    scene.fails(id, FailureReason::SourceUnreadable).await;

    let id = scene.offer(scene.draft(10)).await;
    scene.draft(11);
    scene.accept(id).await;
    scene.fails(id, FailureReason::SourceChanged).await;
}

#[tokio::test(start_paused = true)]
async fn a_source_that_is_edited_in_mid_transfer_fails_at_both_ends() {
    let scene = Scene::fast().await;
    let draft = scene.draft(8_000_000);
    let mut source = fs::File::options()
        .write(true)
        .open(scene.source())
        .unwrap();
    // Or the edit could fall within the same tick of the file system's clock.
    source.set_modified(SystemTime::now() - MINUTE).unwrap();
    let id = scene.offer(draft).await;
    scene.accept(id).await;
    progress(&scene.alice, 1).await;
    source.write_all(b"the size stays the same").unwrap();
    scene.fails(id, FailureReason::SourceChanged).await;
}

#[tokio::test(start_paused = true)]
async fn a_folder_that_can_no_longer_be_written_fails_at_both_ends() {
    let scene = Scene::fast().await;
    let id = scene.offer(scene.draft(10)).await;
    scene.medium.cut_all();
    scene.accept(id).await;
    fs::remove_dir(scene.inbox()).unwrap();
    fs::write(scene.inbox(), "now a file").unwrap();
    scene.medium.join_all();
    scene.fails(id, FailureReason::Unwritable).await;
}

#[tokio::test(start_paused = true)]
async fn a_file_expires_whether_unsent_unanswered_or_half_way() {
    let scene = Scene::fast().await;
    let draft = scene.draft(1_000_000).lifetime(2 * MINUTE);
    let unanswered = scene.offer(draft.clone()).await;
    let half_way = scene.offer(draft.clone().lifetime(3 * MINUTE)).await;
    scene.accept(half_way).await;
    progress(&scene.alice, 500_000).await;
    scene.medium.cut_all();
    let unsent = scene
        .alice
        .user()
        .send_file(scene.bob.id(), draft.lifetime(4 * MINUTE));
    let unsent = unsent.await.unwrap();

    assert_eq!(
        outcome(&scene.bob, unanswered).await,
        Err(FailureReason::Expired)
    );
    assert_eq!(
        outcome(&scene.alice, unanswered).await,
        Err(FailureReason::Expired)
    );
    scene.fails(half_way, FailureReason::Expired).await;
    assert_eq!(
        outcome(&scene.alice, unsent).await,
        Err(FailureReason::Expired)
    );
}

#[tokio::test(start_paused = true)]
async fn a_recipient_that_got_the_offer_late_is_told_when_it_expires() {
    let scene = Scene::fast().await;
    scene.medium.cut_all();
    let draft = scene.draft(10).lifetime(10 * MINUTE);
    let id = scene.alice.user().send_file(scene.bob.id(), draft).await;
    sleep(8 * MINUTE).await;
    scene.medium.join_all();
    offered(&scene.bob).await;
    let ending = scene.fails(id.unwrap(), FailureReason::Expired);
    timeout(3 * MINUTE, ending).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn blocking_ends_a_transfer_untold_and_lets_no_offer_in() {
    let scene = Scene::fast().await;
    let (alice, bob) = (scene.alice.user(), scene.bob.user());
    let first = scene.under_way(1_000_000).await;
    bob.block(alice.id()).await.unwrap();
    assert_eq!(
        outcome(&scene.bob, first).await,
        Err(FailureReason::Blocked)
    );
    scene.inbox_empties().await;
    assert_eq!(
        bob.send_file(alice.id(), scene.source()).await,
        Err(Error::Blocked)
    );

    let second = alice.send_file(bob.id(), scene.source()).await.unwrap();
    sleep(2 * MINUTE).await;
    assert_eq!(
        bob.history(alice.id(), Page::last(9)).await.unwrap().len(),
        1
    );
    assert_eq!(alice.transfers().await.unwrap().len(), 2);
    bob.unblock(alice.id()).await.unwrap();
    assert_eq!(offered(&scene.bob).await.id, second);
}

#[tokio::test(start_paused = true)]
async fn a_blocked_recipient_cannot_fetch_what_it_was_offered() {
    let scene = Scene::fast().await;
    let id = scene.offer(scene.draft(10)).await;
    // By now the offer has left the outbox, and only the file is open.
    sleep(MINUTE).await;
    scene.alice.user().block(scene.bob.id()).await.unwrap();
    scene.accept(id).await;
    sleep(2 * MINUTE).await;
    scene.inbox_empties().await;
    assert_eq!(outcome(&scene.alice, id).await, Err(FailureReason::Blocked));

    scene.alice.user().unblock(scene.bob.id()).await.unwrap();
    assert_eq!(outcome(&scene.bob, id).await, Err(FailureReason::Cancelled));
}
