//! Stands in for the desktop radio on phones, and where its feature is off.

use std::sync::Arc;

use hopweave_proto::limits::Refusals;

use super::Radio;

pub(crate) fn system_radio(_adapter: Option<String>, _: &Refusals) -> Option<Arc<dyn Radio>> {
    None
}
