//! Checks that a [`Link`] does what a node relies on. Run it in your plugin's tests:
//!
//! ```
//! use hopweave::link::{conformance, memory::Medium};
//!
//! # #[tokio::main(flavor = "current_thread", start_paused = true)]
//! # async fn main() -> Result<(), conformance::Failure> {
//! let medium = Medium::new(1);
//! conformance::check(medium.link("a"), medium.link("b")).await?;
//! # Ok(())
//! # }
//! ```

mod datagrams;
mod failure;
pub(super) mod frames;

use std::sync::Arc;

pub use self::failure::Failure;
use crate::link::Link;

/// Checks two ends of a link, which must be stopped, in range of each other and of nothing else.
///
/// First it uses them directly: they find each other, carry the smallest and largest datagrams
/// unchanged both ways, say when they have room again, and let go of their receiver when stopped.
/// Then it runs real connections over them, with frames of every size, and restarts each end.
/// Moderate loss is allowed. About 200 kB cross the link.
pub async fn check(a: Arc<dyn Link>, b: Arc<dyn Link>) -> Result<(), Failure> {
    datagrams::check(&a, &b).await?;
    let mut ends = [frames::End::start(1)?, frames::End::start(2)?];
    for (end, link) in ends.iter().zip([a, b]) {
        let added = end.network.add_link(link);
        added.map_err(|error| Failure::new("description", error))?;
    }
    let result = frames::check(&mut ends).await;
    for end in ends {
        end.network.shutdown().await;
    }
    result
}
