//! Streams for apps: QUIC from end to end, over a route group.
//!
//! An app holds a [`Stream`], which is a [`buffer`] each way. The buffers' other ends are in the
//! router's task, where [`StreamSessions`] has a [`session`] for each route group, and each session
//! a [`flow`] for each stream. No queue, lock or task stands between QUIC and the router.

mod buffer;
mod congestion;
mod control;
mod error;
mod flow;
#[cfg(feature = "harness")]
pub(crate) mod fuzz;
mod handle;
mod listener;
mod mux;
mod options;
mod quic;
mod resources;
mod session;
mod sessions;
#[cfg(test)]
mod tests;
mod wake;

pub use self::{
    error::StreamError,
    handle::Stream,
    listener::{Incoming, Listener},
    options::DialOptions,
};
pub(crate) use self::{
    listener::{AcceptFilter, Listeners},
    sessions::{StreamSessions, Underlay},
};
