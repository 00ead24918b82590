//! Real `hopweave node` processes on real networks. `cargo xtask test system` runs these.

#![allow(clippy::unwrap_used)]

mod avahi;
#[cfg(unix)]
mod chat;
mod crashes;
mod crowds;
mod disks;
mod files;
mod internet;
mod lan;
mod mesh;
mod soak;
mod tunnels;
