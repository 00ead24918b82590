//! The trait that a link implements, and the receiver that it reports to.

use std::{fmt, sync::Arc};

use hopweave_proto::{PowerProfile, Speed};

use super::{LinkFault, WarningKind};

/// The size of datagram that every link must be able to carry, in bytes.
pub const MIN_DATAGRAM: usize = 16;

/// The longest link address, in bytes. Longer ones are ignored.
pub const MAX_ADDRESS: usize = 256;

/// Moves opaque datagrams between link addresses.
///
/// An address is any text that the link likes, and may change at any time. Datagrams may be lost,
/// doubled or reordered, but one that arrives must be whole. To let neighbours find each other, a
/// link implements [`broadcast`](Self::broadcast), calls [`Receiver::address_up`], or both.
///
/// The node calls one method at a time, holding no lock, from a thread that serves only this link
/// and is inside the node's tokio context. So a call that blocks holds up nothing but this link.
/// After a panic the link is reported as failed, stopped, and started again later.
pub trait Link: Send + Sync + 'static {
    /// Describes the link. This is asked on the thread that adds it to a node, and again when a
    /// suspended node resumes.
    fn info(&self) -> LinkInfo;

    /// Begins to pass what arrives to `receiver`.
    ///
    /// After an error, the node calls [`stop`](Self::stop) and tries again with back-off. A link
    /// that can tell when it becomes usable should return `Ok` and call [`Receiver::link_down`].
    fn start(&self, receiver: Receiver) -> Result<(), LinkFault>;

    /// Sends a datagram of at most [`max_datagram`](Self::max_datagram) bytes.
    fn transmit(&self, to: &str, datagram: &[u8]) -> Result<(), TransmitError>;

    /// Sends a datagram of at most [`MIN_DATAGRAM`] bytes to everyone in range, if the link can.
    fn broadcast(&self, _datagram: &[u8]) {}

    /// The address that others see this link's datagrams come from, if it is known.
    fn address(&self) -> Option<String> {
        None
    }

    /// The largest datagram for this address, at least [`MIN_DATAGRAM`]. It may change at any time.
    fn max_datagram(&self, _to: &str) -> usize {
        1200
    }

    /// Says how much energy the link may spend. It follows each start and each change of profile.
    fn set_power(&self, _profile: PowerProfile) {}

    /// Releases whatever [`start`](Self::start) took, the receiver too. Another start may follow.
    fn stop(&self) {}
}

/// A link of the library's own, which has work to do between the node's calls.
pub(crate) trait Polled: Link {
    /// The worker calls this after each [`Receiver::ready`], before it transmits what is queued.
    fn poll(&self);
}

/// What a link says about itself.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LinkInfo {
    /// The kind of link, such as `ble`: 1 to 32 ASCII letters, digits, hyphens or underscores.
    pub module: String,
    /// How routing ranks it.
    pub speed: Speed,
    /// Roughly how many bytes a second reach one neighbour, which sizes queues and time-outs.
    /// Without it, a slow link is taken to carry 5,000.
    pub rate: Option<u32>,
    /// Whether every method returns at once. See [`nonblocking`](Self::nonblocking).
    pub nonblocking: bool,
    /// Whether it loses nothing while an address is up, so that silence means only delay.
    pub(crate) reliable: bool,
}

impl LinkInfo {
    /// A link of this module and rank.
    pub fn new(module: impl Into<String>, speed: Speed) -> Self {
        Self {
            module: module.into(),
            speed,
            rate: None,
            nonblocking: false,
            reliable: false,
        }
    }

    /// Sets the [rate](Self::rate).
    #[must_use]
    pub fn with_rate(mut self, bytes_per_second: u32) -> Self {
        self.rate = Some(bytes_per_second);
        self
    }

    /// Promises that no method ever blocks, so the node calls the link from a task and spares the
    /// thread. Only such links keep time with tokio's paused clock.
    #[must_use]
    pub fn nonblocking(mut self) -> Self {
        self.nonblocking = true;
        self
    }
}

/// Why a link did not take a datagram.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TransmitError {
    /// There is no room for this address now. The node keeps the datagram and serves other
    /// addresses; the link calls [`Receiver::ready`] when there is room.
    #[error("the link is full")]
    Full,
    /// The datagram cannot be sent, and counts as lost.
    #[error("the address cannot be reached")]
    Unreachable,
}

/// Where a link reports what it sees.
///
/// Every method returns at once and may be called from any thread, even from inside a call to the
/// link. Once the link has been stopped, they do nothing.
#[derive(Clone)]
pub struct Receiver(pub(crate) Arc<dyn Listener>);

impl Receiver {
    /// A datagram arrived, whether transmitted or broadcast. A reply to `from` must reach its
    /// sender.
    pub fn receive(&self, from: &str, datagram: &[u8]) {
        self.0.receive(from, datagram);
    }

    /// There may be a node at this address. The node keeps asking until one answers.
    pub fn address_up(&self, address: &str) {
        self.0.address_changed(address, true);
    }

    /// Nobody is at this address any more. A connection to it ends at once.
    pub fn address_down(&self, address: &str) {
        self.0.address_changed(address, false);
    }

    /// An address that was [full](TransmitError::Full) has room again.
    pub fn ready(&self) {
        self.0.ready();
    }

    /// The link cannot carry traffic for now. Its connections end, but it stays started, so it
    /// must mend itself and call [`link_up`](Self::link_up).
    pub fn link_down(&self, fault: LinkFault) {
        self.0.state_changed(Err(fault));
    }

    /// The link works again after [`link_down`](Self::link_down).
    pub fn link_up(&self) {
        self.0.state_changed(Ok(()));
    }
}

impl fmt::Debug for Receiver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Receiver").finish_non_exhaustive()
    }
}

/// What stands behind a [`Receiver`]: a node, or the conformance suite.
pub(crate) trait Listener: Send + Sync {
    fn receive(&self, from: &str, datagram: &[u8]);
    fn address_changed(&self, address: &str, up: bool);
    fn ready(&self);
    fn state_changed(&self, state: Result<(), LinkFault>);
    /// Reports a part of the link that does not work. The node passes on the first for each
    /// subject.
    fn warn(&self, _kind: WarningKind, _subject: &str, _fault: LinkFault) {}
}
