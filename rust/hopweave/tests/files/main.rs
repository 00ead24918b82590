//! Files between whole nodes, over QUIC on in-memory links, in virtual time.

#![allow(clippy::unwrap_used, clippy::panic)]

mod endings;
mod logs;
mod moving;
mod offers;
mod resuming;
mod scene;
#[allow(dead_code)]
#[path = "../node/support.rs"]
mod support;
mod wiping;
