use super::*;

#[test]
fn a_passing_setup_follows_the_tree_and_leaves_an_entry() {
    let mut bench = placed();
    bench.receive(CHILD, &setup(10, 1, 20, ABOVE));
    assert_eq!(bench.sent(only!(Setup))[0].0, PARENT);
    let (name, path) = bench.router.paths().next().unwrap();
    assert_eq!(
        (name.source, path.source_port, path.destination_port),
        (id(10), Some(CHILD), Some(PARENT))
    );
}

#[test]
fn every_hop_tears_down_a_setup_that_is_forged_foreign_or_at_a_dead_end() {
    let Frame::Setup(good) = setup(10, 1, 20, ABOVE) else {
        panic!()
    };
    let under = |root| {
        Agreement::new(
            &key(20),
            Bootstrap::new(&key(10), [1; 8], root, at(BELOW)),
            at(ABOVE),
        )
    };
    let unsigned = Bootstrap {
        signature: good.signature,
        ..bootstrap(10, 1)
    };
    for bad in [
        Agreement {
            destination: id(21),
            ..good.clone()
        },
        Agreement::new(&key(20), unsigned, at(ABOVE)),
        under(root(91, 1)),
        under(root(90, 0)),
        Agreement::new(&key(20), bootstrap(10, 1), at(&[1, 50, 8])),
    ] {
        let mut bench = placed();
        bench.receive(CHILD, &Frame::Setup(bad.clone()));
        assert_eq!(
            bench.sent(only!(Teardown)),
            [(CHILD, name(10, 1))],
            "{bad:?}"
        );
        assert_eq!(bench.path_names(), []);
    }
}

#[test]
fn a_duplicate_by_source_and_id_is_refused_and_takes_the_first_path_only_by_that_paths_own_ports() {
    let mut bench = placed();
    for frame in [
        setup(10, 1, 20, ABOVE),
        setup(10, 2, 20, ABOVE),
        setup(11, 1, 20, ABOVE),
    ] {
        bench.receive(CHILD, &frame);
    }
    bench.receive(COUSIN, &setup(10, 1, 30, ABOVE));
    assert_eq!(bench.sent(only!(Teardown)), [(COUSIN, name(10, 1))]);
    assert_eq!(bench.path_names().len(), 3);

    bench.receive(PARENT, &setup(10, 1, 30, ABOVE));
    assert_eq!(
        bench.sent(only!(Teardown)),
        [CHILD, PARENT].map(|port| (port, name(10, 1)))
    );
    assert_eq!(bench.path_names(), [name(10, 2), name(11, 1)]);
}

#[test]
fn the_setup_of_a_path_that_has_been_replaced_does_not_bring_it_back() {
    let mut bench = placed();
    for (port, path) in [(CHILD, 1), (CHILD, 2), (COUSIN, 1)] {
        bench.receive(port, &setup(40, path, US, HERE));
    }
    assert_eq!(bench.path_names(), [name(40, 2)]);
}

#[test]
fn only_the_same_or_a_nearer_lower_key_replaces_the_descending_one_and_the_loser_is_torn_down() {
    for (rank, replaces) in [(45, true), (40, true), (39, false), (51, false)] {
        let mut bench = placed();
        bench.receive(CHILD, &setup(40, 1, US, HERE));
        bench.receive(COUSIN, &setup(rank, 2, US, HERE));
        let [old, new] = [(CHILD, name(40, 1)), (COUSIN, name(rank, 2))];
        let (winner, loser) = if replaces { (new, old) } else { (old, new) };
        assert_eq!(bench.sent(only!(Teardown)), [loser], "{rank}");
        assert_eq!(bench.router.descending(), Some(winner.1.source));
        let ports: Vec<_> = bench
            .router
            .paths()
            .map(|(_, p)| (p.source_port, p.destination_port))
            .collect();
        assert_eq!(ports, [(Some(winner.0), None)]);
    }
}
