//! What a peer can and cannot do to the store with offers and outcomes.

use hopweave_proto::{
    content::{
        FileQuery, Store as _,
        files::{FileOutcome, Offer, Quotas},
    },
    limits,
    mail::{Age, Content, DEFAULT_LIFETIME, Kind, MessageId, Pair, Standing, Store as _},
};

use super::{Rig, id, open, pair};
use crate::{
    Error, FailureReason, FileState, Page,
    error::Fault,
    store::{
        Store, history,
        peers::{self, Mark},
    },
};

impl Rig {
    fn file_quotas(&mut self) -> &mut Quotas {
        &mut self.0.upper_mut().0.files.quotas
    }

    fn offer(&mut self, to: Pair) -> Result<MessageId, Fault> {
        let (labels, file) = (Content::default(), ("a".into(), 1));
        Ok(self.0.files().offer(to, labels, file, DEFAULT_LIFETIME)?.id)
    }
}

fn offer(name: &str) -> Content {
    let (size, lifetime, name) = (u64::MAX, u64::MAX, name.into());
    Content::of(
        Kind::FILE,
        &Offer {
            size,
            lifetime,
            name,
        },
    )
}

fn outcome(file: MessageId, by_sender: bool, code: u32) -> Content {
    Content::of(
        Kind::FILE_OUTCOME,
        &FileOutcome {
            file,
            by_sender,
            code,
        },
    )
}

fn hear(store: &mut Rig, from: Pair, number: u8, content: &Content) {
    assert!(store.receive(from, id(number), content));
}

fn states(store: &Store, pair: Pair) -> Vec<(FileState, Option<FailureReason>)> {
    let history = history::page(store, pair, &Page::last(100)).unwrap();
    let files = history.into_iter().filter_map(|message| message.file);
    files.map(|file| (file.state, file.failure)).collect()
}

const OFFERED: (FileState, Option<FailureReason>) = (FileState::Offered, None);
const TOO_MANY: (FileState, Option<FailureReason>) =
    (FileState::Failed, Some(FailureReason::TooManyOffers));

#[test]
fn offers_from_strangers_are_bounded_and_crowd_out_no_contact() {
    let (mut store, user, _dir) = open();
    store.file_quotas().offers_by_stranger.most = 2;
    store.file_quotas().stranger_offers.most = 3;
    let [first, second, contact] = [1, 2, 3].map(|peer| pair(user, peer));
    peers::mark(&store, contact, Mark::Contact, true).unwrap();
    for from in [first, second, contact] {
        (0..3).for_each(|n| hear(&mut store, from, n, &offer("a")));
    }
    assert_eq!(states(&store, first), [OFFERED, OFFERED, TOO_MANY]);
    assert_eq!(states(&store, second), [OFFERED, TOO_MANY, TOO_MANY]);
    assert_eq!(states(&store, contact), [OFFERED; 3]);
    let limits = [limits::OFFERS_BY_STRANGER, limits::STRANGER_OFFERS];
    assert_eq!(limits.map(|it| store.refusals.of(it)), [1, 2]);

    store
        .0
        .files()
        .abandon(first, id(0), FailureReason::Declined)
        .unwrap();
    hear(&mut store, second, 3, &offer("a"));
    assert_eq!(states(&store, second)[3], OFFERED);
    assert_eq!(
        store.standing(first).unwrap(),
        Standing::Stranger,
        "answering is not writing"
    );
}

#[test]
fn offers_from_known_peers_are_bounded_too() {
    let (mut store, user, _dir) = open();
    store.file_quotas().offers_by_known.most = 1;
    store.file_quotas().known_offers.most = 2;
    for (peer, first) in [(1, OFFERED), (2, OFFERED), (3, TOO_MANY)] {
        let from = pair(user, peer);
        peers::mark(&store, from, Mark::Contact, true).unwrap();
        (0..2).for_each(|n| hear(&mut store, from, n, &offer("a")));
        assert_eq!(states(&store, from), [first, TOO_MANY]);
    }
}

#[test]
fn answers_to_strangers_who_vanish_do_not_fill_the_outbox() {
    let (mut store, user, _dir) = open();
    store.file_quotas().stranger_offers.most = 0;
    store.file_quotas().stranger_notes.most = 4;
    (1..=10).for_each(|peer| hear(&mut store, pair(user, peer), 0, &offer("a")));
    let overdue = store.overdue(Age(0), 100).unwrap();
    let dropped: Vec<_> = overdue.into_iter().map(|(pair, _)| pair).collect();
    assert_eq!(
        dropped,
        Vec::from_iter((1..=6).map(|peer| pair(user, peer)))
    );
    assert_eq!(store.refusals.of(limits::STRANGER_NOTES), 6);
}

#[test]
fn a_flood_of_offers_gets_few_answers() {
    let (mut store, user, _dir) = open();
    let from = pair(user, 1);
    store.file_quotas().stranger_offers.most = 0;
    (0..50).for_each(|n| hear(&mut store, from, n, &offer("a")));
    assert_eq!(states(&store, from), [TOO_MANY; 50]);
    assert_eq!(store.waiting(from, 0, 100).unwrap().len(), 16);
    assert_eq!(store.refusals.of(limits::REFUSALS_TO_STRANGER), 34);
}

#[test]
fn a_blocked_peer_is_told_nothing() {
    let (mut store, user, _dir) = open();
    let from = pair(user, 1);
    hear(&mut store, from, 0, &offer("a"));
    peers::mark(&store, from, Mark::Blocked, true).unwrap();
    store.0.handle_blocked(from).unwrap();
    let blocked = (FileState::Failed, Some(FailureReason::Blocked));
    assert_eq!(states(&store, from), [blocked]);
    assert!(store.waiting(from, 0, 100).unwrap().is_empty());
}

#[test]
fn a_strangers_name_and_lifetime_are_not_believed() {
    let (mut store, user, _dir) = open();
    let from = pair(user, 1);
    hear(&mut store, from, 0, &offer("../../.ssh/authorized_keys"));
    let file = history::transfers(&store, user)
        .unwrap()
        .remove(0)
        .file
        .unwrap();
    assert_eq!((&*file.name, file.path), ("authorized_keys", None));
    assert_eq!(
        store.next_file_expiry().unwrap(),
        Some(Age(0) + DEFAULT_LIFETIME)
    );
    let offered = store.files(FileQuery::Incoming(from, id(0))).unwrap();
    assert_eq!(Offer::load(&*store, offered[0].key).unwrap().size, u64::MAX);
}

#[test]
fn only_the_recipient_can_say_that_a_file_arrived() {
    let (mut store, user, _dir) = open();
    let (bob, eve) = (pair(user, 1), pair(user, 2));
    let sent = store.offer(bob).unwrap();
    assert!(store.receive(bob, sent, &offer("the same id, the other way")));

    store.confirm(bob, sent);
    hear(&mut store, eve, 1, &outcome(sent, false, 0));
    hear(&mut store, bob, 1, &outcome(sent, true, 0));
    assert_eq!(states(&store, bob), [OFFERED; 2]);
    assert!(store.0.files().handle_fetch(eve, sent).unwrap().is_err());

    store
        .0
        .files()
        .abandon(bob, sent, FailureReason::Cancelled)
        .unwrap();
    hear(&mut store, bob, 2, &outcome(sent, false, 0));
    assert_eq!(states(&store, bob), [(FileState::Complete, None), OFFERED]);
}

#[test]
fn unknown_kinds_and_malformed_offers_are_confirmed_and_dropped() {
    let (mut store, user, _dir) = open();
    for kind in [Kind(99), Kind::FILE, Kind::FILE_OUTCOME, Kind::PING] {
        let writes = store.writes();
        hear(&mut store, pair(user, 1), 0, &Content::of(kind, &0xffu8));
        assert_eq!(store.writes(), writes);
    }
}

#[test]
fn outgoing_files_are_bounded() {
    let (mut store, user, _dir) = open();
    let bob = pair(user, 1);
    store.file_quotas().own_offers.most = 1;
    store.offer(bob).unwrap();
    let refused = store.offer(pair(user, 2)).unwrap_err();
    assert_eq!(Error::from(refused), Error::OutboxFull);
}
