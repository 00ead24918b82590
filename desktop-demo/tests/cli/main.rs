//! The `hopweave` binary on loopback, as a script or a person would use it.

#![allow(clippy::unwrap_used)]

mod bad_input;
mod contract;
mod files;
mod privacy;
mod sim;
mod tunnels;
