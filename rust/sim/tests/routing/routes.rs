//! Finding, setting up and keeping label-switched routes. Node 0 dials.

use hopweave_proto::{
    mesh::{Output, frame::Frame, label::*},
    wire,
};
use hopweave_sim::{LinkSpec, NodeSpec, Record, World};

use crate::support::*;

const PORT: u16 = 80;
const DIAMOND: &[(usize, usize)] = &[(0, 1), (0, 2), (1, 3), (2, 3)];
/// Two long ways from 0 to 7.
const RING: &[(usize, usize)] = &[
    (0, 1),
    (1, 2),
    (2, 3),
    (3, 7),
    (0, 4),
    (4, 5),
    (5, 6),
    (6, 7),
];

fn find(world: &mut World, to: usize, options: RouteOptions) -> Vec<Vec<usize>> {
    let to = world.id(to);
    world.take_records();
    world.drive(0, |router, now| {
        router.find_routes(now, router.id(), to, options)
    });
    world.run_for(secs(10));
    let paths = world.outputs().into_iter().find_map(|output| match output {
        (0, Output::Found(_, paths)) => Some(paths),
        _ => None,
    });
    let node = |id| {
        (0..world.node_count())
            .find(|&node| world.id(node) == id)
            .unwrap()
    };
    paths
        .unwrap()
        .iter()
        .map(|path| path.nodes().map(node).collect())
        .collect()
}

fn start_dial(world: &mut World, to: usize, options: DialOptions) -> GroupId {
    let id = world.id(to);
    world.take_records();
    world.drive(to, |router, _| router.listen(id, PORT, true));
    world
        .drive(0, |router, now| {
            router.dial(now, router.id(), id, PORT, options)
        })
        .unwrap()
}

fn events(world: &mut World, node: usize) -> Vec<(GroupId, GroupEvent)> {
    let of_node = |output| match output {
        (by, Output::Group(group, event)) if by == node => Some((group, event)),
        _ => None,
    };
    world.outputs().into_iter().filter_map(of_node).collect()
}

fn labels(world: &World) -> usize {
    (0..world.node_count())
        .filter_map(|node| world.router(node))
        .map(|router| router.labels())
        .sum()
}

/// An open group, with each end's node and name for it.
struct Line([(usize, GroupId); 2]);

impl Line {
    fn dial(world: &mut World, to: usize, options: DialOptions) -> Self {
        let ours = start_dial(world, to, options);
        world.run_for(secs(3));
        let [
            (
                theirs,
                GroupEvent::Opened {
                    descriptor,
                    dialled: false,
                    ..
                },
            ),
        ] = events(world, to)[..]
        else {
            panic!()
        };
        assert_eq!(
            (descriptor.source, descriptor.destination_port),
            (world.id(0), PORT)
        );
        Self([(0, ours), (to, theirs)])
    }

    /// Sends a datagram from one end, and gives the nodes that sent it on if it arrived.
    fn send(&self, world: &mut World, from_end: usize) -> Option<Vec<usize>> {
        let ((from, group), (to, _)) = (self.0[from_end], self.0[1 - from_end]);
        world.take_records();
        world.drive(from, |router, now| {
            router.send_data(now, group, b"\xff\xff")
        });
        world.run_for(millis(250));
        let (mut senders, mut arrived) = (Vec::new(), false);
        for record in world.take_records() {
            match record {
                Record::Sent {
                    from,
                    frame: Frame::Label(p),
                    ..
                } if p.kind() == PacketKind::DATA => senders.push(from),
                Record::Output(node, Output::Group(_, GroupEvent::Data(_))) => arrived = node == to,
                Record::Output(_, Output::Group(_, GroupEvent::Closed(why))) => panic!("{why:?}"),
                _ => {}
            }
        }
        arrived.then_some(senders)
    }

    /// Sends from the dialler until something arrives, and gives the quarter seconds lost.
    fn recover(&self, world: &mut World) -> (usize, Vec<usize>) {
        (0..200)
            .find_map(|lost| Some((lost, self.send(world, 0)?)))
            .unwrap()
    }
}

#[test]
fn the_finder_gives_one_to_three_hops_unless_asked_and_a_dial_takes_what_it_needs() {
    let mut world = mesh(1, &line(6));
    assert_eq!(find(&mut world, 3, RouteOptions::default()), [[0, 1, 2, 3]]);
    assert!(find(&mut world, 4, RouteOptions::default()).is_empty());
    let line = Line::dial(&mut world, 5, DialOptions::default());
    assert_eq!(line.send(&mut world, 0), Some(vec![0, 1, 2, 3, 4]));
    assert_eq!(line.send(&mut world, 1), Some(vec![5, 4, 3, 2, 1]));
}

#[test]
fn the_finder_goes_the_long_way_for_a_minimum_of_hops() {
    let mut world = mesh(2, &[(0, 1), (0, 2), (2, 1), (2, 3), (3, 1)]);
    let options = |min_hops| RouteOptions {
        min_hops,
        ..RouteOptions::default()
    };
    assert_eq!(find(&mut world, 1, options(2)), [[0, 2, 1]]);
    assert_eq!(find(&mut world, 1, options(3)), [[0, 2, 3, 1]]);
}

#[test]
fn routes_are_as_disjoint_as_the_mesh_allows() {
    let options = RouteOptions {
        min_hops: 1,
        max_hops: 99,
        routes: 2,
    };
    // In the second, node 8 is the only way in to the target.
    let funnel = [RING, &[(7, 8), (8, 9)]].concat();
    // In the third, a short way round leads back into the best path.
    let braced = [RING, &[(6, 8), (8, 9), (9, 7), (4, 2)]]
        .concat()
        .into_iter()
        .filter(|&link| link != (6, 7))
        .collect::<Vec<_>>();
    for (links, to, shared) in [
        (RING, 7, vec![0, 7]),
        (&funnel, 9, vec![0, 7, 8, 9]),
        (&braced, 7, vec![0, 7]),
    ] {
        for mut world in [mesh(3, links), far_mesh(3, links)] {
            let [best, other] = &find(&mut world, to, options)[..] else {
                panic!()
            };
            assert_eq!(
                best.iter()
                    .copied()
                    .filter(|node| other.contains(node))
                    .collect::<Vec<_>>(),
                shared
            );
        }
    }
}

#[test]
fn setup_reserves_everywhere_then_adds_transit_rules_then_the_responders_with_one_call_a_node() {
    let mut world = mesh(4, &[RING, &[(7, 8)]].concat());
    start_dial(&mut world, 8, DialOptions::default());
    let (mut calls, mut opened) = (Vec::new(), Vec::new());
    for _ in 0..1_000 {
        world.run_for(millis(1));
        for record in world.take_records() {
            match record {
                Record::Sent {
                    from: 0,
                    frame: Frame::RouteSetup(call),
                    ..
                } => {
                    assert_eq!(
                        world.router(0).unwrap().rules().count(),
                        0,
                        "the initiator's come last"
                    );
                    calls.push((call.packet[0], call.node == world.id(8), call));
                }
                Record::Output(node, Output::Group(_, GroupEvent::Opened { .. })) => {
                    opened.push(node)
                }
                _ => {}
            }
        }
    }
    let steps: Vec<_> = calls
        .iter()
        .map(|&(kind, to_responder, _)| (kind, kind == 4 && to_responder))
        .collect();
    assert_eq!(
        steps,
        [vec![(2, false); 8], vec![(4, false); 7], vec![(4, true)]].concat()
    );
    let (.., shared) = calls
        .iter()
        .find(|(.., call)| call.node == world.id(7))
        .unwrap();
    assert_eq!(
        wire::decode(&shared.packet),
        Ok(SetupPacket::ReserveRouteIds(4))
    );
    assert_eq!(opened, [8, 0]);
}

#[test]
fn a_dial_that_cannot_succeed_says_why_and_leaves_no_rule() {
    let mut world = mesh(5, &line(4));
    let (us, them) = (world.id(0), world.id(3));
    let mut outcome = |prepare: &dyn Fn(&mut World), options| {
        start_dial(&mut world, 3, options);
        prepare(&mut world);
        world.run_for(secs(16));
        assert_eq!(labels(&world), 0);
        events(&mut world, 0)
            .into_iter()
            .map(|(_, event)| event)
            .collect::<Vec<_>>()
    };
    let usual = DialOptions::default();
    let (refused, unreachable) = (
        [GroupEvent::Closed(GroupError::Refused)],
        [GroupEvent::Closed(GroupError::Unreachable)],
    );
    assert_eq!(
        outcome(
            &|world| _ = world.drive(3, |router, _| router.listen(them, PORT, false)),
            usual
        ),
        refused
    );
    assert_eq!(
        outcome(
            &|_| {},
            DialOptions {
                min_routes: 2,
                ..usual
            }
        ),
        unreachable
    );
    assert_eq!(
        outcome(
            &|_| {},
            DialOptions {
                max_hops: 2,
                ..usual
            }
        ),
        unreachable
    );
    assert_eq!(
        outcome(
            &|world| _ = world.drive(3, |router, _| router.set_blocked(us, true)),
            usual
        ),
        unreachable
    );
}

#[test]
fn when_setup_fails_at_each_hop_in_turn_a_hundred_times_rule_counts_return_to_where_they_began() {
    let mut world = mesh(6, &line(5));
    let mut caught_half_built = 0;
    for round in 0..100 {
        let group = start_dial(&mut world, 4, DialOptions::default());
        // The search takes 80 ms and the setup 110 more, so this falls in each of its steps.
        world.run_for(millis(85 + round as u64));
        caught_half_built += usize::from(labels(&world) > 0 && events(&mut world, 0).is_empty());
        let link = round % 4;
        if round % 8 < 4 {
            world.unplug(link)
        } else {
            world.cut(link)
        }
        world.drive(0, |router, now| router.close_group(now, group));
        world.run_for(secs(3));
        assert!(
            (0..=link).all(|node| world.router(node).unwrap().labels() == 0),
            "rolled back in round {round}"
        );
        world.mend(link);
        world.run_for(secs(36));
        assert_eq!(labels(&world), 0, "round {round}");
    }
    assert_eq!(caught_half_built, 100);
}

#[test]
fn keep_alives_are_timed_from_the_last_packet_and_hold_an_idle_group_open() {
    let mut world = mesh(7, &line(3));
    let line = Line::dial(&mut world, 2, DialOptions::default());
    let keep_alives = |world: &mut World| {
        let is_one = |r: &Record| matches!(r, Record::Sent { from: 0, frame: Frame::Label(p), .. } if p.kind() == PacketKind::KEEP_ALIVE);
        world.take_records().into_iter().filter(is_one).count()
    };
    for _ in 0..60 {
        for (node, group) in line.0 {
            world.drive(node, |router, now| {
                router.send_data(now, group, b"\xff\xff")
            });
        }
        world.run_for(secs(1));
    }
    assert_eq!(keep_alives(&mut world), 0);
    world.run_for(secs(600));
    assert_eq!(keep_alives(&mut world), 40);
    assert!(line.send(&mut world, 1).is_some());
}

#[test]
fn closing_from_either_end_comes_after_the_data_and_takes_every_rule() {
    for end in 0..2 {
        let mut world = mixed(
            8,
            &[
                (0, 1, LinkSpec::ble()),
                (1, 3, LinkSpec::ble()),
                (0, 2, LinkSpec::ble()),
                (2, 3, LinkSpec::ble()),
            ],
        );
        let Line(ends) = Line::dial(&mut world, 3, DialOptions::default());
        assert_eq!(labels(&world), 12);
        let (node, group) = ends[end];
        world.drive(node, |router, now| {
            (
                router.send_data(now, group, &[0xff; 3_000]),
                router.close_group(now, group),
            )
        });
        world.run_for(secs(5));
        let heard: Vec<_> = events(&mut world, ends[1 - end].0)
            .into_iter()
            .map(|(_, event)| event)
            .collect();
        assert!(
            matches!(
                heard[..],
                [
                    ..,
                    GroupEvent::Data(_),
                    GroupEvent::Closed(GroupError::Closed)
                ]
            ),
            "{heard:?}"
        );
        assert_eq!(labels(&world), 0);
    }
}

#[test]
fn when_a_relay_goes_silent_the_group_moves_within_a_second_and_later_finds_a_new_spare() {
    for (links, to, place) in [(DIAMOND, 3, 1), (RING, 7, 2)] {
        let mut world = mesh(9, links);
        let line = Line::dial(&mut world, to, DialOptions::default());
        for _ in 0..2 {
            let relay = line.send(&mut world, 0).unwrap()[place];
            world.stop(relay);
            let (lost, path) = line.recover(&mut world);
            assert!(lost <= 3 && !path.contains(&relay), "{lost} {path:?}");
            assert!(line.send(&mut world, 1).is_some());
            world.start(relay);
            world.run_for(secs(30));
            assert_eq!(world.router(0).unwrap().rules().count(), 4);
        }
    }
}

#[test]
fn when_the_only_relay_restarts_old_labels_reach_no_new_route_and_the_group_goes_on() {
    let mut world = mesh(10, &[(0, 1), (1, 2), (3, 1)]);
    let line = Line::dial(&mut world, 2, DialOptions::default());
    let keys = |world: &World| {
        world
            .router(1)
            .unwrap()
            .rules()
            .map(|rule| rule.key)
            .collect::<Vec<_>>()
    };
    let old = keys(&world);
    world.start(1);
    assert_eq!(line.recover(&mut world).1, [0, 1]);
    assert!(keys(&world).iter().all(|key| !old.contains(key)));
}

#[test]
fn a_group_leaves_ble_for_lan_when_it_appears_falls_back_and_returns() {
    let mut world = mixed(11, &[(0, 1, LinkSpec::ble())]);
    Line::dial(&mut world, 1, DialOptions::default());
    let lan = world.add_link(0, 1, LinkSpec::default());
    let moves = |world: &mut World| -> Vec<bool> {
        world.run_for(secs(20));
        let slow = |(_, event)| {
            if let GroupEvent::Moved(path) = event {
                path.slow
            } else {
                panic!("{event:?}")
            }
        };
        events(world, 0).into_iter().map(slow).collect()
    };
    for _ in 0..2 {
        assert_eq!(moves(&mut world), [false]);
        world.cut(lan);
        assert_eq!(moves(&mut world), [true]);
        world.mend(lan);
    }
}

#[test]
fn a_group_with_no_route_waits_a_minute_and_then_closes_at_both_ends() {
    let mut world = mesh(12, &line(3));
    let line = Line::dial(&mut world, 2, DialOptions::default());
    world.unplug(1);
    world.run_for(secs(50));
    world.mend(1);
    assert!(line.recover(&mut world).0 <= 4);

    world.unplug(1);
    world.run_for(secs(61));
    let outputs = world.outputs();
    for (node, group) in line.0 {
        assert!(outputs.contains(&(
            node,
            Output::Group(group, GroupEvent::Closed(GroupError::Unreachable))
        )));
    }
}

#[test]
fn a_far_hosted_user_on_a_node_that_does_not_relay_can_be_dialled() {
    let mut world = far_mesh(13, &line(8));
    let phone = world.add_node(NodeSpec {
        relay: false,
        ..far()
    });
    world.add_link(7, phone, LinkSpec::default());
    world.drive(phone, |router, now| {
        (
            router.host(now, key(5)),
            router.listen(key(5).id(), PORT, true),
        )
    });
    world.run_for(secs(5));
    world.take_records();
    world.drive(0, |router, now| {
        router.dial(now, router.id(), key(5).id(), PORT, DialOptions::default())
    });
    world.run_for(secs(3));
    assert!(
        matches!(events(&mut world, 0)[..], [(_, GroupEvent::Opened { path, .. })] if path.hops == 8)
    );
}

#[test]
fn a_dialler_learns_that_the_other_end_has_restarted() {
    let mut world = mesh(14, &line(3));
    let Line([(_, group), _]) = Line::dial(&mut world, 2, DialOptions::default());
    world.start(2);
    world.drive(2, |router, _| router.listen(router.id(), PORT, true));
    world.run_for(secs(3));
    assert_eq!(
        events(&mut world, 0),
        [(group, GroupEvent::Closed(GroupError::Closed))]
    );
    assert_eq!(labels(&world), 0);
}

#[test]
fn a_route_stands_when_the_ends_of_a_link_prefer_different_connections_over_it() {
    // Each end numbers the two connections in its own order, because of the port that falls free.
    let mut world = mesh(15, &[(1, 2)]);
    world.add_link(0, 1, LinkSpec::default());
    world.run_for(secs(1));
    world.unplug(0);
    world.add_link(0, 1, LinkSpec::default());
    world.run_for(secs(5));
    let line = Line::dial(&mut world, 1, DialOptions::default());
    assert_eq!(line.send(&mut world, 0), Some(vec![0]));
    assert_eq!(line.send(&mut world, 1), Some(vec![1]));
}

#[test]
fn a_path_that_gets_quicker_is_not_set_up_a_second_time() {
    let mut world = mixed(15, &[(0, 1, LinkSpec::fast("lan", millis(100)))]);
    Line::dial(&mut world, 1, DialOptions::default());
    world.link_mut(0).delay = millis(5);
    world.run_for(secs(120));
    assert_eq!(events(&mut world, 0), []);
    assert_eq!(labels(&world), 4);
}
