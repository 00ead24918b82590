//! Messaging in virtual time, over a mesh that loses, repeats and delays what it is told to.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod broadcasts;
mod chaos;
mod delivery;
mod expiry;
mod features;
mod limits;
mod retries;
mod security;
mod unruly;
mod world;
