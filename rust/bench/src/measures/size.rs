//! The FFI library as `cargo xtask android` would build it, but for this host.

use std::fs;

use crate::{
    options::Options,
    table::{Bound::AtMost, Column, Row, Table},
};

const SIZE: Row = Row::new("the stripped FFI library, MB", AtMost(6.0));

pub fn take(options: &Options, table: &mut Table) {
    let library = options.library.as_ref().expect("xtask builds the library");
    let bytes = fs::metadata(library).unwrap().len();
    table.record(SIZE, Column::Hopweave, bytes as f64 / 1e6);
}
