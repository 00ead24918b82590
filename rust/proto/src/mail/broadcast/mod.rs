//! Signed public broadcasts, flooded for a few hops.

mod flood;
mod queue;

pub use self::flood::{Broadcast, DEFAULT_HOPS, claimed_author};
pub(super) use self::{
    flood::{Body, Flood, MAX_HOPS, clamp_hops},
    queue::Broadcasts,
};
