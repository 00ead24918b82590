//! Everything beneath routing: links, and authenticated connections to neighbours over them.
//!
//! Each layer imports only those above it in this list.
//!
//! - [`quic`] turns a socket into connections, at most one for each key and link.
//! - [`dial`] finds neighbours and chooses whom to connect to.
//! - [`links`] opens the sockets and plugins, and keeps each link running.
//! - [`Network`] is the node's handle on all its links.

pub mod conformance;
mod dial;
#[cfg(feature = "harness")]
pub(crate) mod fuzz;
mod links;
mod network;
mod quic;
#[cfg(test)]
mod tests;

pub(crate) use self::{
    network::Network,
    quic::{Connection, ConnectionId, Credentials, NetEvent, SERVER_NAME},
};
