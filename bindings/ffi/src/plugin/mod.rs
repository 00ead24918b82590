//! Links, radios and discovery that the host implements.
//!
//! The library gives each plugin a thread, so one that blocks holds up only itself. Every foreign
//! method returns a `Result`, since UniFFI would otherwise turn an exception into a panic.

mod adapter;
mod discovery;
mod link;
mod radio;
mod types;

pub use self::{
    adapter::Adapter,
    discovery::Discovery,
    link::{Link, LinkAdapter, LinkInfo},
    radio::Radio,
    types::Power,
};
#[cfg(test)]
pub use self::{
    link::LinkReceiver,
    radio::RadioReceiver,
    types::{Fault, Transmit},
};
