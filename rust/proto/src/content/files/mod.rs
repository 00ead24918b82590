//! The file protocol. `docs/files.md` describes it, and `docs/wire/streams.md` its bytes.
//!
//! A file is offered, accepted, and then complete or failed. The offer and the outcome are mail,
//! and so are durable, ordered and private. The bytes cross a stream, by the rules in [`transfer`].

mod control;
mod endings;
mod offers;
mod state;
pub mod transfer;

pub use control::{FileOutcome, PING_LIFETIME};
pub use offers::Offer;
pub use state::{FileEvent, FileProtocol, Files, Quotas};
