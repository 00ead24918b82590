use std::{fs, path::Path, time::Duration};

use hopweave_proto::mail::Pair;
use tokio::time::sleep;

use super::rig::{HOUR, Mesh, Peer, config, files, holds};
use crate::{
    Draft, Error, Event, FailureReason, Identity, MessageStatus, Page, StorageKey,
    messaging::{Messaging, MessagingConfig, Transaction},
};

const DATABASE: &str = "hopweave.db";

fn keyed(dir: &Path, key: Option<u8>) -> MessagingConfig {
    MessagingConfig {
        storage_key: key.map(|byte| StorageKey::from_bytes([byte; 32])),
        ..config(dir)
    }
}

/// Checks that a start fails so, and changes no file that holds anything.
async fn assert_refused(config: MessagingConfig, error: Error) {
    let dir = config.data_dir.clone();
    let before = files(&dir);
    assert_eq!(Mesh::default().start(config).await.err(), Some(error));
    let mut after = files(&dir);
    after.retain(|name, bytes| before.contains_key(name) || !bytes.is_empty());
    assert!(after == before, "the folder was changed");
}

/// A node with a message in its history.
async fn used() -> Peer {
    let node = Mesh::default().join().await;
    node.say(node.id, "kept").await;
    node
}

#[tokio::test(start_paused = true)]
async fn a_folder_in_use_can_be_neither_opened_nor_wiped() {
    let node = used().await;
    let dir = node.dir.path();
    let second = Mesh::default().start(config(dir)).await;
    assert_eq!(second.err(), Some(Error::FolderInUse));
    assert_eq!(
        Messaging::wipe_folder(dir.into()).await,
        Err(Error::FolderInUse)
    );
    node.say(node.id, "undisturbed").await;
}

#[tokio::test(start_paused = true)]
async fn dropping_the_handle_frees_its_folder_though_handles_remain() {
    let Peer { messaging, id, dir } = used().await;
    let (user, mut events) = (messaging.user.clone(), messaging.events());
    drop(messaging);
    assert_eq!(events.next().await, None);
    assert_eq!(user.contacts().await, Err(Error::Stopped));
    assert_eq!(Mesh::default().join_in(dir).await.id, id);
}

#[tokio::test(start_paused = true)]
async fn a_wrong_or_missing_key_is_refused_and_nothing_is_replaced() {
    let (mesh, dir) = (Mesh::default(), tempfile::tempdir().unwrap());
    let messaging = mesh.start(keyed(dir.path(), Some(1))).await.unwrap();
    let id = messaging.user.id();
    messaging.say(id, "kept").await;
    let running = Peer { messaging, id, dir };
    let crashed = running.snapshot().await;
    running.stop().await;
    for dir in [running.dir.path(), crashed.path()] {
        assert_refused(keyed(dir, Some(2)), Error::WrongStorageKey).await;
        assert_refused(keyed(dir, None), Error::MissingStorageKey).await;
        let messaging = mesh.start(keyed(dir, Some(1))).await.unwrap();
        assert_eq!(messaging.texts(id).await, ["kept", "kept"]);
    }

    let unsealed = used().await;
    unsealed.stop().await;
    assert_refused(keyed(unsealed.dir.path(), Some(1)), Error::WrongStorageKey).await;
}

#[tokio::test(start_paused = true)]
async fn a_storage_key_can_be_added_replaced_and_removed() {
    let node = used().await;
    let dir = node.dir.path();
    let key = |byte| keyed(dir, byte).storage_key;
    let change = |old, new| StorageKey::change(dir, key(old), key(new));
    assert_eq!(change(None, Some(1)).await, Err(Error::FolderInUse));
    node.stop().await;
    for (old, new, refusal) in [
        (None, Some(1), Error::MissingStorageKey),
        (Some(1), Some(2), Error::WrongStorageKey),
        (Some(2), None, Error::WrongStorageKey),
    ] {
        let db = rusqlite::Connection::open(dir.join(DATABASE)).unwrap();
        let sql = "SELECT value FROM meta WHERE name = 'data key'";
        let wrapped: Vec<u8> = db.query_row(sql, [], |row| row.get(0)).unwrap();
        drop(db);
        assert_eq!(change(Some(8), Some(9)).await, Err(Error::WrongStorageKey));
        assert_eq!(change(old, new).await, Ok(()));
        assert!(!files(dir).values().any(|bytes| holds(bytes, &wrapped)));
        assert_eq!(change(old, new).await, Ok(()), "it can be repeated");
        assert_refused(keyed(dir, old), refusal).await;
        let messaging = Mesh::default().start(keyed(dir, new)).await.unwrap();
        assert_eq!(messaging.texts(node.id).await, ["kept", "kept"]);
        messaging.stop().await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_damaged_database_is_refused_and_nothing_is_replaced() {
    let node = used().await;
    let crashed = node.snapshot().await;
    node.stop().await;
    let (dir, path) = (node.dir.path(), node.dir.path().join(DATABASE));
    let sound = fs::read(&path).unwrap();
    let foreign = dir.join("foreign");
    let db = rusqlite::Connection::open(&foreign).unwrap();
    db.execute_batch("CREATE TABLE notes (text)").unwrap();
    drop(db);
    for damaged in [
        vec![0x5a; sound.len()],
        vec![0; sound.len()],
        Vec::new(),
        sound[..100].to_vec(),
        sound[..8192].to_vec(),
        sound[..sound.len() - 4096].to_vec(),
        sound[..sound.len() - 1].to_vec(),
        [&sound[..4096], &vec![0x5a; sound.len() - 4096]].concat(),
        fs::read(foreign).unwrap(),
    ] {
        fs::write(&path, damaged).unwrap();
        assert_refused(config(dir), Error::DamagedDatabase).await;
    }
    fs::remove_file(&path).unwrap();
    assert_refused(config(dir), Error::DamagedDatabase).await;
    fs::write(crashed.path().join(DATABASE), []).unwrap();
    assert_refused(config(crashed.path()), Error::DamagedDatabase).await;

    fs::write(&path, sound).unwrap();
    let restored = Mesh::default().start(config(dir)).await.unwrap();
    assert_eq!(restored.user.id(), node.id);
}

#[tokio::test(start_paused = true)]
async fn a_database_from_a_later_release_is_refused_untouched() {
    let node = used().await;
    node.sql("PRAGMA user_version = 99").await;
    let crashed = node.snapshot().await;
    node.stop().await;
    assert!(!files(crashed.path())["hopweave.db-wal"].is_empty());
    for dir in [node.dir.path(), crashed.path()] {
        assert_refused(config(dir), Error::NewerVersion).await;
        let before = files(dir);
        let changed = StorageKey::change(dir, None, keyed(dir, Some(1)).storage_key);
        assert_eq!(changed.await, Err(Error::NewerVersion));
        assert!(files(dir) == before, "the folder was changed");
    }
}

#[tokio::test(start_paused = true)]
async fn a_damaged_message_holds_up_no_other() {
    let mesh = Mesh::default();
    let (alice, bob) = mesh.two().await;
    let damage = "UPDATE messages SET content = zeroblob(80) WHERE number = 1";
    mesh.air().deaf = vec![bob.id];
    let id = alice.user.send(bob.id, "damaged").await.unwrap();
    alice.user.send(bob.id, "damaged later").await.unwrap();
    alice.sql(damage).await;
    mesh.air().deaf.clear();
    alice.failed(id, bob.id, FailureReason::Damaged).await;

    alice.say(bob.id, "sound").await;
    bob.sql(damage).await;
    let error = Error::DamagedDatabase;
    assert_eq!(bob.event().await, Some(Event::StorageFailed { error }));
    assert_eq!(bob.message().await.text(), Some("sound"));
}

#[tokio::test(start_paused = true)]
async fn a_damaged_message_that_cannot_expire_keeps_neither_the_node_busy_nor_others_alive() {
    let mesh = Mesh::default();
    let (alice, bob) = mesh.two().await;
    mesh.air().deaf = vec![bob.id];
    // Real time counts towards a lifetime too, so it is longer than any stall of the machine.
    let brief = || Draft::from("brief").lifetime(HOUR / 4);
    alice.user.send(bob.id, brief()).await.unwrap();
    alice.sql("UPDATE messages SET outgoing = 0").await;
    // Virtual time stands still for as long as the node has anything to do.
    sleep(HOUR).await;
    let id = alice.user.send(bob.id, brief()).await.unwrap();
    alice.failed(id, bob.id, FailureReason::Expired).await;
}

#[tokio::test(start_paused = true)]
async fn on_a_full_disk_nothing_is_queued_or_confirmed_and_the_node_recovers() {
    let mesh = Mesh::default();
    let (alice, bob) = mesh.two().await;
    alice.say(bob.id, "hello").await;
    bob.message().await;
    let large = "x".repeat(60_000);
    bob.sql("PRAGMA max_page_count = 1").await;
    assert_eq!(bob.user.send(alice.id, &large).await, Err(Error::DiskFull));
    let error = Error::DiskFull;
    assert_eq!(bob.event().await, Some(Event::StorageFailed { error }));

    let id = alice.user.send(bob.id, &large).await.unwrap();
    sleep(Duration::from_secs(20)).await;
    let waiting = tokio::time::timeout(Duration::from_secs(20), alice.default_subscription.next());
    assert!(waiting.await.is_err());
    assert_eq!(bob.texts(alice.id).await, ["hello"]);

    bob.sql("PRAGMA max_page_count = 1000000").await;
    alice.delivered(id).await;
    assert_eq!(bob.event().await, Some(Event::StorageRecovered));
    assert_eq!(bob.texts(alice.id).await, ["hello", &large]);
    assert_eq!(alice.texts(bob.id).await, ["hello", &large]);
}

#[tokio::test(start_paused = true)]
async fn a_store_that_turns_read_only_reports_nothing_that_it_could_not_write() {
    let mesh = Mesh::default();
    let (alice, bob) = mesh.two().await;
    alice.say(bob.id, "hello").await;
    mesh.air().deaf = vec![alice.id];
    let receipt = mesh
        .first_packet(bob.id, alice.user.send(bob.id, "sent"))
        .await;
    alice.sql("PRAGMA query_only = ON").await;
    mesh.air().deaf.clear();
    alice.hear(bob.id, receipt);
    let reply = bob.user.send(alice.id, "reply").await.unwrap();

    assert_eq!(
        alice.user.send(bob.id, "refused").await.unwrap_err().kind(),
        "storage"
    );
    assert!(matches!(
        alice.event().await,
        Some(Event::StorageFailed { .. })
    ));
    assert_eq!(alice.event().await, None);
    for (node, peer) in [(&alice, bob.id), (&bob, alice.id)] {
        let last = node.user.history(peer, Page::last(1)).await.unwrap();
        assert_eq!(last[0].status, MessageStatus::Queued);
    }

    alice.sql("PRAGMA query_only = OFF").await;
    bob.delivered(reply).await;
    alice.say(bob.id, "after").await;
    for (node, peer) in [(&alice, bob.id), (&bob, alice.id)] {
        assert_eq!(node.texts(peer).await, ["hello", "sent", "reply", "after"]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_batch_whose_commit_fails_lets_nothing_out() {
    let mesh = Mesh::default();
    let (alice, bob) = mesh.two().await;
    alice.say(bob.id, "hello").await;
    bob.message().await;
    mesh.air().packets.clear();

    let (user, peer) = (alice.id, bob.id);
    let (pair, guest) = (Pair { user, peer }, Identity::generate());
    let doomed = move |tx: &mut Transaction| {
        let draft = Draft::from("never");
        tx.mail.send(pair, draft.content.clone(), HOUR)?;
        tx.mail.broadcast(pair.user, draft.content, 1)?;
        tx.add_user(guest.into_account())?;
        // A reference to nothing, which SQLite is told not to check until the commit.
        let store = tx.mail.store();
        store.run("PRAGMA defer_foreign_keys = ON", ())?;
        store.run("INSERT INTO events (kind, message) VALUES ('', 99)", ())
    };
    let sharing = alice.user.submit(bob.id, "in the same batch").await;
    let error = alice.commands.write(doomed).await.await.unwrap_err();
    assert_eq!(sharing.await, Err(error.clone()));
    assert_eq!(error.kind(), "storage");
    assert_eq!(bob.event().await, None);
    assert!(mesh.air().packets.is_empty());
    assert_eq!(alice.users().await.unwrap().len(), 1);

    alice.say(bob.id, "afterwards").await;
    assert_eq!(bob.texts(alice.id).await, ["hello", "afterwards"]);
}

#[tokio::test(start_paused = true)]
async fn files_are_private_and_with_a_key_hold_no_plaintext_or_secret() {
    let (mesh, dir) = (Mesh::default(), tempfile::tempdir().unwrap());
    let messaging = mesh.start(keyed(dir.path(), Some(1))).await.unwrap();
    let (id, bob) = (messaging.user.id(), mesh.join().await);
    let draft = Draft::from("hush body").conversation("hush topic");
    let draft = draft.content_type("hush type");
    for (user, to) in [(&messaging.user, bob.id), (&bob.user, id)] {
        user.set_name("hush name").await.unwrap();
        user.send(to, draft.clone()).await.unwrap();
        user.broadcast(draft.clone()).await.unwrap();
    }
    messaging
        .update_value("peers", |_| b"hush".into())
        .await
        .unwrap();
    sleep(HOUR).await;
    let seed = messaging
        .commands
        .read(move |mail| Ok(*mail.account(id)?.keypair.seed()));
    let seed = seed.await.await.unwrap();

    for stopped in [false, true] {
        if stopped {
            messaging.stop().await;
        }
        let files = files(dir.path());
        assert_eq!(files.contains_key("hopweave.db-wal"), !stopped);
        assert!(holds(&files[DATABASE], id.as_bytes()), "ids are not sealed");
        for (name, bytes) in files {
            for secret in [&b"hush"[..], &seed, b"ratchet"] {
                assert!(!holds(&bytes, secret), "{name}");
            }
            #[cfg(unix)]
            {
                use std::os::unix::fs::PermissionsExt;
                let metadata = fs::metadata(dir.path().join(name)).unwrap();
                assert_eq!(metadata.permissions().mode() & 0o777, 0o600);
            }
        }
    }
}

#[tokio::test(start_paused = true)]
async fn wiping_covers_side_files_and_leaves_the_apps_own() {
    let node = used().await;
    let crashed = node.snapshot().await;
    fs::write(crashed.path().join(DATABASE), "garbage").unwrap();
    for dir in [&node.dir, &crashed] {
        fs::write(dir.path().join("app.txt"), "not ours").unwrap();
    }
    node.stop().await;
    Messaging::wipe_folder(node.dir.path().into())
        .await
        .unwrap();
    Messaging::wipe_folder(crashed.path().into()).await.unwrap();
    for dir in [node.dir, crashed] {
        let left = Vec::from_iter(files(dir.path()));
        let ours = ("hopweave.lock".into(), Vec::new());
        assert_eq!(left, [("app.txt".into(), b"not ours".to_vec()), ours]);
        assert_ne!(Mesh::default().join_in(dir).await.id, node.id);
    }
}

#[tokio::test(start_paused = true)]
async fn the_nodes_own_values_survive_a_crash() {
    let mesh = Mesh::default();
    let node = mesh.join().await;
    let count = |old: Option<&[u8]>| vec![old.map_or(0, |old| old[0] + 1)];
    assert_eq!(node.value("epoch").await, Ok(None));
    assert_eq!(node.update_value("epoch", count).await, Ok(vec![0]));
    let node = mesh.crash(node).await;
    assert_eq!(node.update_value("epoch", count).await, Ok(vec![1]));
    assert_eq!(node.value("epoch").await, Ok(Some(vec![1])));
}
