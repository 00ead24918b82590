//! The manual's table of limits.

use hopweave_proto::limits::Limit;

#[test]
fn the_manual_has_every_limit_as_it_is_and_no_other() {
    let manual = include_str!("../../../docs/limits.md");
    let listed: Vec<_> = manual.lines().filter(|it| it.starts_with("| `")).collect();
    let rows: Vec<_> = Limit::all().map(Limit::describe).collect();
    assert!(listed == rows, "docs/limits.md needs:\n{}", rows.join("\n"));
}
