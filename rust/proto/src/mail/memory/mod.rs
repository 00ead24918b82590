//! A store and a ratchet for tests and simulations: repeatable, quick, and neither durable nor
//! secret.

mod ratchet;
mod store;

pub use ratchet::ModelRatchet;
pub use store::{MemoryStore, Record, Recorder};

/// Mail on a store in memory.
pub type MemoryMail = super::Mail<MemoryStore, Recorder>;
