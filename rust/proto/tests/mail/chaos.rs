//! Random histories, checked against what was queued.

use std::time::Duration;

use hopweave_proto::mail::{MessageId, Outcome, memory::Record};
use proptest::{prelude::*, test_runner::RngSeed};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::world::*;

#[derive(Clone, Debug)]
enum Step {
    Send {
        from: usize,
        size: usize,
        brief: bool,
    },
    Wait(u64),
    Restart(usize),
    Online(usize, bool),
    Reachable(usize, bool),
    Backup(usize),
    Restore(usize),
    Import(usize),
}

fn step(set_back: u32) -> impl Strategy<Value = Step> {
    let size = prop_oneof![9 => 0..200usize, 1 => 0..20_000usize];
    let send = (0..2usize, size, prop::bool::weighted(0.1));
    prop_oneof![
        30 => send.prop_map(|(from, size, brief)| Step::Send { from, size, brief }),
        15 => prop_oneof![0..100u64, 0..20_000u64].prop_map(Step::Wait),
        4 => (0..2usize).prop_map(Step::Restart),
        2 => (0..2usize, any::<bool>()).prop_map(|(n, on)| Step::Online(n, on)),
        2 => (0..2usize, any::<bool>()).prop_map(|(n, slow)| Step::Reachable(n, slow)),
        set_back => (0..2usize).prop_map(Step::Backup),
        set_back => (0..2usize).prop_map(Step::Restore),
        set_back => (0..2usize).prop_map(Step::Import),
    ]
}

/// Plays the steps over a bad mesh, then lets it settle. Returns what each side queued, and
/// whether with a lifetime too short to be sure of.
fn play(seed: u64, loss: f64, steps: &[Step]) -> (World, [Vec<(MessageId, bool)>; 2]) {
    let mut world = World::seeded(2, seed);
    let mut rng = StdRng::seed_from_u64(seed);
    world.set_fate(move |_| {
        let copies = usize::from(!rng.random_bool(loss)) + usize::from(rng.random_bool(0.1));
        let longest = if rng.random_bool(0.05) { 30_000 } else { 200 };
        let delay = |_| Duration::from_millis(rng.random_range(0..longest));
        (0..copies).map(delay).collect()
    });
    let mut queued = [Vec::new(), Vec::new()];
    let mut backups = [A, B].map(|node| world.store(node).clone());
    for step in steps {
        match *step {
            Step::Send { from, size, brief } => {
                let life = if brief { 2 * SECOND } else { DAY };
                let id = world.send_for(from, 1 - from, &"x".repeat(size), life);
                queued[from].push((id, brief));
            }
            Step::Wait(millis) => world.run(Duration::from_millis(millis)),
            Step::Restart(node) => world.restart(node),
            Step::Online(node, online) => world.act(node, |mail| mail.handle_online(online)),
            Step::Reachable(node, slow) => {
                let peer = world.id(1 - node);
                world.act(node, |mail| mail.handle_reachable(peer, DELAY, slow));
            }
            Step::Backup(node) => backups[node] = world.store(node).clone(),
            Step::Restore(node) => world.restore(node, backups[node].clone()),
            Step::Import(node) => world.import(node),
        }
    }
    for node in [A, B] {
        world.act(node, |mail| mail.handle_online(true));
    }
    world.run(6 * HOUR);
    (world, queued)
}

fn received(world: &World, node: usize) -> Vec<MessageId> {
    let id = |record: &Record| match record {
        Record::Received(_, id, _) => Some(*id),
        _ => None,
    };
    world.store(node).records.iter().filter_map(id).collect()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: std::env::var("PROPTEST_CASES").map_or(64, |cases| cases.parse().unwrap()),
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn every_message_is_stored_once_and_in_order(
        seed: u64,
        loss in 0.0..0.5,
        steps in prop::collection::vec(step(0), 1..120),
    ) {
        let (world, queued) = play(seed, loss, &steps);
        for (from, queued) in queued.iter().enumerate() {
            let mut got = received(&world, 1 - from);
            for &(id, brief) in queued {
                let copies = got.iter().filter(|&&other| other == id).count();
                let outcome = world.outcomes(from, id).pop();
                match outcome {
                    Some(Outcome::Delivered) => prop_assert_eq!(copies, 1),
                    _ => prop_assert!(brief && outcome.is_some() && copies <= 1),
                }
            }
            let lasting: Vec<_> = queued.iter().filter(|m| !m.1).map(|m| m.0).collect();
            got.retain(|id| lasting.contains(id));
            prop_assert_eq!(got, lasting);
        }
    }

    #[test]
    fn no_history_of_backups_and_imports_wedges_a_conversation(
        seed: u64,
        loss in 0.0..0.5,
        steps in prop::collection::vec(step(2), 1..120),
    ) {
        let (mut world, _) = play(seed, loss, &steps);
        prop_assert!(world.nodes.iter().all(|node| node.mail.poll_timeout().is_none()));
        world.mend();
        world.say(A, B, "still there?");
        world.say(B, A, "still here");
    }

    #[test]
    fn no_mangled_packet_panics_or_wedges_a_node(
        edits in prop::collection::vec(any::<(usize, usize, u8, bool)>(), 1..40),
    ) {
        let mut world = World::new(2);
        world.say(A, B, "question");
        world.lose(|packet| packet.is(SEALED));
        world.send(B, A, "answer");
        let a = world.id(A);
        world.act(A, |mail| mail.broadcast(a, text("hi"), 8)).unwrap();
        let originals = world.log.clone();
        for (which, at, byte, cut) in edits {
            let mut packet = originals[which % originals.len()].clone();
            let mut payload = packet.payload.to_vec();
            let at = at % payload.len();
            payload[at] = byte;
            payload.truncate(if cut { at } else { usize::MAX });
            packet.payload = payload.into();
            world.inject(&packet);
        }
        // The model ratchet authenticates nothing, so a mangled letter counts as the peer's word.
        world.mend();
        world.restart(B);
        world.say(B, A, "still here");
    }
}
