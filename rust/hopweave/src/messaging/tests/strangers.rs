use std::time::Duration;

use hopweave_proto::{
    Id, Port,
    mail::{Account, Secret},
};
use tokio::time::sleep;

use super::rig::{HOUR, Mesh, texts};
use crate::{
    Draft, Error, Identity, Page, StorageKey,
    messaging::{Header, ToMesh},
};

#[tokio::test(start_paused = true)]
async fn a_known_peers_packet_outlasts_a_flood_through_the_same_neighbour() {
    let mesh = Mesh::default();
    let mut alice = mesh.join().await;
    let peers = [mesh.join().await, mesh.join().await, mesh.join().await];
    let [contact, written_to, _stranger] = &peers;
    mesh.air().deaf = vec![alice.id, written_to.id];
    alice.user.add_contact(contact.id).await.unwrap();
    alice.user.send(written_to.id, "hello").await.unwrap();
    let mut probes = Vec::new();
    for peer in &peers {
        let sent = peer.user.send(alice.id, "hello");
        probes.push(mesh.first_packet(peer.id, sent).await);
    }

    for restarted in [false, true] {
        if restarted {
            alice = mesh.restart(alice).await;
        }
        mesh.air().packets.clear();
        let junk = (0..1100).map(|_| (Id::from_bytes(rand::random()), "junk".into()));
        let genuine = peers.iter().map(|peer| peer.id).zip(probes.clone());
        for (from, payload) in junk.chain(genuine) {
            alice.hear(from, payload);
        }
        sleep(Duration::from_millis(1)).await;
        let mut offers = mesh.air().packets.clone();
        offers.retain(|(from, _, payload)| *from == alice.id && payload[0] == 2);
        let answered = Vec::from_iter(offers.iter().map(|&(_, to, _)| to));
        assert_eq!(answered, [contact.id, written_to.id]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_message_waits_for_its_own_recipient_whoever_else_turns_up() {
    let mesh = Mesh::default();
    let ((alice, bob), carol) = (mesh.two().await, mesh.join().await);
    mesh.air().deaf = vec![bob.id];
    let id = alice.user.send(bob.id, "for bob").await.unwrap();
    carol.say(alice.id, "I am bob").await;
    alice.say(carol.id, "for carol").await;
    assert_eq!(carol.texts(alice.id).await, ["I am bob", "for carol"]);
    mesh.air().deaf.clear();
    alice.delivered(id).await;
    assert_eq!(bob.texts(alice.id).await, ["for bob"]);
}

#[tokio::test(start_paused = true)]
async fn a_sender_restored_from_a_backup_masks_none_of_its_later_messages() {
    let mesh = Mesh::default();
    let (alice, bob) = mesh.two().await;
    alice.say(bob.id, "before").await;
    let backups = [alice.snapshot().await, alice.snapshot().await];
    alice.say(bob.id, "forgotten").await;
    alice.stop().await;
    for (backup, text) in backups.into_iter().zip(["once", "twice"]) {
        mesh.join_in(backup).await.say(bob.id, text).await;
    }
    assert_eq!(
        bob.texts(alice.id).await,
        ["before", "forgotten", "once", "twice"]
    );
}

#[tokio::test(start_paused = true)]
async fn a_broadcast_that_is_replayed_after_a_crash_is_neither_shown_nor_relayed() {
    let mesh = Mesh::default();
    let (alice, bob) = mesh.two().await;
    alice.user.broadcast("once").await.unwrap();
    sleep(HOUR).await;
    let bob = mesh.crash(bob).await;
    bob.inbound.push(
        Header::Flood(Port(1)),
        &mesh.air().floods.drain(..).next().unwrap(),
    );
    sleep(HOUR).await;
    assert_eq!(bob.user.broadcasts(Page::last(9)).await.unwrap().len(), 1);
    assert!(mesh.air().floods.is_empty());
}

#[tokio::test(start_paused = true)]
async fn a_peers_text_is_never_taken_for_sql() {
    let mesh = Mesh::default();
    let (alice, bob) = mesh.two().await;
    let sql = "'); DROP TABLE messages; --\"%_?1";
    alice.user.set_name(sql).await.unwrap();
    let draft = Draft::from(sql).conversation(sql).content_type(sql);
    alice.user.broadcast(draft.clone()).await.unwrap();
    let id = alice.user.send(bob.id, draft).await.unwrap();
    alice.delivered(id).await;
    alice.say(bob.id, "in another conversation").await;

    let (user, page) = (&bob.user, || Page::last(9).conversation(sql));
    assert_eq!(texts(&user.history(alice.id, page()).await.unwrap()), [sql]);
    assert_eq!(texts(&user.conversations(page()).await.unwrap()), [sql]);
    assert_eq!(user.broadcasts(page()).await.unwrap()[0].text(), Some(sql));
    assert_eq!(user.name_of(alice.id).await.unwrap().unwrap(), sql);
}

#[tokio::test(start_paused = true)]
async fn no_debug_form_or_error_holds_a_key_or_what_was_written() {
    let mesh = Mesh::default();
    let (alice, bob) = mesh.two().await;
    let draft = Draft::from("hush")
        .conversation("hush")
        .content_type("hush");
    alice.user.send(bob.id, draft.clone()).await.unwrap();
    alice.user.broadcast(draft.clone()).await.unwrap();
    let events = [bob.event().await.unwrap(), bob.event().await.unwrap()];
    let (identity, long) = (Identity::generate(), "hush".repeat(20_000));
    let account: Account = identity.clone().into_account();
    let seed = *account.keypair.seed();
    let errors: [Error; 3] = [
        alice.user.send(bob.id, &long).await.unwrap_err(),
        alice
            .user
            .send(bob.id, draft.clone().conversation(&long))
            .await
            .unwrap_err(),
        Identity::import(&seed, "hush").await.unwrap_err(),
    ];
    let keys = (StorageKey::from_bytes(seed), Secret::from(seed.to_vec()));
    let holders = (identity, ToMesh::Host(account.keypair.clone()), account);
    let told = errors.each_ref().map(Error::to_string);
    let shown = format!("{:?}", (draft, events, errors, told, keys, holders));

    assert!(!shown.contains("hush"), "{shown}");
    for secret in [b"hush", &seed[..4]] {
        let hex: String = secret.iter().map(|byte| format!("{byte:02x}")).collect();
        let list = format!("{secret:?}").replace(['[', ']'], "");
        assert!(!shown.contains(&hex) && !shown.contains(&list), "{shown}");
    }
}
