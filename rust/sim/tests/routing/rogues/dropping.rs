use hopweave_proto::Port;
use hopweave_sim::{Behaviour, BlackHole, Experiment, Rogue, Scenario, Topology};

use super::*;

/// Takes its honest part in routing, and passes on nothing.
struct Dropper;

impl Behaviour for Dropper {
    fn inbound(&mut self, _: &mut Rogue, _: Port, frame: Frame) -> Option<Frame> {
        (!matches!(frame, Frame::Packet(_) | Frame::Scout(_))).then_some(frame)
    }
}

/// Neither end has a choice of first hop, and the short way between them is through the rogue.
fn assert_mail_takes_the_long_way<C: Behaviour + 'static>(
    behaviour: fn() -> C,
    short_cut: [usize; 2],
) {
    for seed in 0..4 {
        let mut links = line(8);
        links.extend(short_cut.map(|node| (node, 8)));
        let mut world = World::new(seed);
        (0..9).for_each(|_| _ = world.add_node(NodeSpec::default()));
        world.corrupt(8, behaviour());
        for (a, b) in links {
            world.add_link(a, b, LinkSpec::default());
        }
        world.run_for(secs(20));
        assert_eq!(world.trace(0, 7), None);
        assert_eq!(world.probes()[0].visited, [0, 1, 8]);

        world.write_to(0, 7, "there");
        world.run_for(secs(20));
        world.write_to(7, 0, "and back");
        world.run_for(secs(5));
        assert_all_delivered(&world);
    }
}

#[test]
fn mail_gets_round_a_relay_that_drops() {
    assert_mail_takes_the_long_way(|| Dropper, [1, 6]);
}

#[test]
fn mail_gets_round_a_node_that_lies_about_its_distance() {
    assert_mail_takes_the_long_way(BlackHole::default, [1, 3]);
}

#[test]
fn mail_gets_round_a_liar_that_carries_scouts_and_nothing_else() {
    assert_mail_takes_the_long_way(BlackHole::cunning, [1, 6]);
}

#[test]
fn nine_messages_in_ten_arrive_though_black_holes_take_most_single_packets() {
    let experiment = Experiment {
        topology: Topology::grid(7),
        scenario: Scenario::Hostile,
        seed: 1,
        probes: 50,
    };
    let figures = experiment.run(&mut |_| {}).figures;
    assert!(figures.arrival.unwrap() < 0.5, "{figures:?}");
    let delivery = figures.delivery.unwrap();
    assert_eq!((delivery.rogues, delivery.messages), (3, 50));
    assert!(delivery.confirmed.unwrap() >= 0.9, "{delivery:?}");
}

#[test]
fn a_peer_who_is_away_is_scouted_for_ever_more_rarely() {
    let mut world = mesh(1, &line(3));
    world.stop(2);
    world.run_for(secs(30));
    world.take_records();
    world.write_to(0, 2, "hello?");
    let scouts = [(); 2].map(|()| {
        world.run_for(secs(3_600));
        let own = |sent: &(usize, Frame)| matches!(sent, (0, Frame::Scout(_)));
        frames(&mut world).filter(own).count()
    });
    assert_eq!(scouts, [7, 1]);
}
