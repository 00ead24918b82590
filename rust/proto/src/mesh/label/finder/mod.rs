//! The route finder.
//!
//! A search first sends one probe by the usual routing. Its answer pulls that path tight on the way
//! back, and brings the target's coordinates. A second round then tries the tree, the snake by
//! another first hop, and detours round what is known.

mod probe;
mod ranking;
mod search;

pub(super) use ranking::Query;
pub use ranking::RouteOptions;
pub(super) use search::{Finder, Found};
