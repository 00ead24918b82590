use std::time::Duration;

use tokio::time::sleep;

use super::rig::{HOUR, Mesh, config, holds, numbers, texts};
use crate::{
    Draft, Error, Event, FailureReason, Identity, MessageStatus, Page, messaging::MessagingConfig,
};

#[tokio::test(start_paused = true)]
async fn a_message_to_a_bare_id_arrives_and_is_confirmed() {
    let mesh = Mesh::default();
    let (alice, bob) = (mesh.join().await, mesh.join().await);
    let draft = Draft::from("hello").conversation("c1");
    let id = alice.user.send(bob.id, draft).await.unwrap();

    let got = bob.message().await;
    assert_eq!((got.id, got.user, got.from), (id, bob.id, alice.id));
    assert_eq!(got.text(), Some("hello"));
    assert_eq!(
        (&*got.conversation, &*got.content_type),
        ("c1", "text/plain")
    );
    alice.delivered(id).await;
    let sent = alice.user.history(bob.id, Page::last(9)).await.unwrap();
    assert_eq!(sent[0].status, MessageStatus::Delivered);
}

#[tokio::test(start_paused = true)]
async fn any_bytes_up_to_the_limit_arrive_and_more_are_refused() {
    let mesh = Mesh::default();
    let (alice, bob) = mesh.two().await;
    let body: Vec<u8> = (0..=255).cycle().take(Draft::MAX_BODY + 1).collect();
    let refused = alice.user.send(bob.id, &body[..]).await;
    let (size, limit) = (65_537, 65_536);
    assert_eq!(refused, Err(Error::TooLarge { size, limit }));

    let label = "l".repeat(128);
    let draft = Draft::from(&body[1..]).conversation(&label);
    let draft = draft.content_type(label);
    alice.user.send(bob.id, draft).await.unwrap();
    assert_eq!(bob.message().await.body, body[1..]);
    let largest = mesh.air().packets.iter().map(|p| p.2.len()).max();
    assert!(largest.unwrap() + 2048 + 256 < hopweave_proto::wire::MAX_PAYLOAD);
}

#[tokio::test(start_paused = true)]
async fn nothing_on_the_wire_holds_plaintext() {
    let mesh = Mesh::default();
    let (alice, bob) = mesh.two().await;
    alice.user.set_name("secret name").await.unwrap();
    let draft = Draft::from("secret body").conversation("secret topic");
    let draft = draft.content_type("secret type");
    let id = alice.user.send(bob.id, draft).await.unwrap();
    alice.delivered(id).await;
    let packets = mesh.air().packets.clone();
    assert_eq!(packets.len(), 4);
    for (_, _, payload) in packets {
        assert!(!holds(&payload, b"secret") && !holds(&payload, id.as_bytes()));
    }
    assert!(!format!("{:?}", bob.message().await).contains("secret"));
}

#[tokio::test(start_paused = true)]
async fn submitted_messages_keep_their_order_and_share_packets() {
    let mesh = Mesh::default();
    let (alice, bob) = mesh.two().await;
    let mut submitted = Vec::new();
    for text in numbers(0..1000) {
        submitted.push(alice.user.submit(bob.id, text).await);
    }
    let last = submitted.pop().unwrap().await.unwrap();
    alice.delivered(last).await;
    assert_eq!(bob.texts(alice.id).await, numbers(0..1000));
    assert!(mesh.air().packets.len() < 50);
}

#[tokio::test(start_paused = true)]
async fn stopping_commits_what_was_submitted_and_refuses_the_rest() {
    let mesh = Mesh::default();
    let (alice, bob) = mesh.two().await;
    let submitted = alice.user.submit(bob.id, "in time").await;
    alice.stop().await;
    assert!(submitted.await.is_ok());
    let late = alice.user.send(bob.id, "too late").await;
    assert_eq!(late, Err(Error::Stopped));
    assert_eq!(alice.default_subscription.next().await, None);
    let _alice = mesh.restart(alice).await;
    assert_eq!(bob.message().await.text(), Some("in time"));
}

#[tokio::test(start_paused = true)]
async fn a_lifetime_runs_on_across_a_restart() {
    let mesh = Mesh::default();
    let (alice, to) = (mesh.join().await, Identity::generate().id());
    let draft = Draft::from("brief").lifetime(Duration::from_secs(300));
    let id = alice.user.send(to, draft).await.unwrap();
    sleep(Duration::from_secs(200)).await;
    let alice = mesh.restart(alice).await;
    let restarted = tokio::time::Instant::now();
    alice.failed(id, to, FailureReason::Expired).await;
    assert!((90..=100).contains(&restarted.elapsed().as_secs()));
    let history = alice.user.history(to, Page::last(1)).await.unwrap();
    assert_eq!(history[0].status, MessageStatus::Failed);
}

#[tokio::test(start_paused = true)]
async fn olm_recovers_when_either_side_is_restored_from_a_backup() {
    for restored_speaks_first in [false, true] {
        let mesh = Mesh::default();
        let (alice, bob) = mesh.two().await;
        alice.say(bob.id, "before the backup").await;
        let backup = alice.snapshot().await;
        for text in numbers(0..7) {
            alice.say(bob.id, &text).await;
            bob.say(alice.id, &text).await;
        }
        alice.stop().await;
        let alice = mesh.join_in(backup).await;
        if restored_speaks_first {
            alice.say(bob.id, "again").await;
        }
        bob.say(alice.id, "question").await;
        alice.say(bob.id, "answer").await;
        let tail = bob.user.history(alice.id, Page::last(2)).await.unwrap();
        assert_eq!(texts(&tail), ["question", "answer"]);
    }
}

#[tokio::test(start_paused = true)]
async fn an_identity_moves_to_a_new_device_and_never_replaces_another() {
    let mesh = Mesh::default();
    let (alice, bob) = mesh.two().await;
    alice.user.set_name("Alice").await.unwrap();
    alice.say(bob.id, "from the old phone").await;
    assert_eq!(alice.user.export("").await, Err(Error::EmptyPassphrase));
    let export = alice.user.export("pass").await.unwrap();
    let identity = Identity::import(&export, "pass").await.unwrap();
    let again = alice.add_user(identity.clone()).await;
    assert_eq!(again.unwrap_err(), Error::IdentityExists);
    alice.stop().await;

    let importing = |dir: &tempfile::TempDir| MessagingConfig {
        identity: Some(identity.clone()),
        ..config(dir.path())
    };
    bob.stop().await;
    let refused = mesh.start(importing(&bob.dir)).await;
    assert_eq!(refused.err(), Some(Error::IdentityExists));
    let bob = mesh.restart(bob).await;

    let dir = tempfile::tempdir().unwrap();
    mesh.start(importing(&dir)).await.unwrap().stop().await;
    let moved = mesh.start(importing(&dir)).await.unwrap();
    let name = moved.user.name_of(alice.id).await.unwrap();
    assert_eq!(name.as_deref(), Some("Alice"));
    bob.say(alice.id, "to the new phone").await;
    moved.say(bob.id, "from the new phone").await;
}

#[tokio::test(start_paused = true)]
async fn a_deleted_message_whose_receipt_was_lost_stays_deleted_across_a_restart() {
    let mesh = Mesh::default();
    let (alice, bob) = mesh.two().await;
    alice.say(bob.id, "hello").await;
    mesh.air().deaf = vec![alice.id];
    let id = alice.user.send(bob.id, "deleted").await.unwrap();
    while bob.message().await.id != id {}
    bob.user.delete_history(alice.id).await.unwrap();
    let bob = mesh.restart(bob).await;
    mesh.air().deaf.clear();
    alice.delivered(id).await;
    alice.say(bob.id, "next").await;
    assert_eq!(bob.texts(alice.id).await, ["next"]);
}

#[tokio::test(start_paused = true)]
async fn history_comes_in_pages_and_by_conversation() {
    let mesh = Mesh::default();
    let (alice, bob) = mesh.two().await;
    let (user, carol) = (&alice.user, Identity::generate().id());
    for (n, text) in numbers(0..7).into_iter().enumerate() {
        let draft = Draft::from(text).conversation(["even", "odd"][n % 2]);
        user.send(bob.id, draft).await.unwrap();
    }
    user.send(carol, "elsewhere").await.unwrap();

    let mut pages = Vec::new();
    let mut page = Page::last(3);
    while let found @ [first, ..] = &user.history(bob.id, page.clone()).await.unwrap()[..] {
        page = page.before(first.position);
        pages.push(texts(found));
    }
    assert_eq!(pages, [numbers(4..7), numbers(1..4), numbers(0..1)]);
    for (conversation, expected) in [("odd", &["3", "5"][..]), ("neither", &[])] {
        let found = user.history(bob.id, Page::last(2).conversation(conversation));
        assert_eq!(texts(&found.await.unwrap()), expected);
    }

    let latest = user.conversations(Page::last(2)).await.unwrap();
    assert_eq!(texts(&latest), ["6", "elsewhere"]);
    let older = user.conversations(Page::last(2).before(latest[0].position));
    assert_eq!(texts(&older.await.unwrap()), ["5"]);
}

#[tokio::test(start_paused = true)]
async fn a_broadcast_is_heard_once_and_kept() {
    let mesh = Mesh::default();
    let ((alice, bob), carol) = (mesh.two().await, mesh.join().await);
    alice.user.set_name("Alice").await.unwrap();
    let id = alice.user.broadcast("to all").await.unwrap();
    sleep(HOUR).await;
    let Some(Event::Broadcast(heard)) = bob.event().await else {
        panic!("no broadcast");
    };
    assert_eq!((heard.id, heard.from), (id, alice.id));
    assert_eq!(heard.text(), Some("to all"));
    assert_eq!(heard.name.as_deref(), Some("Alice"));
    assert_eq!((alice.event().await, bob.event().await), (None, None));
    for peer in [&alice, &bob, &carol] {
        let kept = peer.user.broadcasts(Page::last(9)).await.unwrap();
        assert_eq!(kept.iter().map(|b| b.id).collect::<Vec<_>>(), [id]);
    }
}
