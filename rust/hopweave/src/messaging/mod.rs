//! The task that drives mail and the content layer against the store.
//!
//! It gathers whatever has arrived into a batch, runs the batch as one transaction on a blocking
//! thread, and lets packets, replies and events out only after the commit. The busier the node,
//! the more each commit carries.

mod client;
mod commands;
mod default_subscription;
mod handle;
mod inbound;
mod olm;
mod open_files;
mod subscription;
mod task;
#[cfg(test)]
mod tests;
mod transaction;
mod user;

pub(crate) use self::{
    client::Client,
    commands::Commands,
    handle::{Messaging, MessagingConfig, Roster},
    inbound::{Header, InboundQueue},
    open_files::{Job, OpenFiles},
    transaction::{ToMesh, Transaction},
};
pub use self::{
    subscription::{Cursor, Events},
    user::{Submitted, User},
};
