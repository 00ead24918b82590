//! Fuzz targets for everything that reads a stranger's bytes, or the disk's.
//!
//! A target takes any bytes, and must neither panic, hang nor allocate out of proportion. Most read
//! the bytes as a [`Script`] that tampers with real traffic, since random ones would seldom get past
//! the first key.

// A target reports a finding by panicking.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod script;
mod targets;

use hopweave_proto::sign::Keypair;

pub use self::{script::Script, targets::TARGETS};

/// The key of the `n`th made-up identity.
pub fn key(n: usize) -> Keypair {
    let mut seed = [0; 32];
    seed[..8].copy_from_slice(&(n as u64).to_le_bytes());
    Keypair::from_seed(&seed)
}
