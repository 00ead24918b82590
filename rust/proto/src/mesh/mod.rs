//! Neighbours, routing and forwarding: how a packet finds the user it is addressed to.
//!
//! [`Router`] is the state machine. Its parts are in layers, and each uses only those before it:
//!
//! 1. [`frame`] is the wire format, and `context` holds the keys, the clock and the outputs.
//! 2. `neighbours`, [`tables`], [`tree`], [`snake`] and [`directory`] learn routes.
//! 3. `forward` picks each packet's next hop from those routes.
//! 4. `control` runs the protocols that learn routes. [`scout`] and [`label`] find paths of their
//!    own, for mail that keeps missing and for streams.

mod config;
mod context;
mod control;
pub mod directory;
mod echo;
mod forward;
pub mod frame;
pub mod label;
mod locator;
mod metric;
mod neighbours;
mod output;
mod pace;
mod router;
pub mod scout;
pub mod snake;
mod source_routes;
pub mod tables;
pub mod tree;

pub use config::Config;
pub use frame::{hello::Hello, packet};
pub use metric::Metric;
pub use neighbours::NeighbourInfo;
pub use output::{Output, PingError, PingId, Pong, Route};
pub use router::Router;
