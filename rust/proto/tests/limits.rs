//! The limits' names, and the manual's table of them.

use hopweave_proto::limits::{HOPS, Limit, OUTBOX, Refusals};

#[test]
fn counts_are_read_by_the_names_of_the_limits_that_were_met() {
    let refusals = Refusals::default();
    for limit in [HOPS, OUTBOX, HOPS] {
        refusals.note(limit);
    }
    let counts = [("hops".into(), 2), ("outbox".into(), 1)];
    assert_eq!(Vec::from_iter(refusals.by_name()), counts);
}

#[test]
fn the_manual_has_every_limit_as_it_is_and_no_other() {
    let manual = include_str!("../../../docs/limits.md");
    let listed: Vec<_> = manual.lines().filter(|it| it.starts_with("| `")).collect();
    let rows: Vec<_> = Limit::all().map(Limit::describe).collect();
    assert!(listed == rows, "docs/limits.md needs:\n{}", rows.join("\n"));
}
