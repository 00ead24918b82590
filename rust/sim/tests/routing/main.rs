//! Whole meshes of routers in virtual time.

#![allow(clippy::panic, clippy::unwrap_used)]

mod chaos;
mod far;
mod neighbours;
mod rogues;
mod routes;
mod support;
mod tables;
mod tree;
mod version_1;
