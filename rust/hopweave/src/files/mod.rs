//! The tasks that move files between the disk and streams.
//!
//! The protocol is in [`hopweave_proto::content::files`], and the messaging task decides by it what
//! becomes of each file. The tasks here only move bytes: the recipient dials, and the sender
//! answers.

mod context;
mod disk;
mod fetch;
#[cfg(feature = "harness")]
pub(crate) mod fuzz;
mod partial;
mod progress;
mod serve;
mod slots;
mod start;
#[cfg(test)]
mod tests;
mod transfer;

pub(crate) use self::start::start;
