//! A node never sends a kind of content that its peer would confirm and drop.

use hopweave_proto::{
    Features,
    mail::{Content, DEFAULT_LIFETIME, Failure, Kind, MessageId, Outcome},
};

use crate::world::*;

const UNSUPPORTED: [Outcome; 1] = [Outcome::Failed(Failure::Unsupported)];

impl World {
    /// Gives a node the feature that [`send_new_kind`](Self::send_new_kind) needs, until it
    /// restarts.
    fn upgrade(&mut self, node: usize) {
        self.nodes[node].mail.upper_mut().0.features = Features(1);
    }

    fn send_new_kind(&mut self, body: &str) -> MessageId {
        let (pair, kind) = (self.pair(A, B), Kind(4));
        let content = Content { kind, ..text(body) };
        let sent = self.act(A, |mail| mail.send(pair, content, DEFAULT_LIFETIME));
        sent.unwrap()
    }

    /// The model ratchet hides nothing.
    fn was_on_the_wire(&self, body: &str) -> bool {
        let holds = |bytes: &[u8]| bytes.windows(body.len()).any(|it| it == body.as_bytes());
        self.log.iter().any(|packet| holds(&packet.payload))
    }
}

#[test]
fn a_new_kind_reaches_a_peer_who_has_its_feature_in_order_and_through_loss() {
    for lost in 0..8 {
        let mut world = World::new(2);
        world.upgrade(B);
        let mut count = 0;
        world.lose(move |_| {
            count += 1;
            count == lost
        });
        let ids = [world.send_new_kind("reaction"), world.send(A, B, "text")];
        world.run(MINUTE);
        assert!(world.all_delivered(A, &ids), "packet {lost} was lost");
        assert_eq!(world.inbox(B), ["reaction", "text"]);
        assert!(world.was_on_the_wire("reaction"));
    }
}

#[test]
fn a_new_kind_for_a_peer_without_its_feature_fails_unsent_and_holds_up_nothing() {
    let mut world = World::new(2);
    world.send(A, B, "before");
    let reaction = world.send_new_kind("reaction");
    world.send(A, B, "after");
    world.run(SECOND);
    assert_eq!(world.outcomes(A, reaction), UNSUPPORTED);
    assert_eq!(world.inbox(B), ["before", "after"]);
    assert!(!world.was_on_the_wire("reaction"));
    assert_eq!(world.nodes[A].mail.poll_timeout(), None);
}

#[test]
fn features_that_were_heard_cost_no_query() {
    let mut world = World::new(2);
    world.upgrade(B);
    world.say(A, B, "hello");
    let (before, reaction) = (world.log.len(), world.send_new_kind("reaction"));
    world.run(MINUTE);
    assert!(world.all_delivered(A, &[reaction]));
    assert_eq!(world.log.len() - before, 2);
}

#[test]
fn a_peer_who_was_updated_since_it_last_spoke_is_asked_again() {
    let mut world = World::new(2);
    let early = world.send_new_kind("early");
    world.run(MINUTE);
    assert_eq!(world.outcomes(A, early), UNSUPPORTED);
    world.restart(B);
    world.upgrade(B);
    world.send_new_kind("late");
    world.run(MINUTE);
    assert_eq!(world.inbox(B), ["late"]);
}

#[test]
fn features_are_forgotten_when_the_identity_moves_to_an_earlier_release() {
    let mut world = World::new(2);
    world.upgrade(B);
    world.say(A, B, "hello");
    world.import(B);
    let reaction = world.send_new_kind("reaction");
    world.run(MINUTE);
    assert_eq!(world.outcomes(A, reaction), UNSUPPORTED);
    assert!(world.inbox(B).is_empty());
}

#[test]
fn a_new_kind_waits_for_a_peer_who_is_away() {
    let mut world = World::new(2);
    world.upgrade(B);
    world.say(A, B, "hello");
    world.restart(A);
    world.cut();
    let reaction = world.send_new_kind("reaction");
    world.run(HOUR);
    assert!(world.outcomes(A, reaction).is_empty());
    world.mend();
    world.run(MINUTE);
    assert!(world.all_delivered(A, &[reaction]));
}

#[test]
fn a_packet_from_before_the_update_is_no_answer_to_the_query() {
    let mut world = World::new(2);
    world.say(A, B, "hello");
    world.cut();
    world.send(B, A, "delayed");
    let delayed = world.log.last().unwrap().clone();
    world.upgrade(B);
    let reaction = world.send_new_kind("reaction");
    world.inject(&delayed);
    world.mend();
    world.run(MINUTE);
    assert!(world.all_delivered(A, &[reaction]));
}
