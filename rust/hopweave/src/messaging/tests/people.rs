use tokio::time::sleep;

use super::rig::{HOUR, Mesh, config};
use crate::{Error, Event, FailureReason, Identity, Invite, Page, messaging::Messaging};

#[tokio::test(start_paused = true)]
async fn users_of_one_node_write_to_each_other_without_the_mesh() {
    let mesh = Mesh::default();
    let node = mesh.join().await;
    let guest = node.add_user(Identity::generate()).await.unwrap();
    node.say(guest.id(), "next door").await;
    node.say(node.id, "note to self").await;
    let got = guest.history(node.id, Page::last(9)).await.unwrap();
    assert_eq!(
        (got[0].user, got[0].text()),
        (guest.id(), Some("next door"))
    );

    guest.block(node.id).await.unwrap();
    let id = node.user.send(guest.id(), "unwanted").await.unwrap();
    assert_eq!(node.event().await, None);
    guest.unblock(node.id).await.unwrap();
    node.delivered(id).await;
    assert!(mesh.air().packets.is_empty());
}

#[tokio::test(start_paused = true)]
async fn a_hosted_user_is_kept_apart_and_leaves_nothing_when_removed() {
    let mesh = Mesh::default();
    let (host, bob) = mesh.two().await;
    let guest = host.add_user(Identity::generate()).await.unwrap().id();
    let host = mesh.restart(host).await;
    let users = host.users().await.unwrap();
    assert_eq!([users[0].id(), users[1].id()], [host.id, guest]);

    host.user.block(bob.id).await.unwrap();
    bob.say(guest, "for the guest").await;
    assert_eq!(host.message().await.user, guest);
    assert!(host.texts(bob.id).await.is_empty());

    assert_eq!(host.remove_user(host.id).await, Err(Error::DefaultUser));
    host.remove_user(guest).await.unwrap();
    assert_eq!(host.remove_user(guest).await, Err(Error::UnknownUser));
    assert_eq!(users[1].send(bob.id, "x").await, Err(Error::UnknownUser));
    assert_eq!(users[1].contacts().await, Err(Error::UnknownUser));
    let sql = "SELECT (SELECT count(*) FROM messages) + (SELECT count(*) FROM sessions)
               + (SELECT count(*) FROM events) + (SELECT stranger_bytes FROM totals)";
    let left = host.commands.read(|mail| mail.store().cell(sql, ()));
    assert_eq!(left.await.await, Ok(Some(0)));
}

#[tokio::test(start_paused = true)]
async fn an_invite_gives_a_named_contact_and_a_first_message_in_one_packet() {
    let mesh = Mesh::default();
    let (alice, bob) = mesh.two().await;
    bob.user.set_name(" Bob ").await.unwrap();
    alice.user.set_name("Alice").await.unwrap();
    let uri = bob.user.invite(&["10.0.0.1:7"]).await.unwrap().to_uri();
    let bob = mesh.restart(bob).await;

    let invite: Invite = uri.parse().unwrap();
    alice.user.add_contact(invite).await.unwrap();
    let contacts = alice.user.contacts().await.unwrap();
    assert_eq!(contacts.len(), 1);
    assert_eq!(
        (contacts[0].id, contacts[0].name.as_deref()),
        (bob.id, Some("Bob"))
    );
    alice.say(bob.id, "hello").await;
    assert_eq!(mesh.air().packets.len(), 2);
    let name = bob.user.name_of(alice.id).await.unwrap();
    assert_eq!(name.as_deref(), Some("Alice"));

    alice.user.remove_contact(bob.id).await.unwrap();
    assert_eq!(alice.user.contacts().await.unwrap(), []);
    assert_eq!(alice.texts(bob.id).await, ["hello"]);
}

#[tokio::test(start_paused = true)]
async fn blocking_covers_every_way_in_and_survives_a_restart() {
    let mesh = Mesh::default();
    let (alice, pest) = mesh.two().await;
    pest.user.broadcast("before").await.unwrap();
    assert!(matches!(alice.event().await, Some(Event::Broadcast(_))));
    mesh.air().deaf = vec![pest.id];
    let id = alice.user.send(pest.id, "regretted").await.unwrap();
    alice.user.block(pest.id).await.unwrap();
    alice.failed(id, pest.id, FailureReason::Blocked).await;
    assert_eq!(alice.user.send(pest.id, "x").await, Err(Error::Blocked));
    sleep(HOUR).await;
    assert_eq!(mesh.air().blocks, [(pest.id, true)]);

    alice.stop().await;
    let to_mesh = tokio::sync::mpsc::channel(1).0;
    let (messaging, roster) = Messaging::start(config(alice.dir.path()), None, to_mesh)
        .await
        .unwrap();
    assert_eq!(roster.blocked, [pest.id]);
    messaging.stop().await;

    let alice = mesh.restart(alice).await;
    mesh.air().deaf.clear();
    mesh.air().packets.clear();
    pest.user.send(alice.id, "private").await.unwrap();
    pest.user.broadcast("public").await.unwrap();
    alice.status.peer_seen(pest.id);
    assert_eq!(alice.event().await, None);
    assert!(mesh.air().packets.iter().all(|packet| packet.0 == pest.id));
    assert_eq!(alice.user.broadcasts(Page::last(9)).await.unwrap(), []);
    assert_eq!(alice.user.blocked().await.unwrap(), [pest.id]);
}

#[tokio::test(start_paused = true)]
async fn a_stranger_over_quota_is_not_confirmed_until_made_a_contact() {
    let mesh = Mesh::default();
    let (alice, stranger) = mesh.two().await;
    let shrink = alice.commands.write(|tx| {
        tx.mail.store_mut().quotas.stranger_bytes.most = 2000;
        Ok(())
    });
    shrink.await.await.unwrap();
    stranger.say(alice.id, "fits").await;
    let id = stranger.user.send(alice.id, "too much").await.unwrap();
    assert_eq!(stranger.event().await, None);
    assert_eq!(alice.texts(stranger.id).await, ["fits"]);
    alice.user.add_contact(stranger.id).await.unwrap();
    stranger.delivered(id).await;
}
