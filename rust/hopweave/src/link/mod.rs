//! Links: the plugins that move datagrams between neighbours.
//!
//! A [`Link`] only moves bytes and reports what it sees to a [`Receiver`]. The node finds
//! neighbours on it, proves who they are, and adds encryption, ordering, retransmission and
//! fragmentation. [`conformance`] checks a link, and [`memory`] is one for tests.

mod address;
pub mod ble;
mod discovery;
pub mod memory;
mod plugin;
mod status;

pub use address::{ParseAddressError, PeerAddress};
pub(crate) use discovery::DiscoveryListener;
pub use discovery::{Advert, Discovery, DiscoveryReceiver};
pub use hopweave_proto::Speed;
pub use plugin::{Link, LinkInfo, MAX_ADDRESS, MIN_DATAGRAM, Receiver, TransmitError};
pub(crate) use plugin::{Listener, Polled};
pub use status::{LinkError, LinkFault, LinkId, LinkState, LinkStatus, LinkWarning, WarningKind};

pub use crate::net::conformance;

/// Has the manual's link compiled and run as a test.
#[cfg(doctest)]
#[doc = include_str!("../../../../docs/writing-a-link.md")]
struct Manual;
