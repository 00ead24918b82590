//! Quotas, and what the store costs as it fills.

mod crowds;
mod offers;

use std::{
    ops::{Deref, DerefMut},
    time::Duration,
};

use hopweave_proto::{
    Id, Time,
    content::{ContentLayer, Store as _},
    limits::{self, Refusals},
    mail::{
        Age, Broadcast, Content, Mail, MessageId, Now, Outcome, Pair, Store as _, UpperLayer,
        memory::ModelRatchet,
    },
};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use tempfile::TempDir;

use super::{
    Store, broadcasts, events, history,
    peers::{self, Mark},
};
use crate::{Identity, MessageStatus, Page};

/// A store under the protocols that ship, inside a transaction.
struct Rig(Mail<Store, ContentLayer>);

impl Rig {
    fn open(dir: &TempDir, first: Identity) -> Self {
        let refusals = Refusals::default();
        let store = Store::open(dir.path(), None, &first.into_account(), &refusals).unwrap();
        store.begin().unwrap();
        // This time takes the most room on disk.
        let (time, wall) = (Time::ZERO, u64::MAX);
        let (ratchet, rng) = (Box::new(ModelRatchet), StdRng::seed_from_u64(0));
        Self(Mail::new(store, ratchet, rng, true, Now { time, wall }, &refusals).unwrap())
    }

    /// Returns whether there was room for the message.
    fn receive(&mut self, pair: Pair, id: MessageId, content: &Content) -> bool {
        let (layer, outbox) = self.0.upper_mut();
        layer.handle_message(outbox, pair, id, content).unwrap()
    }

    fn confirm(&mut self, pair: Pair, id: MessageId) {
        let (layer, outbox) = self.0.upper_mut();
        (layer.handle_outcome(outbox, pair, id, Outcome::Delivered)).unwrap();
    }
}

impl Deref for Rig {
    type Target = Store;

    fn deref(&self) -> &Store {
        self.0.store()
    }
}

impl DerefMut for Rig {
    fn deref_mut(&mut self) -> &mut Store {
        self.0.store_mut()
    }
}

fn open() -> (Rig, Id, TempDir) {
    let (dir, user) = (tempfile::tempdir().unwrap(), Identity::generate());
    let id = user.id();
    (Rig::open(&dir, user), id, dir)
}

fn pair(user: Id, peer: u8) -> Pair {
    let peer = Id::from_bytes([peer; 32]);
    Pair { user, peer }
}

fn id(number: u8) -> MessageId {
    MessageId::from_bytes([number; 16])
}

fn sized(size: usize) -> Content {
    Content {
        body: vec![0; size].into(),
        ..Content::default()
    }
}

/// The steps that it takes to start, send, receive, confirm and read, with about `count` messages
/// to one peer, of which the later half are in the outbox.
fn steps_with(count: u32) -> i32 {
    let (mut store, user, dir) = open();
    let (pair, content, never) = (pair(user, 1), sized(100), Age(u64::MAX));
    store.enqueue(pair, id(0), &content, never).unwrap();
    let fill = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ?1)
                INSERT INTO messages (peer, conversation, outgoing, id, status, expires, stored_at, content, kind)
                SELECT 1, 1, i > ?1 / 2, CAST(format('%016d', i) AS BLOB),
                    iif(i > ?1 / 2, 'Q', 'R'), 1e15, 0, x'', 0 FROM n";
    store.run(fill, [count]).unwrap();
    let events = "INSERT INTO events (kind, message) SELECT 'delivered', number FROM messages";
    store.run(events, ()).unwrap();
    store.commit().unwrap();
    drop(store);

    let mut store = Rig::open(&dir, Identity::generate());
    peers::known(&store).unwrap();
    store.bookmark().unwrap();
    peers::blocked_by(&store, user).unwrap();
    store.0.files().resume().unwrap();
    store.0.handle_timeout().unwrap();
    for n in 1..=20 {
        store.enqueue(pair, id(n), &content, never).unwrap();
        assert!(!store.has_received(pair, id(n)).unwrap());
        assert!(store.receive(pair, id(n), &content));
        store.confirm(pair, id(n));
    }
    for page in [Page::last(20), Page::last(20).conversation("")] {
        assert_eq!(history::page(&store, pair, &page).unwrap().len(), 20);
        assert_eq!(
            history::conversations(&store, user, &page).unwrap().len(),
            1
        );
    }
    let middle = u64::from(count) / 2;
    assert_eq!(events::page(&store, middle, middle + 20).unwrap().len(), 20);
    store.steps()
}

#[test]
fn a_hundred_thousand_messages_cost_not_one_step_more_than_a_thousand() {
    let few = steps_with(1000);
    assert!(few > 1000, "the steps were not counted");
    assert_eq!(steps_with(100_000), few);
}

#[test]
fn commits_are_synced_and_nothing_goes_to_temporary_files() {
    let (store, ..) = open();
    let pragma = |name| store.cell::<u8>(&format!("PRAGMA {name}"), ()).unwrap();
    let settings = ["synchronous", "temp_store", "secure_delete"].map(pragma);
    assert_eq!(settings, [2, 2, 1].map(Some));
}

#[test]
fn strangers_share_a_quota_that_contacts_are_outside() {
    let (mut store, user, _dir) = open();
    store.quotas.bytes_per_stranger.most = 35_000;
    store.quotas.stranger_bytes.most = 50_000;
    let offer =
        |store: &mut Rig, peer, number| store.receive(pair(user, peer), id(number), &sized(10_000));
    assert_eq!(
        [1, 2, 3].map(|n| offer(&mut store, 1, n)),
        [true, true, false]
    );
    assert_eq!([2, 3].map(|peer| offer(&mut store, peer, 1)), [true, false]);
    assert!(peers::find(&store, pair(user, 3)).unwrap().is_none());
    let met = [limits::DISK_BY_STRANGER, limits::STRANGER_DISK];
    assert_eq!(met.map(|limit| store.refusals.of(limit)), [1, 1]);

    peers::mark(&store, pair(user, 9), Mark::Contact, true).unwrap();
    assert!((0..9).all(|n| offer(&mut store, 9, n)));
    history::delete(&store, pair(user, 1)).unwrap();
    assert!(offer(&mut store, 3, 1));
}

#[test]
fn the_last_deleted_messages_are_recognised_though_their_sender_is_forgotten() {
    let (mut store, user, _dir) = open();
    store.quotas.deleted.most = 2;
    let (bob, other) = (pair(user, 1), pair(user, 2));
    for n in 1..=3 {
        store.receive(bob, id(n), &sized(1));
    }
    history::delete(&store, bob).unwrap();
    assert!(peers::find(&store, bob).unwrap().is_none());
    let recognised = [1, 2, 3].map(|n| store.has_received(bob, id(n)).unwrap());
    assert_eq!(recognised, [false, true, true]);
    assert!(!store.has_received(other, id(3)).unwrap());
}

#[test]
fn strangers_push_out_no_contacts_sessions_or_broadcasts() {
    let (mut store, user, _dir) = open();
    let quotas = &mut store.quotas;
    quotas.stranger_sessions.most = 2;
    (quotas.broadcasts.most, quotas.heard.most) = (2, 2);
    for n in 0..10 {
        let (pair, known) = (pair(user, n), n == 0);
        store.save_sessions(pair, b"state").unwrap();
        if known {
            peers::mark(&store, pair, Mark::Contact, true).unwrap();
        }
        let broadcast = Broadcast {
            id: id(n),
            author: pair.peer,
            name: String::new(),
            content: sized(1),
            known,
            notify: true,
        };
        store.mark_heard(id(n), 1, known).unwrap();
        store.add_broadcast(&broadcast, 0).unwrap();
    }
    let kept = |test: &dyn Fn(u8) -> bool| (0..10).filter(|&n| test(n)).collect::<Vec<_>>();
    let has_sessions = |n| store.sessions(pair(user, n)).unwrap().is_some();
    assert_eq!(kept(&has_sessions), [0, 8, 9]);
    assert_eq!(kept(&|n| store.heard(id(n)).unwrap().is_some()), [0, 8, 9]);
    let broadcasts = broadcasts::page(&store, &Page::last(99)).unwrap();
    let ids: Vec<_> = broadcasts.iter().map(|broadcast| broadcast.id).collect();
    assert_eq!(ids, [0, 8, 9].map(id));
    assert_eq!(events::page(&store, 0, 99).unwrap().len(), 3);
    let met = [
        limits::STRANGER_SESSIONS,
        limits::KEPT_BROADCASTS,
        limits::HEARD_BROADCASTS,
    ];
    assert_eq!(met.map(|limit| store.refusals.of(limit)), [7; 3]);
}

#[test]
fn the_outbox_is_bounded_in_messages_and_in_recipients() {
    let (mut store, user, _dir) = open();
    (store.quotas.waiting.most, store.quotas.awaited_peers.most) = (3, 2);
    let queue = |store: &mut Rig, peer, number| {
        let queued = store.enqueue(pair(user, peer), id(number), &sized(1), Age(1));
        queued.unwrap().is_some()
    };
    let results = [(1, 1), (2, 2), (3, 3), (1, 4), (1, 5)].map(|(p, n)| queue(&mut store, p, n));
    assert_eq!(results, [true, true, false, true, false]);
    let met = [limits::OUTBOX, limits::OUTBOX_RECIPIENTS];
    assert_eq!(met.map(|limit| store.refusals.of(limit)), [1, 1]);
    store.confirm(pair(user, 2), id(2));
    assert!(queue(&mut store, 3, 6));
}

#[test]
fn a_receipt_from_anyone_but_the_recipient_settles_nothing() {
    let (mut store, user, _dir) = open();
    let (bob, other, content) = (pair(user, 1), pair(user, 2), sized(1));
    store.enqueue(bob, id(1), &content, Age(1)).unwrap();
    store.receive(other, id(1), &content);
    store.confirm(other, id(1));
    assert_eq!(store.waiting(bob, 0, 9).unwrap().len(), 1);
    assert_eq!(events::latest(&store).unwrap(), 1);
}

#[test]
fn an_id_that_was_guessed_masks_no_other_message() {
    let (mut store, user, _dir) = open();
    let (bob, other, content) = (pair(user, 1), pair(user, 2), sized(1));
    store.enqueue(bob, id(1), &content, Age(1)).unwrap();
    store.receive(other, id(2), &content);
    assert_eq!(
        [1, 2].map(|n| store.has_received(bob, id(n)).unwrap()),
        [false; 2]
    );

    // Nor does a peer gain by using, or confirming, the id that the user will use next.
    store.receive(bob, id(3), &content);
    store.confirm(bob, id(3));
    store.enqueue(bob, id(3), &content, Age(1)).unwrap();
    let history = history::page(&store, bob, &Page::last(2)).unwrap();
    let statuses = Vec::from_iter(history.iter().map(|message| message.status));
    assert_eq!(statuses, [MessageStatus::Received, MessageStatus::Queued]);
}

#[test]
fn a_sealed_message_opens_in_no_other_row() {
    let (mut store, user, _dir) = open();
    for peer in [1, 2] {
        store.receive(pair(user, peer), id(1), &sized(1));
    }
    let sql = "UPDATE messages SET content = (SELECT content FROM messages WHERE number = 1)";
    store.run(sql, ()).unwrap();
    let read = [1, 2].map(|peer| history::page(&store, pair(user, peer), &Page::last(1)).is_ok());
    assert_eq!(read, [true, false]);
}

#[test]
fn a_reply_sorts_after_its_question_whatever_the_clocks() {
    let (mut store, user, _dir) = open();
    let at = |sent_at| Content {
        sent_at,
        ..sized(1)
    };
    let bob = pair(user, 1);
    store.add_received(bob, id(1), &at(u64::MAX), 9000).unwrap();
    store.enqueue(bob, id(2), &at(5000), Age(1)).unwrap();
    store.add_received(bob, id(3), &at(0), 1000).unwrap();
    let history = history::page(&store, bob, &Page::last(9)).unwrap();
    let ids: Vec<_> = history.iter().map(|message| message.id).collect();
    assert_eq!(ids, [1, 2, 3].map(id));
}

#[test]
fn the_totals_agree_with_the_messages_however_runs_are_broken() {
    let (mut store, user, _dir) = open();
    let mut rng = StdRng::seed_from_u64(0);
    let wrong = "SELECT
        (SELECT count(*) FROM peers p WHERE waiting !=
            (SELECT count(*) FROM messages WHERE peer = p.number AND status = 'Q')),
        (SELECT count(*) FROM conversations c WHERE last !=
            (SELECT max(number) FROM messages WHERE conversation = c.number))";
    let totals = "SELECT sum(bytes * (standing = 0)), sum(waiting), sum(waiting > 0) FROM peers";
    for round in 0..40 {
        let pair = pair(user, rng.random_range(1..20));
        for n in round * 6..(round + 1) * 6 {
            let content = Content {
                conversation: rng.random_range(0..2).to_string(),
                ..sized(1)
            };
            match rng.random_range(0..4) {
                0 => drop(store.enqueue(pair, id(n), &content, Age(1)).unwrap()),
                1 => store.confirm(pair, id(n.saturating_sub(1))),
                _ => assert!(store.receive(pair, id(n), &content)),
            }
        }
        if rng.random_bool(0.2) {
            store.roll_back().unwrap();
        } else {
            let cached = peers::cached(&store, pair, |cache| Ok(cache.totals)).unwrap();
            let cached = (cached.stranger_bytes, cached.waiting, cached.awaited_peers);
            store.commit().unwrap();
            let summed = store.row(totals, (), |row| row.try_into());
            assert_eq!(summed.unwrap(), Some(cached));
        }
        assert_eq!(
            store.row(wrong, (), |row| row.try_into()).unwrap(),
            Some((0, 0))
        );
        store.begin().unwrap();
    }
}

/// The pages that one commit of 200 new messages writes, with `count` to that peer before them.
fn pages_written_after(count: usize) -> u32 {
    let (Rig(mut mail), user, _dir) = open();
    let logged = [count, 200].map(|count| {
        for _ in 0..count {
            mail.send(pair(user, 1), sized(100), Duration::MAX).unwrap();
        }
        let store = mail.store();
        store.commit().unwrap();
        let checkpoint = |sql| store.row(sql, (), |row| row.get(1)).unwrap().unwrap();
        let pages: u32 = checkpoint("PRAGMA wal_checkpoint");
        checkpoint("PRAGMA wal_checkpoint(TRUNCATE)");
        store.begin().unwrap();
        pages
    });
    logged[1]
}

#[test]
fn a_commit_does_not_write_more_pages_as_the_store_fills() {
    let (few, many) = (pages_written_after(500), pages_written_after(10_000));
    assert!(few > 10 && many < few * 3 / 2, "{few} pages, then {many}");
}

#[test]
fn a_page_of_events_is_bounded_in_bytes() {
    let (mut store, user, _dir) = open();
    for n in 0..20 {
        store.receive(pair(user, 1), id(n), &sized(65_536));
    }
    assert_eq!(events::page(&store, 0, 20).unwrap().len(), 8);
    assert_eq!(events::page(&store, 16, 20).unwrap().len(), 4);
}
