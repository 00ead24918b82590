//! Packets that are forged, replayed, passed off as another's or unwanted.

use hopweave_proto::{
    Id,
    mail::{Prekey, Refusal, SessionId, Standing},
    sign::{Signable, Signature},
    wire,
};
use serde::Serialize;

use crate::{unruly::*, world::*};

/// The wire format, written from its documentation.
type Sealed<'a> = (u32, SessionId, Option<(Prekey, Signature)>, &'a [u8]);

/// A has written to B with the prekey in B's invite. Returns the packet, which B has not seen.
fn intercepted_opening() -> (World, Packet) {
    let mut world = World::new(3);
    let (b, pair) = (world.id(B), world.pair(A, B));
    let prekey = world.act(B, |mail| mail.invite_key(b)).unwrap().unwrap();
    let used = world.act(A, |mail| mail.use_invite_key(pair, prekey));
    used.unwrap();
    world.cut();
    world.send(A, B, "from a");
    let opening = world.log.pop().unwrap();
    (world, opening)
}

fn resigned(packet: &Packet, signer: usize) -> Packet {
    let (kind, session, opening, ciphertext): Sealed = wire::decode(&packet.payload).unwrap();
    let (prekey, _) = opening.unwrap();
    let signature = key(signer).sign(&Initiating(key(packet.to).id(), session, prekey));
    let payload = wire::encode(&(kind, session, Some((prekey, signature)), ciphertext)).into();
    Packet {
        payload,
        ..packet.clone()
    }
}

fn claiming(from: usize, packet: &Packet) -> Packet {
    Packet {
        from,
        ..packet.clone()
    }
}

#[test]
fn a_session_cannot_be_opened_in_anothers_name_or_passed_off_as_ones_own() {
    let (mut world, opening) = intercepted_opening();
    assert_eq!(resigned(&opening, A).payload, opening.payload);
    world.inject(&claiming(C, &opening));
    world.inject(&resigned(&opening, C));
    world.inject(&claiming(C, &resigned(&opening, C)));
    assert!(world.store(B).records.is_empty() && world.store(B).sessions.is_empty());

    // Arriving first won them nothing.
    world.inject(&opening);
    assert_eq!(world.inbox(B), ["from a"]);
}

#[test]
fn a_forged_opening_does_not_spend_the_prekey_that_it_names() {
    let mut world = World::new(3);
    world.lose(|packet| packet.is(SEALED));
    world.send(A, B, "from a");
    world.run(2 * DELAY);
    let opening = world.sent(A, SEALED).remove(0);
    world.inject(&resigned(&opening, C));
    world.inject(&opening);
    assert_eq!(world.inbox(B), ["from a"]);
}

#[test]
fn an_opening_cannot_be_replayed_once_its_session_is_gone() {
    let (mut invited, opening) = intercepted_opening();
    invited.inject(&opening);
    invited.restart(B);
    let mut probed = World::new(2);
    probed.say(A, B, "from a");
    let openings = [opening, probed.sent(A, SEALED).remove(0)];
    for (mut world, opening) in [invited, probed].into_iter().zip(openings) {
        world.act(B, |mail| mail.store_mut().sessions.clear());
        world.inject(&opening);
        assert!(world.store(B).sessions.is_empty());
    }
}

#[test]
fn invite_keys_rotate_weekly() {
    let mut world = World::new(1);
    let a = world.id(A);
    let keys = [DAY, 5 * DAY, 2 * DAY].map(|wait| {
        world.run(wait);
        world.act(A, |mail| mail.invite_key(a)).unwrap()
    });
    assert!(keys[0] == keys[1] && keys[1] != keys[2]);
}

#[test]
fn only_the_recipient_can_answer_a_probe() {
    let mut world = World::new(3);
    world.cut();
    world.send(A, B, "for b");
    let probe = world.log[0].clone();
    #[derive(Serialize)]
    struct Offering(Id, [u8; 16], Prekey);
    impl Signable for Offering {
        const DOMAIN: &'static str = "mail offer";
    }
    let (_, token): (u32, [u8; 16]) = wire::decode(&probe.payload).unwrap();
    let prekey = Prekey([[9; 32]; 2]);
    for (signer, sealed) in [(C, 0), (B, 1), (B, 1)] {
        let signature = key(signer).sign(&Offering(world.id(A), token, prekey));
        world.inject(&Packet {
            from: B,
            to: A,
            payload: wire::encode(&(2u32, token, prekey, signature)).into(),
            ..probe.clone()
        });
        assert_eq!(world.sent(A, SEALED).len(), sealed);
    }
}

#[test]
fn a_probe_is_answered_only_if_signed_and_stores_nothing() {
    let mut world = World::new(3);
    world.cut();
    world.send(A, B, "for b");
    let probe = world.log[0].clone();
    world.inject(&claiming(C, &probe));
    world.inject(&Packet {
        to: C,
        ..probe.clone()
    });
    assert!(world.sent(B, OFFER).is_empty() && world.sent(C, OFFER).is_empty());
    world.inject(&probe);
    assert_eq!(world.sent(B, OFFER).len(), 1);
    assert!(world.store(B).sessions.is_empty());
}

#[test]
fn only_the_recipients_receipt_shows_delivered() {
    let mut world = World::new(3);
    world.say(A, B, "hello");
    world.say(A, C, "hello");
    world.lose(|packet| packet.from == B);
    let id = world.send(A, B, "for b");
    world.run(DELAY);
    let receipt = world.log.pop().unwrap();
    world.inject(&claiming(C, &receipt));
    // Nor does A's own packet, reflected.
    let own = world.sent(A, SEALED).pop().unwrap();
    world.inject(&Packet {
        payload: own.payload,
        ..receipt.clone()
    });
    assert_eq!(world.outcomes(A, id), []);
    world.inject(&receipt);
    assert!(world.all_delivered(A, &[id]));
}

#[test]
fn replaying_a_whole_conversation_changes_nothing() {
    let mut world = World::new(2);
    world.say(A, B, "question");
    world.say(B, A, "answer");
    world.restart(A);
    world.restart(B);
    for packet in world.log.clone() {
        world.inject(&packet);
    }
    world.run(MINUTE);
    assert_eq!([A, B].map(|n| world.store(n).records.len()), [2, 2]);
    assert_eq!(world.sent(A, SEALED).len(), 2);
}

#[test]
fn junk_in_a_peers_name_is_answered_rarely_and_does_not_shut_the_peer_out() {
    let (mut world, mut junk) = intercepted_opening();
    junk.payload = wire::encode(&(3u32, [0u8; 16], None::<()>, "junk")).into();
    for _ in 0..100 {
        world.inject(&junk);
    }
    assert_eq!(world.sent(B, OFFER).len(), 4);
    world.import(A);
    world.send(A, B, "hello");
    world.inject(&world.sent(A, PROBE)[0]);
    assert_eq!(world.sent(B, OFFER).len(), 5);
}

#[test]
fn a_blocked_peer_gets_no_answer_of_any_kind_until_unblocked() {
    let mut world = World::new(2);
    world.say(A, B, "before");
    let pair = world.pair(B, A);
    let regard = |world: &mut World, standing| {
        world.act(B, |mail| mail.store_mut().standings.insert(pair, standing));
    };
    regard(&mut world, Standing::Blocked);
    world.log.clear();
    world.send(A, B, "meanwhile");
    let a = world.id(A);
    let broadcast = world.act(A, |mail| mail.broadcast(a, text("to all"), 8));
    broadcast.unwrap();
    world.run(HOUR);
    assert!(world.log.iter().all(|packet| packet.from == A));
    assert_eq!(world.store(B).records.len(), 1);
    let sent = world.act(B, |mail| mail.send(pair, text("no"), DAY));
    assert_eq!(sent, Err(Refusal::Blocked));

    regard(&mut world, Standing::Stranger);
    world.run(MINUTE);
    assert_eq!(world.inbox(B), ["before", "meanwhile"]);
}

#[test]
fn a_name_counts_only_if_its_owner_signed_it_and_it_cannot_steer_a_terminal() {
    let mut world = World::new(1);
    let (mut peer, own) = (Unruly::meet(&mut world, &key(B)), key(B));
    peer.write(&mut world, &[name(1, "Bob", &own)]);
    for frames in [
        vec![name(2, "Carol", &key(C))],
        vec![name(2, "\x1b[2J", &own)],
        vec![name(2, "\u{9b}2J", &own)],
        vec![name(2, "\u{202e}boB", &own)],
        vec![name(2, &"n".repeat(97), &own)],
        vec![name(2, "not the last", &own), name(1, "Bob", &own)],
    ] {
        peer.write(&mut world, &frames);
        assert_eq!(world.store(A).names[&world.pair(A, B)].text, "Bob");
    }
}

#[test]
fn packets_of_unknown_kinds_are_skipped_in_silence() {
    let (mut world, mut packet) = intercepted_opening();
    packet.payload = wire::encode(&(77u32, "from a later release")).into();
    for flood in [false, true] {
        packet.flood = flood;
        world.inject(&packet);
    }
    assert!(world.log.is_empty() && world.store(B).records.is_empty());
}
