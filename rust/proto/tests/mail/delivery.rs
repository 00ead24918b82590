//! Every message arrives once and in order, whatever happens on the way.

use hopweave_proto::{
    limits,
    mail::{Content, Refusal},
};

use crate::world::*;

#[test]
fn twenty_messages_written_out_of_range_arrive_after_the_sender_restarts() {
    let mut world = World::new(2);
    world.cut();
    let ids = world.send_all(A, B, &numbers(0..20));
    world.run(HOUR);
    world.restart(A);
    world.run(HOUR);
    world.mend();
    world.run(31 * SECOND);
    assert_eq!(world.inbox(B), numbers(0..20));
    assert!(world.all_delivered(A, &ids));
}

#[test]
fn both_sides_write_first_and_settle_on_one_session() {
    for seed in 0..8 {
        let mut world = World::seeded(2, seed);
        let from_a = world.send_all(A, B, &numbers(0..5));
        let from_b = world.send_all(B, A, &numbers(5..10));
        world.run(SECOND);
        assert_eq!(world.inbox(B), numbers(0..5));
        assert_eq!(world.inbox(A), numbers(5..10));
        assert!(world.all_delivered(A, &from_a) && world.all_delivered(B, &from_b));

        let sessions = |world: &World, pick: fn(&[Packet]) -> Option<&Packet>| {
            [A, B].map(|n| pick(&world.sent(n, SEALED)).unwrap().payload.slice(1..17))
        };
        let [first_a, first_b] = sessions(&world, <[Packet]>::first);
        assert_ne!(first_a, first_b);
        world.send(A, B, "a");
        world.send(B, A, "b");
        let winner = first_a.min(first_b);
        let last = sessions(&world, <[Packet]>::last);
        assert_eq!(last, [winner.clone(), winner]);
    }
}

#[test]
fn any_one_packet_may_be_lost_while_either_side_restarts_at_any_step() {
    let exchange = |lost: usize, restart: Option<(usize, u32)>| {
        let mut world = World::new(2);
        let mut count = 0;
        world.lose(move |_| {
            count += 1;
            count == lost
        });
        let from_a = world.send_all(A, B, &numbers(0..3));
        let from_b = world.send_all(B, A, &numbers(3..6));
        if let Some((node, steps)) = restart {
            world.run(DELAY * steps);
            world.restart(node);
        }
        world.run(MINUTE);
        let case = format!("lost {lost}, restart {restart:?}");
        assert_eq!(world.inbox(B), numbers(0..3), "{case}");
        assert_eq!(world.inbox(A), numbers(3..6), "{case}");
        assert!(world.all_delivered(A, &from_a), "{case}");
        assert!(world.all_delivered(B, &from_b), "{case}");
        world.log.len()
    };
    let packets = exchange(0, None);
    assert_eq!(
        packets, 8,
        "a probe, an offer, messages and a receipt, each way"
    );
    for lost in 0..=packets {
        exchange(lost, None);
        for steps in 0..5 {
            exchange(lost, Some((A, steps)));
            exchange(lost, Some((B, steps)));
        }
    }
}

#[test]
fn messages_that_overtake_each_other_are_stored_in_order_without_a_retry() {
    let mut world = World::new(2);
    world.say(A, B, "0");
    let mut delay = DELAY * 20;
    world.set_fate(move |_| {
        delay = delay.saturating_sub(DELAY);
        vec![delay, delay + DELAY]
    });
    let ids = world.send_all(A, B, &numbers(1..16));
    world.run(MINUTE);
    assert_eq!(world.inbox(B), numbers(0..16));
    assert!(world.all_delivered(A, &ids));
    assert_eq!(world.sent(A, SEALED).len(), 16);
}

#[test]
fn no_conversation_wedges_whichever_side_is_set_back_or_moved() {
    for (node, moved, first) in (0..8).map(|n| (n & 1, n & 2 > 0, n >> 2)) {
        let mut world = World::new(2);
        world.say(A, B, "before the backup");
        let backup = world.store(node).clone();
        for n in numbers(0..12) {
            world.say(A, B, &n);
            world.say(B, A, &n);
        }
        match moved {
            true => world.import(node),
            false => world.restore(node, backup),
        }
        world.say(first, 1 - first, "afterwards");
        world.say(1 - first, first, "a reply");
    }
}

#[test]
fn a_restored_outbox_is_confirmed_again_and_not_stored_again() {
    let mut world = World::new(2);
    let id = world.send(A, B, "once");
    let backup = world.store(A).clone();
    world.run(SECOND);
    world.restore(A, backup);
    world.say(A, B, "next");
    assert_eq!(world.inbox(B), ["once", "next"]);
    assert!(world.all_delivered(A, &[id]));
}

#[test]
fn the_largest_message_fits_one_packet_and_a_larger_one_is_refused() {
    let mut world = World::new(2);
    let (a, pair) = (world.id(A), world.pair(A, B));
    let named = world.act(A, |mail| {
        mail.set_name(a, "n".repeat(limits::DISPLAY_NAME.most))
    });
    named.unwrap();
    let mut send = |body: usize, label: usize| {
        let content = Content {
            conversation: "c".repeat(label),
            content_type: "t".repeat(limits::MESSAGE_LABEL.most),
            ..text(&"x".repeat(body))
        };
        world.act(A, |mail| mail.send(pair, content, DAY))
    };
    let (size, limit) = (65_537, 65_536);
    assert_eq!(send(size, 0), Err(Refusal::TooLarge { size, limit }));
    assert_eq!(
        send(0, limits::MESSAGE_LABEL.most + 1),
        Err(Refusal::LabelTooLong)
    );
    let ids = [limit, 0, limit].map(|size| send(size, limits::MESSAGE_LABEL.most).unwrap());
    world.run(SECOND);
    let sizes: Vec<_> = world.inbox(B).iter().map(String::len).collect();
    assert_eq!(sizes, [limit, 0, limit]);
    assert!(world.all_delivered(A, &ids));
}

#[test]
fn an_invite_saves_the_round_trip_and_a_stale_one_costs_only_that() {
    for (age, offers) in [(DAY, 0), (29 * DAY, 1)] {
        let mut world = World::new(2);
        let (b, pair) = (world.id(B), world.pair(A, B));
        let prekey = world.act(B, |mail| mail.invite_key(b)).unwrap().unwrap();
        let used = world.act(A, |mail| mail.use_invite_key(pair, prekey));
        used.unwrap();
        world.restart(B);
        world.run(age);
        world.say(A, B, "hello");
        assert!(world.sent(A, PROBE).is_empty());
        assert_eq!(world.sent(B, OFFER).len(), offers);
    }
}

#[test]
fn names_travel_both_ways_and_an_old_one_does_not_come_back() {
    let mut world = World::new(2);
    let rename = |world: &mut World, node, name: &str| {
        let id = world.id(node);
        world.act(node, |mail| mail.set_name(id, name.into()))
    };
    let known = |world: &World, user, peer| {
        let names = &world.store(user).names;
        names[&world.pair(user, peer)].text.clone()
    };
    assert_eq!(rename(&mut world, A, "\x1b[2J"), Err(Refusal::InvalidName));
    assert_eq!(rename(&mut world, A, "\u{202e}"), Err(Refusal::InvalidName));
    rename(&mut world, A, "Alice").unwrap();
    rename(&mut world, B, "Bob").unwrap();
    world.say(A, B, "1");
    assert_eq!([known(&world, B, A), known(&world, A, B)], ["Alice", "Bob"]);

    let backup = world.store(A).clone();
    rename(&mut world, A, "Alicia").unwrap();
    world.say(A, B, "2");
    world.restore(A, backup);
    world.say(A, B, "3");
    assert_eq!(known(&world, B, A), "Alicia");
    rename(&mut world, A, "Al").unwrap();
    world.say(A, B, "4");
    assert_eq!(known(&world, B, A), "Al");
}
