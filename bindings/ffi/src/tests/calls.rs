//! That each call reaches the library, and that bad input gets a typed error.

use std::fs;

use super::*;
use crate::{
    engine::Engine,
    error::NodeError,
    identity::{Identity, import_identity, parse_id, parse_invite},
    message::{FileDraft, FileState, MessageStatus, Page},
};

fn page(conversation: Option<&str>) -> Page {
    Page {
        limit: 100,
        before: None,
        conversation: conversation.map(String::from),
    }
}

#[tokio::test]
async fn a_message_keeps_its_fields_and_is_confirmed() {
    let (alice, bob) = Phone::pair().await;
    let draft = Draft {
        body: vec![0, 255],
        content_type: Some("image/png".into()),
        conversation: Some("saturday".into()),
        ..Draft::default()
    };
    let sent = alice.user.send(bob.id.clone(), draft).await.unwrap();
    let got = bob.expect(message).await;
    assert_eq!([&got.id, &got.from, &got.user], [&sent, &alice.id, &bob.id]);
    assert_eq!(
        [got.content_type, got.conversation],
        ["image/png", "saturday"]
    );
    assert_eq!(got.body, [0, 255]);

    let (id, user, to) = (sent, alice.id.clone(), bob.id.clone());
    let receipt = Event::Delivered { id, user, to };
    alice.expect(|event| (event == receipt).then_some(())).await;
    let history = |name| alice.user.history(bob.id.clone(), page(Some(name)));
    let kept = history("saturday").await.unwrap();
    assert_eq!(kept[0].status, MessageStatus::Delivered);
    assert_eq!(history("sunday").await.unwrap(), []);

    assert_eq!(bob.node.neighbours().await.unwrap()[0].link, "internet");
    assert_eq!(bob.node.ping(alice.id, None).await.unwrap().hops, 1);
}

#[tokio::test]
async fn a_file_is_offered_accepted_and_received() {
    let (alice, bob) = Phone::pair().await;
    let source = alice.folder.path().join("3f9a.tmp");
    fs::write(&source, "a bridge").unwrap();
    let file = FileDraft {
        path: source.display().to_string(),
        name: Some("bridge.txt".into()),
        ..FileDraft::default()
    };
    alice.user.send_file(bob.id.clone(), file).await.unwrap();
    let offer = bob.expect(|event| match event {
        Event::FileOffered { message } => Some(message),
        _ => None,
    });
    let (offer, folder) = (offer.await, bob.folder.path().join("downloads"));
    let accept = (bob.user).accept_file(offer.from, offer.id, folder.display().to_string());
    accept.await.unwrap();
    let file = bob.expect(|event| match event {
        Event::FileReceived { message } => message.file,
        _ => None,
    });
    let file = file.await;
    assert_eq!(
        (&*file.name, file.state),
        ("bridge.txt", FileState::Complete)
    );
    assert_eq!(fs::read(file.path.unwrap()).unwrap(), b"a bridge");
}

#[tokio::test]
async fn an_invite_makes_a_contact_who_can_be_blocked() {
    let (alice, bob) = (Phone::new().await, Phone::new().await);
    alice.user.set_name("Alice".into()).await.unwrap();
    let invite = alice.user.invite(vec!["127.0.0.1:7".into()]).await.unwrap();
    assert_eq!(parse_invite(invite.uri.clone()).unwrap(), invite);
    bob.user.add_contact(invite.uri).await.unwrap();
    let contacts = bob.user.contacts().await.unwrap();
    assert_eq!(contacts[0].name.as_deref(), Some("Alice"));

    bob.user.block(alice.id.to_uppercase()).await.unwrap();
    assert_eq!(bob.user.blocked().await.unwrap(), [&*alice.id]);
    assert_eq!(kind(bob.user.send(alice.id, draft("hi")).await), "blocked");
}

#[tokio::test]
async fn an_exported_identity_becomes_a_user_of_another_node() {
    let (old, new) = (Phone::new().await, Phone::new().await);
    let export = old.user.export_identity("secret".into()).await.unwrap();
    let identity = import_identity(export, "secret".into()).await.unwrap();
    assert_eq!(new.node.add_user(identity).await.unwrap(), old.id);
    assert_eq!(new.node.users().await.unwrap(), [&*new.id, &*old.id]);

    let moved = new.node.user(Some(old.id.clone())).unwrap();
    moved.send(new.id.clone(), draft("hello")).await.unwrap();
    assert_eq!(new.expect(message).await.from, old.id);
    new.node.remove_user(old.id).await.unwrap();
    assert_eq!(kind(moved.contacts().await), "unknown_user");
}

#[tokio::test]
async fn calls_take_effect_in_order_though_nobody_waits_for_them() {
    let (phone, away) = (Phone::new().await, Identity::generate().unwrap().id());
    let texts: Vec<_> = (0..50).map(|n| n.to_string()).collect();
    for text in &texts {
        abandon(phone.user.send(away.clone(), draft(text)));
    }
    let phone = phone.restart().await;
    let history = phone.user.history(away, page(None)).await.unwrap();
    let bodies = history.into_iter().map(|message| message.body);
    assert!(bodies.eq(texts.into_iter().map(String::into_bytes)));
}

#[tokio::test]
async fn bad_input_gets_a_typed_error() {
    let Phone { node, user, id, .. } = &Phone::new().await;
    let junk = || "\u{0}junk".to_owned();
    assert_eq!(kind(parse_id(junk())), "invalid_id");
    assert_eq!(kind(user.send(junk(), draft("")).await), "invalid_id");
    assert_eq!(kind(user.add_contact(junk()).await), "invalid_invite");
    assert_eq!(kind(node.add_peer(junk()).await), "invalid_address");
    assert_eq!(kind(node.remove_link(junk()).await), "unknown_link");
    assert_eq!(kind(user.listen(0).await), "reserved_port");
    assert_eq!(
        kind(import_identity(vec![1], junk()).await),
        "invalid_export"
    );
    for bad in [junk(), format!("+{}", "0".repeat(31))] {
        let decline = user.decline_file(id.clone(), bad);
        assert_eq!(kind(decline.await), "invalid_message_id");
    }
    let decline = user.decline_file(id.clone(), "0".repeat(32));
    assert_eq!(kind(decline.await), "unknown_file");

    let folder = TempDir::new().unwrap();
    let mut settings = settings(&folder);
    settings.listen = Some(junk());
    assert_eq!(kind(start_node(settings, None).await), "invalid_address");
}

#[tokio::test]
async fn too_many_broadcasts_say_how_long_to_wait() {
    let phone = Phone::new().await;
    let error = loop {
        if let Err(error) = phone.user.broadcast(draft("again")).await {
            break error;
        }
    };
    assert_eq!(error.kind(), "rate_limited");
    let NodeError::Failed { retry_after_ms, .. } = error;
    assert!(retry_after_ms > Some(0));
    let kept = phone.user.broadcasts(page(None)).await.unwrap();
    assert_eq!(kept[0].body, b"again");
}

#[tokio::test]
async fn a_call_that_panics_is_an_error_and_the_next_one_works() {
    let engine = Engine::start(crate::engine::silence()).unwrap();
    let panics = engine.call::<(), _>(async { panic!("on purpose") });
    assert_eq!(kind(panics.await), "internal");
    assert_eq!(engine.call(async { Ok(7) }).await, Ok(7));
}

#[test]
fn uuids_are_in_the_form_that_the_platforms_read() {
    let service = crate::constants().service_uuid;
    assert_eq!(service, "7c3e0001-9b5d-4f62-a1c8-52d7e0946b3f");
}

#[test]
fn the_choice_of_scouts_reaches_the_library() {
    let folder = TempDir::new().unwrap();
    for scouts in [true, false] {
        let mut settings = settings(&folder);
        settings.scouts = scouts;
        let builder = settings.into_builder(None).unwrap();
        assert!(format!("{builder:?}").contains(&format!("scouts: {scouts}")));
    }
}
