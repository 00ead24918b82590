//! What version 1 wrote, which every later release must still read.

use std::{
    fs,
    path::{Path, PathBuf},
    time::Duration,
};

use bytes::Bytes;
use hopweave_proto::{Id, Port};
use tokio::time::sleep;

use super::rig::{Mesh, Peer, config};
use crate::{
    Cursor, Event, FileState, Identity, Invite, Page, StorageKey,
    messaging::{Header, MessagingConfig},
};

const DATABASE: &str = "hopweave.db";
const PASSPHRASE: &str = "correct horse";
const ADDRESS: &str = "relay.example:4433";
const BLOCKED: Id = Id::from_bytes([1; 32]);
const ABSENT: Id = Id::from_bytes([2; 32]);
const MOMENT: Duration = Duration::from_millis(50);

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/version-1")
        .join(name)
}

/// Starts a node with the fixtures' storage key, on a copy of a database or else on a new one.
async fn start(mesh: &Mesh, database: Option<&str>) -> Peer {
    let dir = tempfile::tempdir().unwrap();
    if let Some(name) = database {
        fs::write(dir.path().join(DATABASE), fs::read(fixture(name)).unwrap()).unwrap();
    }
    let config = MessagingConfig {
        storage_key: Some(StorageKey::from_bytes([1; 32])),
        ..config(dir.path())
    };
    let messaging = mesh.start(config).await.unwrap();
    let id = messaging.user.id();
    Peer { messaging, id, dir }
}

/// A recorded packet to Alice is its sender's id and then its bytes.
fn recorded(name: &str) -> (Id, Bytes) {
    let bytes = fs::read(fixture(name)).unwrap();
    let (from, payload) = bytes.split_first_chunk().unwrap();
    (Id::from_bytes(*from), payload.to_vec().into())
}

async fn summary(node: &Peer, peer: Id) -> Vec<String> {
    let history = node.user.history(peer, Page::last(9)).await.unwrap();
    let lines = history.iter().map(|it| {
        let said = it
            .file
            .as_ref()
            .map_or(it.text().unwrap(), |file| &file.name);
        format!("{} {said}", it.status)
    });
    lines.collect()
}

#[tokio::test(start_paused = true)]
async fn a_database_is_read_whole() {
    let mesh = Mesh::default();
    let (alice, bob) = (start(&mesh, Some("alice.db")).await, recorded("letter").0);
    let user = &alice.user;
    let mut names = Vec::new();
    for user in alice.users().await.unwrap() {
        names.extend(user.name_of(user.id()).await.unwrap());
    }
    assert_eq!(names, ["Alice", "Guest"]);
    let contact = user.contacts().await.unwrap().remove(0);
    assert_eq!((contact.id, contact.name.as_deref()), (bob, Some("Bob")));
    assert_eq!(user.blocked().await.unwrap(), [BLOCKED]);
    assert_eq!(alice.value("peers").await, Ok(Some(ADDRESS.into())));

    let with_bob = [
        "delivered question",
        "received answer",
        "received map.txt",
        "queued waiting",
    ];
    assert_eq!(summary(&alice, bob).await, with_bob);
    assert_eq!(summary(&alice, ABSENT).await, ["failed brief"]);
    let trip = user
        .history(bob, Page::last(9).conversation("trip"))
        .await
        .unwrap();
    assert_eq!((trip.len(), &*trip[0].content_type), (1, "text/markdown"));
    let file = user.transfers().await.unwrap().remove(0).file.unwrap();
    assert_eq!((file.size, file.state), (5, FileState::Offered));
    let heard = user.broadcasts(Page::last(9)).await.unwrap().remove(0);
    assert_eq!((heard.from, heard.text()), (bob, Some("to all")));

    let mut events = alice.events_after(Cursor::START);
    assert!(matches!(events.next().await, Some(Event::Delivered { .. })));
    assert!(matches!(events.next().await, Some(Event::Message(_))));
    assert!(matches!(events.next().await, Some(Event::FileOffered(_))));
    assert!(matches!(events.next().await, Some(Event::Broadcast(_))));
    assert!(matches!(events.next().await, Some(Event::Failed { .. })));
}

#[tokio::test(start_paused = true)]
async fn an_old_database_ends_up_with_the_schema_of_a_new_one() {
    let mut schemas = Vec::new();
    for database in [Some("alice.db"), None] {
        let node = start(&Mesh::default(), database).await;
        let sql = "SELECT group_concat(sql, ';' ORDER BY name) FROM sqlite_schema";
        let schema = node
            .commands
            .read(|mail| mail.store().cell::<String>(sql, ()));
        schemas.push(schema.await.await.unwrap().unwrap());
    }
    assert!(
        schemas[0] == schemas[1],
        "see \"Fixtures\" in docs/storage.md"
    );
}

#[tokio::test(start_paused = true)]
async fn a_folder_with_no_storage_key_is_sealed_under_zeros() {
    let mesh = Mesh::default();
    let Peer { messaging, id, dir } = start(&mesh, Some("alice.db")).await;
    messaging.stop().await;
    let [old, zeros] = [1, 0].map(|byte| Some(StorageKey::from_bytes([byte; 32])));
    StorageKey::change(dir.path(), old, zeros).await.unwrap();
    assert_eq!(mesh.join_in(dir).await.id, id);
}

#[tokio::test(start_paused = true)]
async fn a_bookmark_is_read() {
    let mesh = Mesh::default();
    let node = mesh.join().await;
    node.say(node.id, "two events").await;
    node.stop().await;
    let after_the_first = b"\0\0\0\0\0\0\0\x01\xff\xff\xff\xff\xff\xff\xff\xfe";
    fs::write(node.dir.path().join("hopweave.bookmark"), after_the_first).unwrap();
    let handled = mesh.restart(node).await.default_subscription.handled();
    assert_eq!(handled, Some(Cursor::from(1)));
}

#[cfg(unix)]
#[tokio::test(start_paused = true)]
async fn a_stored_path_is_read() {
    let bob = start(&Mesh::default(), Some("bob.db")).await;
    let offer = bob.user.transfers().await.unwrap().remove(0);
    assert!(offer.file.unwrap().path.unwrap().ends_with("map.txt"));
}

#[cfg(unix)]
#[tokio::test(start_paused = true)]
async fn a_wipe_reads_the_list_of_external_files() {
    let dir = tempfile::tempdir().unwrap();
    let home = dir.path().canonicalize().unwrap();
    let (received, list) = (home.join("map.txt"), home.join("hopweave.files/received"));
    fs::write(&received, "north").unwrap();
    let modified = std::time::UNIX_EPOCH + Duration::from_secs(2);
    let file = fs::File::open(&received).unwrap();
    file.set_modified(modified).unwrap();

    let paths = [&received, &received, &home].map(|path| (0u8, path.to_str().unwrap()));
    let record = hopweave_proto::wire::encode(&(paths, Some((5u8, 2_000_000_000u64))));
    fs::create_dir_all(&list).unwrap();
    let record = [&b"hopweave file 1\n"[..], &record].concat();
    fs::write(list.join("1-0"), record).unwrap();
    crate::messaging::Messaging::wipe_folder(home)
        .await
        .unwrap();
    assert!(!received.exists());
}

#[tokio::test(start_paused = true)]
async fn a_conversation_carries_on_from_the_stored_session() {
    let mesh = Mesh::default();
    let bob = start(&mesh, Some("bob.db")).await;
    let alice = start(&mesh, Some("alice.db")).await;
    alice.say(bob.id, "years later").await;
    bob.say(alice.id, "welcome back").await;
    let since = [
        "received waiting",
        "received years later",
        "delivered welcome back",
    ];
    assert_eq!(summary(&bob, alice.id).await[2], "queued map.txt");
    assert_eq!(summary(&bob, alice.id).await[3..], since);
    let packets = mesh.air().packets.clone();
    let mut between_them = packets.iter().map(|(.., payload)| payload);
    assert!(between_them.all(|it| it[0] == 3 && !opens_a_session(it)));
}

fn opens_a_session(sealed: &[u8]) -> bool {
    sealed[17] == 1
}

#[tokio::test(start_paused = true)]
async fn recorded_packets_are_understood() {
    let mesh = Mesh::default();
    let alice = start(&mesh, Some("alice.db")).await;
    let hear = |name| {
        let (from, payload) = recorded(name);
        alice.hear(from, payload);
        from
    };
    let [bob, _, carol, dave] = ["receipt", "letter", "opening", "probe"].map(hear);
    alice
        .inbound
        .push(Header::Flood(Port(1)), &recorded("broadcast").1);
    sleep(MOMENT).await;
    assert_eq!(
        summary(&alice, bob).await[3..],
        ["delivered waiting", "received recorded"]
    );
    assert_eq!(summary(&alice, carol).await, ["received invited"]);
    assert_eq!(alice.user.name_of(carol).await.unwrap().unwrap(), "Carol");
    assert!((mesh.air().packets.iter()).any(|(_, to, payload)| *to == dave && payload[0] == 2));
    let heard = alice
        .user
        .broadcasts(Page::last(1))
        .await
        .unwrap()
        .remove(0);
    assert_eq!(
        (heard.name.as_deref(), heard.text()),
        (Some("Bob"), Some("recorded"))
    );

    hear("offer");
    sleep(MOMENT).await;
    let next = mesh
        .first_packet(alice.id, alice.user.send(bob, "anew"))
        .await;
    assert!(opens_a_session(&next));
}

#[tokio::test(start_paused = true)]
async fn an_export_and_an_invite_are_read() {
    let invite: Invite = fs::read_to_string(fixture("invite"))
        .unwrap()
        .parse()
        .unwrap();
    assert_eq!(
        (invite.name(), invite.addresses()),
        (Some("Alice"), &[ADDRESS.into()][..])
    );
    let export = fs::read(fixture("export")).unwrap();
    let account = Identity::import(&export, PASSPHRASE)
        .await
        .unwrap()
        .into_account();
    assert_eq!((account.id(), &*account.name.text), (invite.id(), "Alice"));
}
