//! Route setup, with the dialler as its own setup node.

mod dialler;
mod serve;

pub(super) use dialler::{Outcome, Setups};
pub(super) use serve::handle_message;
