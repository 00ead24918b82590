//! What each kind of content means: texts, files, and the control messages about them.
//!
//! [`ContentLayer`] sits on [`Mail`](crate::mail::Mail), which delivers each message once and in
//! order. It decides what to store, what to tell the app and what to send in reply, and keeps its
//! state in the rows of a [`Store`].
//!
//! A new kind of content takes a number and a feature flag in `kind`, and a branch in `layer`.

mod failure;
pub mod files;
mod kind;
mod layer;
mod store;

pub use failure::{FailureReason, failure_code, failure_from_code};
pub use layer::ContentLayer;
pub use store::{EventKind, File, FileKey, FileQuery, FileState, Pool, Sent, Status, Store};
