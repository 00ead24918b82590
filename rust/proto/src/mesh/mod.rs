//! Neighbours, routing and forwarding: how a packet finds the user it is addressed to.
//!
//! [`Router`] is the state machine. It owns one module for each protocol. `connections` and
//! `timers` feed them, and `forward` picks the next hop from what they know.

mod allowance;
mod config;
mod connections;
mod context;
pub mod directory;
mod echo;
mod forward;
pub mod frame;
mod inspect;
pub mod label;
mod locator;
mod metric;
mod neighbours;
mod output;
mod pace;
pub mod packet;
mod router;
pub mod scout;
pub mod snake;
pub mod tables;
mod timers;
pub mod tree;

pub use config::Config;
pub use echo::{PingError, PingId, Pong};
pub use metric::Metric;
pub use neighbours::{Hello, NeighbourInfo};
pub use output::Output;
pub use router::Router;
pub use tables::Route;
