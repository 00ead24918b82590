//! Whole nodes over in-memory links, in virtual time, and over loopback.

#![allow(clippy::unwrap_used)]

mod internet;
mod lifecycle;
mod routing;
mod support;
mod suspension;
