//! Finding the users who are not in the snake: extra users of a node, and nodes that do not relay.
//!
//! Each publishes a signed record that names its hosts. The snake member nearest above its key
//! keeps that, because a packet for the key comes to its dead end there. The member above the
//! keeper holds a spare copy, and is the next dead end if the keeper dies.

mod keeper;
mod publisher;

pub(super) use keeper::{Keeper, Reply};
pub(super) use publisher::Publisher;

pub use super::frame::location::*;
