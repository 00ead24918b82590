//! qaul's connection tables: the best routes to the nearest users.
//!
//! This is a distance-vector protocol. Each neighbour advertises the route that it uses to each
//! user in its vicinity, and those offers, grouped by the module that they came in on, are the
//! connection tables. Babel's feasibility condition (RFC 8966, 3.5.1) keeps the choice among them
//! free of loops.

mod advertise;
mod destination;
mod exchange;
mod learn;
mod origin;
mod presence;
mod requests;
mod state;
mod vicinity;

pub(super) use state::Tables;

pub use super::frame::{propagation::*, updates::*};
