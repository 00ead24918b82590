//! Skywire's label-switched routes, which carry streams with a 7-byte header in place of two keys.
//!
//! There is no central service. The dialling node finds paths with probes (`finder`), has each node
//! on them install rules (`setup`), and keeps a group of routes alive and replaces those that die
//! (`group`). A relay only swaps one label for the next (`switch`). `labels` joins the four.

mod finder;
mod group;
mod labels;
mod setup;
mod switch;
mod table;

pub use finder::RouteOptions;
pub use group::DialOptions;
pub(super) use labels::Labels;
pub(super) use switch::Switch;

pub use super::{
    frame::{label_packet::*, path::*, route_setup::*, rule::*},
    output::{GroupError, GroupEvent, GroupId, SearchId},
};
