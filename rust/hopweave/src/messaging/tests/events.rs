use std::time::Duration;

use tokio::time::timeout;

use super::rig::{HOUR, Mesh, numbers};
use crate::{
    Cursor, Event, Events, Identity,
    link::{LinkId, LinkState, LinkStatus, LinkWarning, WarningKind},
};

/// All that a subscription has to tell.
async fn drain(events: &mut Events) -> Vec<Event> {
    let mut all = Vec::new();
    while let Ok(Some(event)) = timeout(HOUR, events.next()).await {
        all.push(event);
    }
    all
}

fn said(events: &[Event]) -> Vec<String> {
    let text = |event: &Event| match event {
        Event::Message(message) => message.text().map(String::from),
        _ => None,
    };
    events.iter().filter_map(text).collect()
}

#[tokio::test(start_paused = true)]
async fn a_crash_repeats_only_the_event_in_hand_and_a_clean_stop_none() {
    let mesh = Mesh::default();
    let (alice, bob) = mesh.two().await;
    for text in numbers(0..4) {
        alice.say(bob.id, &text).await;
    }
    assert_eq!(bob.message().await.text(), Some("0"));
    assert_eq!(bob.message().await.text(), Some("1"));
    let bob = mesh.crash(bob).await;
    assert_eq!(bob.message().await.text(), Some("1"));
    assert_eq!(bob.message().await.text(), Some("2"));
    let bob = mesh.restart(bob).await;
    assert_eq!(bob.message().await.text(), Some("3"));
    assert_eq!(bob.event().await, None);
    assert_eq!(mesh.crash(bob).await.event().await, None);
}

#[tokio::test(start_paused = true)]
async fn a_bookmark_that_is_damaged_or_ahead_of_its_database_skips_nothing() {
    let mesh = Mesh::default();
    let (alice, bob) = mesh.two().await;
    let backup = bob.snapshot().await;
    alice.say(bob.id, "forgotten").await;
    bob.message().await;
    bob.stop().await;
    let bookmark = backup.path().join("hopweave.bookmark");
    std::fs::copy(bob.dir.path().join("hopweave.bookmark"), &bookmark).unwrap();

    let bob = mesh.join_in(backup).await;
    alice.say(bob.id, "new").await;
    let bob = mesh.restart(bob).await;
    assert_eq!(bob.message().await.text(), Some("new"));
    bob.stop().await;
    std::fs::write(bookmark, [0x55; 16]).unwrap();
    assert_eq!(mesh.restart(bob).await.message().await.text(), Some("new"));
}

#[tokio::test(start_paused = true)]
async fn each_subscriber_gets_everything_and_can_read_again_from_a_cursor() {
    let mesh = Mesh::default();
    let (alice, bob) = mesh.two().await;
    alice.say(bob.id, "earlier").await;
    let (mut first, mut second) = (bob.events(), bob.events());
    for text in numbers(0..600) {
        drop(alice.user.submit(bob.id, text).await);
    }
    assert_eq!(said(&drain(&mut first).await), numbers(0..600));
    second.next().await;
    let cursor = u64::from(second.cursor());

    let bob = mesh.restart(bob).await;
    assert_eq!(second.next().await, None);
    let mut resumed = bob.events_after(cursor.into());
    assert_eq!(said(&drain(&mut resumed).await), numbers(1..600));
    assert_eq!(drain(&mut bob.events_after(Cursor::START)).await.len(), 601);

    bob.user.delete_history(alice.id).await.unwrap();
    assert_eq!(drain(&mut bob.events_after(Cursor::START)).await, []);
}

#[tokio::test(start_paused = true)]
async fn a_caller_who_cancels_at_every_turn_loses_nothing() {
    let mesh = Mesh::default();
    let (alice, bob) = mesh.two().await;
    for text in numbers(0..3) {
        alice.say(bob.id, &text).await;
    }
    let mut got = Vec::new();
    while got.len() < 3 {
        tokio::select! {
            biased;
            event = bob.default_subscription.next() => got.extend(event),
            () = std::future::ready(()) => tokio::time::sleep(Duration::from_millis(1)).await,
        }
    }
    assert_eq!(said(&got), numbers(0..3));
}

#[tokio::test(start_paused = true)]
async fn state_is_told_first_coalesced_and_without_blocked_ids() {
    let mesh = Mesh::default();
    let node = mesh.join().await;
    let (status, id) = (node.status.clone(), Identity::generate().id());
    let link = |state| LinkStatus {
        id: LinkId(1),
        module: "lan".into(),
        state,
        reason: None,
    };
    for _ in 0..1000 {
        status.peer_lost(id);
        status.peer_seen(id);
        status.link_state(link(LinkState::Failed));
        status.link_state(link(LinkState::Up));
    }
    let mut events = node.events();
    let up = Event::LinkChanged(link(LinkState::Up));
    assert_eq!(
        drain(&mut events).await,
        [up.clone(), Event::PeerSeen { id }]
    );

    node.user.block(id).await.unwrap();
    assert_eq!(drain(&mut events).await, [Event::PeerLost { id }]);
    assert_eq!(drain(&mut node.events()).await, [up]);
    node.user.unblock(id).await.unwrap();
    assert_eq!(drain(&mut events).await, [Event::PeerSeen { id }]);
    status.peer_lost(id);
    status.link_removed(LinkId(1));
    assert_eq!(drain(&mut events).await, [Event::PeerLost { id }]);
    assert_eq!(drain(&mut node.events()).await, []);
}

#[tokio::test(start_paused = true)]
async fn each_warning_is_told_once_and_only_the_latest_are_kept() {
    let node = Mesh::default().join().await;
    let warning = |n: u32| LinkWarning {
        link: LinkId(1),
        module: "lan".into(),
        kind: WarningKind::Interface,
        subject: format!("eth{n}"),
        reason: "refused".into(),
    };
    let mut events = node.events();
    for n in 0..100 {
        node.status.warning(warning(n));
        assert_eq!(drain(&mut events).await, [Event::LinkWarning(warning(n))]);
    }
    let latest: Vec<_> = (68..100).map(warning).map(Event::LinkWarning).collect();
    assert_eq!(drain(&mut node.events()).await, latest);
}
