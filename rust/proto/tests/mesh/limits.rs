//! What a neighbour that asks too much loses, and that it costs the others nothing.

use hopweave_proto::{
    Port,
    limits::*,
    mesh::{
        Metric, Output,
        frame::Frame,
        packet::{Packet, Protocol},
        snake::{Agreement, Bootstrap},
        tables::{Proof, PropagationId, Update},
        tree::Announcement,
    },
    sign::Keypair,
};

use crate::{
    bench::*,
    tables::{FAR, introduce},
    tree::{at, chain, root},
};

const FLOODER: Port = Port(1);
const HONEST: Port = Port(2);

fn bench() -> (Bench, Refusals) {
    let refusals = Refusals::default();
    let mut bench = Bench::with(|config| config.refusals = refusals.clone());
    assert_eq!([bench.connect(1), bench.connect(2)], [FLOODER, HONEST]);
    bench.wait(1000);
    bench.forget_sent();
    (bench, refusals)
}

impl Bench {
    /// Sends the flooder's frame so many times in one instant.
    fn flood(&mut self, frame: &Frame, times: usize) {
        let frame = frame.encode();
        (0..times).for_each(|_| self.router.handle_frame(self.now, FLOODER, frame.clone()));
    }

    fn has_route_to(&self, rank: usize) -> bool {
        (self.router.routes().iter()).any(|route| route.destination == id(rank))
    }
}

#[test]
fn a_neighbour_that_pings_without_end_is_disconnected() {
    let (mut bench, refusals) = bench();
    bench.flood(&Frame::Ping, 2 * CHATTER.most);
    bench.receive(HONEST, &Frame::Ping);
    let pongs = bench.sent(|frame| (frame == Frame::Pong).then_some(()));
    assert_eq!(
        (pongs.len(), pongs.last()),
        (CHATTER.most + 1, Some(&(HONEST, ())))
    );
    assert!(bench.outputs.contains(&Output::Close(FLOODER)));
    assert_eq!(refusals.of(CHATTER), 1);
}

#[test]
fn errands_beyond_the_rate_are_dropped_and_a_setup_is_turned_back_but_mail_goes_on() {
    let (mut bench, refusals) = bench();
    let packet = |protocol, payload: &[u8]| {
        Frame::Packet(Packet::new(id(1), id(US), protocol, payload.to_vec()))
    };
    bench.flood(&packet(Protocol::ECHO_REQUEST, &[]), ERRANDS.most + 5);
    assert_eq!(refusals.of(ERRANDS), 5);

    let bootstrap = Bootstrap::new(&key(1), [0; 8], root(US, 1), at(&[1]));
    let name = bootstrap.path;
    bench.flood(
        &Frame::Setup(Agreement::new(&key(US), bootstrap, at(&[]))),
        1,
    );
    assert_eq!(bench.sent(only!(Teardown)), [(FLOODER, name)]);
    bench.flood(&packet(Protocol::MAIL, b"mail"), 1);
    bench.receive(HONEST, &packet(Protocol::ECHO_REQUEST, &[]));
    assert!(
        bench
            .outputs
            .iter()
            .any(|it| matches!(it, Output::Deliver { .. }))
    );
    assert_eq!(refusals.of(ERRANDS), 6);
}

#[test]
fn setups_beyond_what_a_slow_link_takes_are_turned_back_and_none_is_lost() {
    let (mut bench, refusals) = bench();
    let parent = bench.connect_by(90, "ble", 60);
    bench.announce(parent, 1, &[90]);
    bench.forget_sent();
    for path in 0..100 {
        let bootstrap = Bootstrap::new(&key(1), [path; 8], root(90, 1), at(&[50, 1]));
        bench.flood(
            &Frame::Setup(Agreement::new(&key(90), bootstrap, at(&[]))),
            1,
        );
    }
    let sent = bench.sent(|frame| Some(matches!(frame, Frame::Setup(_))));
    assert_eq!(
        sent,
        [&[(parent, true); 64][..], &[(FLOODER, false); 36]].concat()
    );
    assert_eq!(
        (bench.router.paths().count(), refusals.of(PASSED_SETUPS)),
        (64, 36)
    );
}

#[test]
fn setups_that_are_forged_or_repeated_use_up_nothing_of_the_next_links_allowance() {
    let (mut bench, refusals) = bench();
    let parent = bench.connect_by(90, "ble", 60);
    bench.announce(parent, 1, &[90]);
    let setup = |source| {
        let bootstrap = Bootstrap::new(&key(source), [0; 8], root(90, 1), at(&[50, 1]));
        Agreement::new(&key(90), bootstrap, at(&[]))
    };
    let forged = Agreement {
        destination: id(89),
        ..setup(1)
    };
    bench.receive(HONEST, &Frame::Setup(setup(2)));
    for junk in [forged, setup(2)] {
        bench.flood(&Frame::Setup(junk), 100);
    }
    bench.receive(HONEST, &Frame::Setup(setup(3)));
    let passed = [2, 3].map(|source| (parent, setup(source)));
    assert_eq!(bench.sent(only!(Setup)), passed);
    assert_eq!(refusals.of(PASSED_SETUPS), 0);
}

#[test]
fn an_introduction_beyond_the_rate_is_asked_for_again_later() {
    let (mut bench, refusals) = bench();
    let proof = |step| Proof::issue(&key(FAR), true, PropagationId { epoch: 1, step });
    // A slot out of range, which costs nothing to refuse.
    let stray = Update::Introduce(u16::MAX, id(FAR), proof(0), Metric::default());
    bench.flood(&Frame::Updates(vec![stray; 256]), INTRODUCTIONS.most / 256);
    bench.receive(FLOODER, &introduce(1, 1, 1));
    assert_eq!(
        (bench.has_route_to(FAR), refusals.of(INTRODUCTIONS)),
        (false, 1)
    );

    bench.receive(
        FLOODER,
        &Frame::Updates(vec![Update::Advance(0, 2, proof(2).link)]),
    );
    assert_eq!(bench.sent(only!(Resend)), [(FLOODER, vec![0])]);
    bench.receive(FLOODER, &introduce(2, 1, 1));
    assert!(bench.has_route_to(FAR));
}

#[test]
fn a_neighbour_has_only_so_many_slots_however_many_users_it_invents() {
    let (mut bench, refusals) = bench();
    for slot in 0..400u16 {
        let user = Keypair::from_seed(&std::array::from_fn(|n| (slot >> (n % 9)) as u8 ^ 0xa5));
        let proof = Proof::issue(
            &user,
            true,
            PropagationId {
                epoch: 1,
                step: 255,
            },
        );
        let update = Update::Introduce(slot, user.id(), proof, Metric::default());
        bench.flood(&Frame::Updates(vec![update]), 1);
    }
    bench.receive(HONEST, &introduce(1, 9, 900));
    assert_eq!(
        refusals.of(USERS_BY_NEIGHBOUR),
        400 - USERS_BY_NEIGHBOUR.most as u64
    );
    assert!(bench.has_route_to(FAR));
}

#[test]
fn the_last_announcement_beyond_the_rate_waits_its_turn_unless_it_is_retracted() {
    for retracted in [false, true] {
        let (mut bench, refusals) = bench();
        let empty = Frame::Announcement(Announcement::new(root(1, 1)));
        bench.flood(&empty, ANNOUNCED_HOPS.most);
        bench.flood(&Frame::Announcement(chain(1, &[90, 1])), 1);
        bench.wait(0);
        let followed = bench.router.position().unwrap().chain.root.key;
        assert_eq!((followed, refusals.of(ANNOUNCED_HOPS)), (id(US), 1));
        bench.flood(&Frame::Retraction, retracted.into());
        bench.wait(6000);
        let passed_on = bench.sent(only!(Announcement));
        let joined = passed_on.iter().any(|(_, chain)| chain.root == root(90, 1));
        assert_eq!(joined, !retracted);
    }
}
