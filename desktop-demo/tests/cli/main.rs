//! The `hopweave` binary on loopback, as a script or a person would use it.

#![allow(clippy::unwrap_used)]

mod bad_input;
#[cfg(unix)]
mod chat;
mod contract;
mod files;
mod person;
mod privacy;
mod shell;
mod sim;
mod tunnels;
