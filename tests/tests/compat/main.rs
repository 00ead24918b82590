//! Today's code against what a release wrote and what it says. `tests/compat/run test` runs this.

#![cfg(target_os = "linux")]
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod folders;
mod homes;
mod lan;
mod migration;
mod mixed;
mod resuming;
mod version;
