//! Streams for apps: QUIC from end to end, over a route group.
//!
//! An app holds a [`Stream`], which is two [`pipe`]s. Their other ends are in the router's task,
//! where the [`Switchboard`] has a [`session`] for each route group, and the session a [`flow`] for
//! each stream. So a packet meets no queue, lock or other task between QUIC and the router.

mod congestion;
mod error;
mod flow;
#[cfg(feature = "harness")]
pub(crate) mod fuzz;
mod handle;
mod listener;
mod mux;
mod notes;
mod options;
mod pipe;
mod quic;
mod session;
mod switchboard;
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
    listener::{Listeners, Screen},
    switchboard::{Carrier, Switchboard},
};
