//! The task that drives the router, between the links below it and messaging above.

mod driver;
mod handle;
mod link_ids;
mod snapshot;
mod streams;

pub use self::snapshot::{Neighbour, Pong, Route};
pub(crate) use self::{
    driver::{Driver, Inputs},
    handle::Mesh,
    link_ids::LinkIds,
    streams::{Streams, not_running},
};
