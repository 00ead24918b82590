//! The link layer: what routing knows of a connection, and the protocols that run beneath it.
//!
//! `docs/wire/links.md` has the bytes.

pub mod beacon;
pub mod fragment;
pub mod framing;
pub mod hello;
pub mod resolver;
pub mod retry;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// The local number of a connection to a neighbour, from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Port(pub u32);

/// How routing ranks a module. A path with no slow link on it beats every path with one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Speed {
    /// Like Wi-Fi or the Internet.
    Fast,
    /// Like Bluetooth LE.
    Slow,
}

/// A kind of link, such as `lan`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Module {
    /// Any name: plugins bring their own.
    pub name: Arc<str>,
    /// Its rank.
    pub speed: Speed,
}

/// One of a connection's three queues, most urgent first. Each keeps its frames in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Lane {
    /// Routing control. It is sent as deltas, so a connection that cannot queue a frame must close.
    Control,
    /// Messages, receipts, broadcasts and pings. A frame is dropped when the queue is full.
    Message,
    /// Streams and files. A frame is dropped when the queue is full.
    Bulk,
}
