//! What a peer can and cannot do to the store with offers and verdicts.

use hopweave_proto::{
    limits,
    mail::{Age, Content, DEFAULT_LIFETIME, Kind, Outcome, Pair, Standing, Store as _},
    wire,
};
use serde::Serialize;

use super::{Offer, notes::Verdict};
use crate::{
    Error, FailureReason, FileState, Page,
    store::{
        Location, Mark, Store,
        tests::{id, open, pair},
    },
};

fn letter(kind: Kind, body: &impl Serialize) -> Content {
    let body = wire::encode(body).into();
    Content {
        kind,
        body,
        ..Content::default()
    }
}

fn offer(name: &str) -> Content {
    let (size, lifetime, name) = (u64::MAX, u64::MAX, name.into());
    letter(
        Kind::FILE,
        &Offer {
            size,
            lifetime,
            name,
        },
    )
}

fn verdict(file: u8, by_sender: bool, code: u32) -> Content {
    let file = id(file);
    letter(
        Kind::VERDICT,
        &Verdict {
            file,
            by_sender,
            code,
        },
    )
}

fn hear(store: &mut Store, from: Pair, number: u8, content: &Content) {
    assert!(store.receive(from, id(number), content, 0).unwrap());
}

fn states(store: &Store, pair: Pair) -> Vec<(FileState, Option<FailureReason>)> {
    let history = store.history(pair, &Page::last(100)).unwrap();
    let files = history.into_iter().filter_map(|message| message.file);
    files.map(|file| (file.state, file.failure)).collect()
}

const OFFERED: (FileState, Option<FailureReason>) = (FileState::Offered, None);
const TOO_MANY: (FileState, Option<FailureReason>) =
    (FileState::Failed, Some(FailureReason::TooManyOffers));

#[test]
fn offers_from_strangers_are_bounded_and_crowd_out_no_contact() {
    let (mut store, user, _dir) = open();
    store.quotas.offers_by_stranger.most = 2;
    store.quotas.stranger_offers.most = 3;
    let [first, second, contact] = [1, 2, 3].map(|peer| pair(user, peer));
    store.mark(contact, Mark::Contact, true).unwrap();
    for from in [first, second, contact] {
        (0..3).for_each(|n| hear(&mut store, from, n, &offer("a")));
    }
    assert_eq!(states(&store, first), [OFFERED, OFFERED, TOO_MANY]);
    assert_eq!(states(&store, second), [OFFERED, TOO_MANY, TOO_MANY]);
    assert_eq!(states(&store, contact), [OFFERED; 3]);
    let limits = [limits::OFFERS_BY_STRANGER, limits::STRANGER_OFFERS];
    assert_eq!(limits.map(|it| store.refusals.of(it)), [1, 2]);

    store
        .abandon_file(first, id(0), FailureReason::Declined)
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
    store.quotas.offers_by_known.most = 1;
    store.quotas.known_offers.most = 2;
    for (peer, first) in [(1, OFFERED), (2, OFFERED), (3, TOO_MANY)] {
        let from = pair(user, peer);
        store.mark(from, Mark::Contact, true).unwrap();
        (0..2).for_each(|n| hear(&mut store, from, n, &offer("a")));
        assert_eq!(states(&store, from), [first, TOO_MANY]);
    }
}

#[test]
fn answers_to_strangers_who_vanish_do_not_fill_the_outbox() {
    let (mut store, user, _dir) = open();
    store.quotas.stranger_offers.most = 0;
    store.quotas.stranger_notes.most = 4;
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
    store.quotas.stranger_offers.most = 0;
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
    store.mark(from, Mark::Blocked, true).unwrap();
    store.fail_waiting(from).unwrap();
    let blocked = (FileState::Failed, Some(FailureReason::Blocked));
    assert_eq!(states(&store, from), [blocked]);
    assert!(store.waiting(from, 0, 100).unwrap().is_empty());
}

#[test]
fn a_strangers_name_and_lifetime_are_not_believed() {
    let (mut store, user, _dir) = open();
    let from = pair(user, 1);
    hear(&mut store, from, 0, &offer("../../.ssh/authorized_keys"));
    let file = store.transfers(user).unwrap().remove(0).file.unwrap();
    assert_eq!((&*file.name, file.path), ("authorized_keys", None));
    assert_eq!(
        store.next_expiry().unwrap(),
        Some(Age(0) + DEFAULT_LIFETIME)
    );

    store.accept_file(from, id(0), |name| name.into()).unwrap();
    let key = store.find_file(from, id(0), false).unwrap().unwrap().key;
    assert_eq!(
        store.target(key).unwrap(),
        ("authorized_keys".into(), u64::MAX)
    );
}

#[test]
fn only_the_recipient_can_say_that_a_file_arrived() {
    let (mut store, user, _dir) = open();
    let (bob, eve) = (pair(user, 1), pair(user, 2));
    store.enqueue(bob, id(0), &offer("a"), Age(9)).unwrap();
    store
        .add_source(bob, id(0), &Location::new("a", None))
        .unwrap();
    hear(&mut store, bob, 0, &offer("the same id, the other way"));

    store.settle(bob, id(0), Outcome::Delivered).unwrap();
    hear(&mut store, eve, 1, &verdict(0, false, 0));
    hear(&mut store, bob, 1, &verdict(0, true, 0));
    assert_eq!(states(&store, bob), [OFFERED; 2]);
    assert!(store.begin_sending(eve, id(0)).unwrap().is_err());

    store
        .abandon_file(bob, id(0), FailureReason::Cancelled)
        .unwrap();
    hear(&mut store, bob, 2, &verdict(0, false, 0));
    assert_eq!(states(&store, bob), [(FileState::Complete, None), OFFERED]);
}

#[test]
fn unknown_kinds_and_malformed_offers_are_confirmed_and_dropped() {
    let (mut store, user, _dir) = open();
    for kind in [Kind(99), Kind::FILE, Kind::VERDICT, Kind::KNOCK] {
        let writes = store.writes();
        hear(&mut store, pair(user, 1), 0, &letter(kind, &0xffu8));
        assert_eq!(store.writes(), writes);
    }
}

#[test]
fn outgoing_files_are_bounded() {
    let (mut store, user, _dir) = open();
    let bob = pair(user, 1);
    store.quotas.own_offers.most = 1;
    store.check_room_for_file(bob).unwrap();
    store.enqueue(bob, id(0), &offer("a"), Age(9)).unwrap();
    store
        .add_source(bob, id(0), &Location::new("a", None))
        .unwrap();
    let refused = store.check_room_for_file(pair(user, 2)).unwrap_err();
    assert_eq!(Error::from(refused), Error::OutboxFull);
}
