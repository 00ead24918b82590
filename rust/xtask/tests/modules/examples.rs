//! The check itself, on small crates.

use std::path::Path;

use crate::{circles, parse, resolve};

/// The edges of each circle in a crate made of `files`.
fn circles_in(files: &[(&str, &str)]) -> Vec<Vec<String>> {
    let read = |path: &Path| {
        let (_, text) = files.iter().find(|(name, _)| Path::new(name) == path)?;
        Some((*text).to_owned())
    };
    let modules = parse::modules(Path::new("lib.rs"), &read);
    let circles = circles::find(&resolve::dependencies(&modules));
    circles.into_iter().map(|circle| circle.edges).collect()
}

#[test]
fn files_that_import_each_other_are_a_circle() {
    let circles = circles_in(&[
        ("lib.rs", "mod a; mod b; mod c; mod outside;"),
        ("a.rs", "use crate::b::B; pub struct A;"),
        ("b.rs", "pub struct B(super::c::C);"),
        ("c.rs", "use crate::a::{self}; pub struct C(a::A);"),
        ("outside.rs", "use crate::a::A;"),
    ]);
    assert_eq!(circles, [["a -> b: B", "b -> c: C", "c -> a: A"]]);
}

#[test]
fn a_circle_is_followed_through_reexports_and_globs() {
    let circles = circles_in(&[
        ("lib.rs", "mod a; mod b; pub use a::A as Z; pub use b::*;"),
        ("a.rs", "use super::*; pub struct A(B);"),
        ("b.rs", "use crate::Z; pub struct B;"),
    ]);
    assert_eq!(circles, [["a -> b: B", "b -> a: A"]]);
}

#[test]
fn a_parent_that_uses_a_child_which_uses_it_is_a_circle() {
    let circles = circles_in(&[
        ("lib.rs", "mod a;"),
        ("a/mod.rs", "mod b; pub use b::B; pub struct A(B);"),
        ("a/b.rs", "use super::A; pub struct B;"),
    ]);
    assert_eq!(circles, [["a -> a::b: B", "a::b -> a: A"]]);
}

#[test]
fn folders_are_taken_whole() {
    let circles = circles_in(&[
        ("lib.rs", "mod a; mod b;"),
        ("a/mod.rs", "pub mod high; pub mod low;"),
        ("a/high.rs", "use crate::b::low::B;"),
        ("a/low.rs", "pub struct A;"),
        ("b.rs", "pub mod high; pub mod low;"),
        ("b/high.rs", "use crate::a::low::A;"),
        ("b/low.rs", "pub struct B;"),
    ]);
    assert_eq!(circles, [["a::high -> b::low: B", "b::high -> a::low: A"]]);
}

#[test]
fn paths_in_macros_and_items_made_by_macros_count() {
    let circles = circles_in(&[
        ("lib.rs", "mod a; mod b;"),
        ("a.rs", "pub fn f() { assert!((crate::b::Made::new())); }"),
        ("b.rs", "make!(Made); mod inline { use crate::a::f; }"),
    ]);
    assert_eq!(circles, [["a -> b: Made", "b -> a: f"]]);
}

#[test]
fn separate_circles_are_reported_apart() {
    let circles = circles_in(&[
        ("lib.rs", "mod a; mod b; mod c; mod d;"),
        ("a.rs", "pub struct A(crate::b::B, crate::c::C);"),
        ("b.rs", "pub struct B(crate::a::A);"),
        ("c.rs", "pub struct C(crate::d::D);"),
        ("d.rs", "pub struct D(crate::c::C);"),
    ]);
    let expected = [["a -> b: B", "b -> a: A"], ["c -> d: D", "d -> c: C"]];
    assert_eq!(circles, expected);
}

#[test]
fn reexports_and_tests_make_no_circle() {
    let circles = circles_in(&[
        ("lib.rs", "mod a; mod b; pub use a::A; pub struct Root;"),
        ("a.rs", "use crate::{Root, b::B}; pub struct A;"),
        ("b.rs", "pub struct B; #[cfg(test)] mod t { use crate::A; }"),
    ]);
    assert!(circles.is_empty(), "{circles:?}");
}
