//! The task that drives the router, between the links below it and messaging above.

mod driver;
mod handle;
mod snapshot;
mod streams;

pub use self::snapshot::{Neighbour, Pong, Route};
pub(crate) use self::{
    driver::{Driver, Inputs},
    handle::Mesh,
    streams::{Streams, not_running},
};
