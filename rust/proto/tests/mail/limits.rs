//! What a peer, or any number of them, can make a node hold or do.

use hopweave_proto::{
    limits,
    mail::{Account, Content, Failure, Name, Outcome, Refusal, Standing},
};

use crate::{unruly::*, world::*};

/// A world of one node, to which B is known.
fn with_contact() -> World {
    let mut world = World::new(1);
    let pair = world.pair(A, B);
    world.act(A, |mail| {
        mail.store_mut().standings.insert(pair, Standing::Known)
    });
    world
}

#[test]
fn a_peers_oversized_message_is_neither_stored_nor_confirmed() {
    let mut world = World::new(1);
    let mut peer = Unruly::meet(&mut world, &key(B));
    let labelled = Content {
        conversation: "c".repeat(129),
        ..text("")
    };
    for (content, limit) in [
        (text(&"x".repeat(65_537)), limits::MESSAGE_BODY),
        (labelled, limits::MESSAGE_LABEL),
    ] {
        assert!(peer.write(&mut world, &[letter(0, 0, &content)]).is_empty());
        assert_eq!(world.refusals.of(limit), 1);
    }
    peer.write(&mut world, &[letter(0, 0, &text("fits"))]);
    assert_eq!(world.inbox(A), ["fits"]);
}

#[test]
fn a_length_that_is_only_claimed_costs_nothing_but_its_frame() {
    let mut world = World::new(1);
    let claim = u64::MAX / 32;
    let frames = [
        frame(2, &([0u8; 16], [0u8; 7], claim)),
        frame(3, &(0u8, claim)),
        frame(4, &(1u8, claim)),
        letter(0, 0, &text("sound")),
    ];
    Unruly::meet(&mut world, &key(B)).write(&mut world, &frames);
    assert_eq!(world.inbox(A), ["sound"]);
}

#[test]
fn one_sender_cannot_have_more_than_its_share_wait_for_a_gap() {
    let mut world = World::new(1);
    let (mut peer, large) = (Unruly::meet(&mut world, &key(B)), text(&"x".repeat(60_000)));
    for sequence in (1..20).chain([0]) {
        peer.write(&mut world, &[letter(0, sequence, &large)]);
    }
    assert_eq!(world.inbox(A).len(), 1 + 8);
    assert_eq!(world.refusals.of(limits::HELD_BY_SENDER), 11);
}

#[test]
fn what_waits_for_gaps_is_bounded_and_a_strangers_goes_before_a_contacts() {
    for (epochs, size, limit) in [
        (150, 60_000, limits::HELD_MESSAGES),
        (1100, 0, limits::SENDER_EPOCHS),
    ] {
        let mut world = with_contact();
        let [mut contact, mut pest] = [B, C].map(|n| Unruly::meet(&mut world, &key(n)));
        contact.write(&mut world, &[letter(0, 1, &text("second"))]);
        let junk = text(&"x".repeat(size));
        for epoch in 0..epochs {
            pest.write(&mut world, &[letter(epoch, 1, &junk)]);
        }
        contact.write(&mut world, &[letter(0, 0, &text("first"))]);
        pest.write(&mut world, &[letter(0, 0, &text("alone"))]);
        assert_eq!(world.inbox(A), ["first", "second", "alone"]);
        assert!(world.refusals.of(limit) > 0);
    }
}

#[test]
fn receipts_for_one_batch_are_bounded() {
    let mut world = World::new(1);
    let letters = Vec::from_iter((0..2100).map(|n| letter(0, n, &text(""))));
    let receipts = Unruly::meet(&mut world, &key(B)).write(&mut world, &letters);
    assert_eq!(receipts.len(), 2048 / 128);
    assert_eq!(world.refusals.of(limits::RECEIPTS_OWED), 1);
}

#[test]
fn a_neighbour_with_endless_identities_uses_up_no_other_neighbours_or_contacts_offers() {
    let mut world = with_contact();
    let answered = (0..250).filter_map(|n| probe(&mut world, 1, &stranger(n)));
    assert_eq!(answered.count(), 200 + 4);
    assert_eq!(world.refusals.of(limits::PREKEY_RESERVE), 46);
    assert!(probe(&mut world, 2, &stranger(250)).is_some());
    assert!(probe(&mut world, 1, &key(B)).is_some());
}

#[test]
fn strangers_push_out_only_each_others_prekeys() {
    let mut world = with_contact();
    let early = [B, C].map(|n| Unruly::meet(&mut world, &key(n)));
    for n in 0..1024 {
        world.run(2 * DELAY);
        probe(&mut world, 1, &stranger(n)).unwrap();
    }
    for (mut peer, said) in early.into_iter().zip(["contact", "stranger"]) {
        peer.write(&mut world, &[letter(0, 0, &text(said))]);
    }
    assert_eq!(world.inbox(A), ["contact"]);
}

#[test]
fn strangers_do_not_make_a_node_start_afresh_with_someone_known() {
    let mut world = World::new(2);
    let first = world.send(A, B, "first");
    world.run(SECOND);
    for n in 0..1024 {
        world.run(2 * DELAY);
        Unruly::meet(&mut world, &stranger(n)).write(&mut world, &[letter(0, 0, &text(""))]);
    }
    assert_eq!(world.refusals.of(limits::IDLE_PEERS), 1);
    let ids = [first, world.send(A, B, "second")].map(|id| u128::from_be_bytes(*id.as_bytes()));
    assert_eq!(ids[1], ids[0] + 1);
}

#[test]
fn an_invites_prekey_opens_only_so_many_sessions() {
    let mut world = World::new(1);
    let a = world.id(A);
    let prekey = world.act(A, |mail| mail.invite_key(a)).unwrap().unwrap();
    for n in 0..260 {
        Unruly::with_prekey(&stranger(n), prekey).write(&mut world, &[]);
    }
    assert_eq!(world.store(A).sessions.len(), 256);
    assert_eq!(world.refusals.of(limits::INVITE_KEY_USES), 4);
}

#[test]
fn a_lifetime_is_clamped_to_a_year() {
    let mut world = World::new(2);
    world.act(A, |mail| mail.handle_online(false));
    let id = world.send_for(A, B, "for ever", 1000 * DAY);
    world.now = world.now + 364 * DAY;
    world.act(A, |_| ());
    assert_eq!(world.outcomes(A, id), []);
    world.run(DAY);
    assert_eq!(world.outcomes(A, id), [Outcome::Failed(Failure::Expired)]);
    assert_eq!(world.refusals.of(limits::LIFETIME_DAYS), 1);
}

#[test]
fn users_and_their_unsent_broadcasts_are_bounded() {
    let mut world = World::new(1);
    world.act(A, |mail| {
        let mut host = |n| mail.host(Account::new(stranger(n), Name::default()));
        (1..64).try_for_each(&mut host).unwrap();
        assert_eq!(host(64), Err(Refusal::TooManyUsers));

        mail.handle_online(false);
        let mut shout = |n: u64| {
            mail.broadcast(stranger(1 + n / 16).id(), text(""), 1)
                .map(drop)
        };
        (0..256).try_for_each(&mut shout).unwrap();
        assert_eq!(shout(256), Err(Refusal::OutboxFull));
    });
    let met = [limits::USERS, limits::UNSENT_BROADCASTS];
    assert_eq!(met.map(|limit| world.refusals.of(limit)), [1, 1]);
}
