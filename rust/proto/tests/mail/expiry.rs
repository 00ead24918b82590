//! Lifetimes, on clocks that cannot be trusted.

use std::time::Duration;

use hopweave_proto::mail::{Failure, MessageId, Outcome};

use crate::world::*;

const EXPIRED: Outcome = Outcome::Failed(Failure::Expired);
const DAY_MS: u64 = 86_400_000;
const YEAR_MS: u64 = 365 * DAY_MS;

/// An offline node with one message in its outbox.
fn waiting(lifetime: Duration) -> (World, MessageId) {
    let mut world = World::new(2);
    world.act(A, |mail| mail.handle_online(false));
    world.cut();
    let id = world.send_for(A, B, "waiting", lifetime);
    (world, id)
}

fn restart_offline(world: &mut World) {
    world.restart(A);
    world.act(A, |mail| mail.handle_online(false));
}

/// Checks that the message expires after `span`, give or take a minute.
#[track_caller]
fn assert_expires_in(world: &mut World, id: MessageId, span: Duration) {
    world.run(span - MINUTE);
    assert_eq!(world.outcomes(A, id), []);
    world.run(2 * MINUTE);
    assert_eq!(world.outcomes(A, id), [EXPIRED]);
}

#[test]
fn an_expired_message_holds_up_no_later_one() {
    let mut world = World::new(2);
    world.say(A, B, "0");
    world.cut();
    let ids = [(DAY, "1"), (SECOND, "doomed"), (DAY, "2")];
    let [one, doomed, two] = ids.map(|(life, body)| world.send_for(A, B, body, life));
    world.run(MINUTE);
    world.mend();
    world.say(A, B, "3");
    assert_eq!(world.inbox(B), numbers(0..4));
    assert_eq!(world.outcomes(A, doomed), [EXPIRED]);
    assert!(world.all_delivered(A, &[one, two]));
}

#[test]
fn an_expired_message_that_turns_up_late_is_not_stored_out_of_order() {
    let mut world = World::new(2);
    world.say(A, B, "0");
    world.set_fate(|_| vec![MINUTE]);
    let late = world.send_for(A, B, "late", SECOND / 10);
    world.run(SECOND);
    world.mend();
    world.say(A, B, "1");
    assert_eq!(world.inbox(B), numbers(0..2));
    assert_eq!(world.outcomes(A, late), [EXPIRED]);
}

#[test]
fn a_late_receipt_overturns_a_failure_even_across_a_restart() {
    let mut world = World::new(2);
    world.say(A, B, "0");
    world.set_fate(|packet| vec![if packet.from == B { MINUTE } else { DELAY }]);
    let id = world.send_for(A, B, "1", SECOND);
    world.run(10 * SECOND);
    assert_eq!(world.outcomes(A, id), [EXPIRED]);
    world.restart(A);
    world.run(MINUTE);
    assert_eq!(world.outcomes(A, id), [EXPIRED, Outcome::Delivered]);
}

#[test]
fn clocks_a_year_apart_or_set_back_a_day_delay_nothing() {
    let mut world = World::new(2);
    world.nodes[B].wall = |millis| TRUE_WALL(millis) + YEAR_MS;
    world.say(A, B, "question");
    world.nodes[A].wall = |millis| TRUE_WALL(millis) - DAY_MS;
    world.restart(A);
    let ids = [(A, B), (B, A)].map(|(from, to)| world.send_for(from, to, "reply", SECOND));
    world.run(2 * DELAY);
    assert!(world.all_delivered(A, &ids[..1]) && world.all_delivered(B, &ids[1..]));
}

#[test]
fn a_jump_of_a_year_forwards_costs_one_day() {
    let (mut world, id) = waiting(3 * DAY);
    world.nodes[A].wall = |millis| TRUE_WALL(millis) + YEAR_MS;
    assert_expires_in(&mut world, id, 2 * DAY);
}

#[test]
fn a_jump_of_a_year_backwards_changes_nothing() {
    let (mut world, id) = waiting(DAY);
    world.nodes[A].wall = |millis| TRUE_WALL(millis) - YEAR_MS;
    restart_offline(&mut world);
    assert_expires_in(&mut world, id, DAY);
}

#[test]
fn a_clock_that_flaps_ages_nothing_faster() {
    let (mut world, id) = waiting(DAY);
    world.nodes[A].wall = |millis| TRUE_WALL(millis) - (millis / 1_800_000 % 2) * YEAR_MS;
    assert_expires_in(&mut world, id, DAY);
}

#[test]
fn a_standing_clock_and_crashes_do_not_keep_a_message_for_ever() {
    let (mut world, id) = waiting(10 * HOUR);
    world.nodes[A].wall = |_| TRUE_WALL(0);
    for _ in 0..9 {
        world.run(HOUR);
        restart_offline(&mut world);
    }
    assert_expires_in(&mut world, id, HOUR);
}

#[test]
fn time_spent_switched_off_counts_even_if_each_run_is_short() {
    let (mut world, id) = waiting(7 * DAY);
    for _ in 0..14 {
        assert_eq!(world.outcomes(A, id), []);
        world.now = world.now + 12 * HOUR;
        restart_offline(&mut world);
    }
    assert_eq!(world.outcomes(A, id), [EXPIRED]);
}

#[test]
fn time_spent_asleep_counts_though_the_monotonic_clock_stood() {
    let (mut world, id) = waiting(10 * HOUR);
    world.nodes[A].wall = |millis| TRUE_WALL(millis) + 8 * 3_600_000;
    assert_expires_in(&mut world, id, 2 * HOUR);
}
