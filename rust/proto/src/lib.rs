//! Hopweave's protocols, as state machines with no sockets, clock, threads or disk.
//!
//! Time, randomness and frames go in; frames, events and the next deadline come out. The library
//! drives these machines with tokio and the simulator drives the same ones in virtual time.
//!
//! This crate is internal and makes no promise of stability. Depend on `hopweave`.

mod backoff;
pub mod ble;
pub mod content;
mod features;
mod id;
pub mod limits;
pub mod link;
pub mod mail;
pub mod mesh;
mod path_choice;
mod power;
mod readable;
mod recent;
pub mod sign;
pub mod stream;
mod time;
pub mod wire;

pub use backoff::Backoff;
pub use features::Features;
pub use id::{Id, ParseIdError};
pub use link::{Lane, Module, Port, Speed};
pub use path_choice::PathChoice;
pub use power::PowerProfile;
pub use time::Time;
