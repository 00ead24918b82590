//! One router, and neighbours that the test plays frame by frame.

#![allow(clippy::panic, clippy::unwrap_used)]

mod bench;
mod features;
mod forwarding;
mod labels;
mod layouts;
mod limits;
mod provenance;
mod scouts;
mod snake;
mod tables;
mod tree;
