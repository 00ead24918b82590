//! Authenticated QUIC connections to neighbours, over any socket.
//!
//! A frame leaves by [`Connection::send`], [`queues`] and [`writer`], and arrives by [`reader`].

mod admission;
mod connection;
mod context;
mod endpoint;
mod handshake;
mod id;
mod inbound;
mod neighbours;
mod provider;
mod queues;
mod reader;
pub mod sizing;
mod tasks;
pub mod tls;
pub mod udp;
mod window;
mod writer;

pub use self::{
    admission::Reason,
    connection::{Close, Connection, Neighbour},
    context::{Condition, LinkContext, NetEvent, Shared},
    endpoint::{Endpoints, Role},
    handshake::{Authenticated, ConnectError, dial},
    id::ConnectionId,
    neighbours::Neighbours,
    sizing::Sizing,
    tasks::Tasks,
    tls::{Credentials, SERVER_NAME},
};
