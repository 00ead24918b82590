//! Pinecone's virtual snake: the nodes that relay, strung together in order of key.
//!
//! Each builds one path to the next key above its own. Every node on a path remembers the way back
//! to its lower end, so whoever is nearest above a key knows the way to it. Nothing is sent while
//! nothing changes.

mod ascending;
mod bootstraps;
mod keyspace;
mod paths;
mod relay;
mod state;

pub(super) use keyspace::{Seek, Step, Surroundings};
pub use paths::Path;
pub(super) use state::Snake;

pub use super::frame::snake::*;
