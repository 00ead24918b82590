//! Pinecone's spanning tree, which gives every node coordinates and a way up to the highest key.

mod announce;
mod election;
mod heard;
mod hold_downs;
mod state;
mod withdrawal;

pub use state::Position;
pub(super) use state::Tree;

pub use super::frame::{announcement::*, coordinates::*};
