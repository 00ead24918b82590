//! Service discovery for the LAN link, which phones must leave to the system.

use std::{fmt, net::SocketAddr, sync::Arc};

use super::LinkFault;

/// Advertises this node by DNS-SD and browses for others. The default speaks mDNS itself.
///
/// It is called as a [`Link`](super::Link) is: from a thread of its own, one method at a time.
/// The node stops and starts it whenever the advert or the network changes.
pub trait Discovery: Send + Sync + 'static {
    /// Publishes `advert` on every LAN interface, and reports others of its type to `receiver`.
    fn start(&self, advert: &Advert, receiver: DiscoveryReceiver) -> Result<(), LinkFault>;

    /// Withdraws the advert, stops browsing and releases the receiver.
    fn stop(&self);
}

/// A DNS-SD service to publish. Add nothing that identifies the device.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Advert {
    /// The instance name, which is random and changes. Where the system lets you choose the host
    /// name, use this for it too.
    pub name: String,
    /// The UDP port.
    pub port: u16,
}

impl Advert {
    /// The service type to publish under and to browse for.
    pub const SERVICE_TYPE: &str = "_hopweave._udp";
}

/// Where a [`Discovery`] reports. Every method returns at once, on any thread.
#[derive(Clone)]
pub struct DiscoveryReceiver(pub(crate) Arc<dyn DiscoveryListener>);

impl DiscoveryReceiver {
    /// The instance called `name` is at these addresses, which replace any reported before.
    ///
    /// A link-local IPv6 address without a scope is tried on every interface. Addresses beyond the
    /// LAN, and this node's own advert, are ignored.
    pub fn found(&self, name: &str, addresses: &[SocketAddr]) {
        self.0.update(name, addresses);
    }

    /// The instance called `name` is gone.
    pub fn lost(&self, name: &str) {
        self.0.update(name, &[]);
    }

    /// Discovery stopped working, or was refused after it had started.
    pub fn failed(&self, fault: LinkFault) {
        self.0.failed(fault);
    }
}

impl fmt::Debug for DiscoveryReceiver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DiscoveryReceiver").finish_non_exhaustive()
    }
}

/// What stands behind a [`DiscoveryReceiver`].
pub(crate) trait DiscoveryListener: Send + Sync {
    /// Replaces the addresses of an instance.
    fn update(&self, name: &str, addresses: &[SocketAddr]);
    fn failed(&self, fault: LinkFault);
}
