//! Whole nodes over simulated Bluetooth radios, in virtual time.

#![allow(clippy::unwrap_used, clippy::panic)]

mod crowds;
mod faults;
mod figures;
mod files;
mod meeting;
mod mixed;
mod privacy;
mod scene;
#[allow(dead_code)]
#[path = "../node/support.rs"]
mod support;
