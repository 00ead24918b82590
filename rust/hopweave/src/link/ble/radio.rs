//! The trait that a Bluetooth radio implements, and the receiver that it reports to.

use std::{fmt, sync::Arc};

use hopweave_proto::{PowerProfile, ble};

use crate::link::{LinkFault, TransmitError};

/// The UUID of the GATT service, which every advert lists and every scan filters by.
pub const SERVICE_UUID: u128 = 0x7c3e_0001_9b5d_4f62_a1c8_52d7_e094_6b3f;

/// The UUID of the characteristic that a central writes to, without response.
pub const WRITE_UUID: u128 = 0x7c3e_0002_9b5d_4f62_a1c8_52d7_e094_6b3f;

/// The UUID of the characteristic on which a peripheral notifies.
pub const NOTIFY_UUID: u128 = 0x7c3e_0003_9b5d_4f62_a1c8_52d7_e094_6b3f;

/// A platform's Bluetooth LE adapter. It moves bytes and reports what happens, and decides nothing.
///
/// Each method starts its work and returns; the outcome goes to the [`RadioReceiver`]. The node
/// does all retrying and timing out. It calls one method at a time, from a thread
/// that serves only this radio and is inside the node's tokio context. After a panic the link is
/// reported as failed, stopped, and started again later.
///
/// An address is the platform's name for a device, of up to 256 bytes. It need only hold from an
/// advert to the end of a connection. Values may be reordered, or reach the wrong subscriber.
/// Nothing is paired, bonded or encrypted at this level.
pub trait Radio: Send + Sync + 'static {
    /// Opens the adapter, and publishes the GATT service if it can be a peripheral.
    ///
    /// Report [`up`](RadioReceiver::up) or [`down`](RadioReceiver::down) as soon as that is known,
    /// and on every change. Until `up`, the node asks for nothing. After an error, it calls
    /// [`stop`](Self::stop) and tries again with back-off.
    fn start(&self, receiver: RadioReceiver) -> Result<(), LinkFault>;

    /// Advertises [`SERVICE_UUID`] and `tag`, connectably, in place of any earlier advert. The
    /// advert goes on while centrals are connected.
    ///
    /// The tag is 8 ASCII characters. Send it as the local name or, where an app cannot set that,
    /// as service data in the scan response. Add nothing else, least of all the device's name.
    /// A radio that is only a central reports [`advert_failed`](RadioReceiver::advert_failed).
    fn advertise(&self, tag: &str);

    /// Starts or stops scanning for [`SERVICE_UUID`].
    ///
    /// Report each device in range at least once in each scan, and again when its tag changes.
    /// The node starts at most five scans in 30 s, and stops scanning before it connects.
    fn scan(&self, on: bool);

    /// Connects as a central, asks for the largest MTU, discovers the service and subscribes to
    /// [`NOTIFY_UUID`], each step after the last has finished.
    ///
    /// Then report [`connected`](RadioReceiver::connected), or
    /// [`connect_failed`](RadioReceiver::connect_failed). The node makes one attempt at a time.
    fn connect(&self, address: &str);

    /// Gives up connecting to `address`, ends any connection to it in either role as far as the
    /// platform allows, and releases what they held. Nothing need be reported.
    ///
    /// This also follows every failure and disconnection, so the address may be unknown.
    fn disconnect(&self, address: &str);

    /// Writes to a connected peripheral's [`WRITE_UUID`], without response.
    ///
    /// While the platform is busy, return [`TransmitError::Full`], and call
    /// [`ready`](RadioReceiver::ready) later. Queue no more than a few values.
    fn write(&self, address: &str, value: &[u8]) -> Result<(), TransmitError>;

    /// Notifies a central that has written to us, on [`NOTIFY_UUID`]. Otherwise it is like
    /// [`write`](Self::write).
    fn notify(&self, address: &str, value: &[u8]) -> Result<(), TransmitError>;

    /// Says how much energy later adverts and scans may spend.
    fn set_power(&self, _profile: PowerProfile) {}

    /// Ends all activity and releases the adapter and the receiver. Another start may follow.
    fn stop(&self);

    /// Whether to call this radio from a task instead of a thread, as tokio's paused clock needs.
    /// A radio that says so and then blocks holds up the node.
    fn nonblocking(&self) -> bool {
        false
    }
}

/// Where a [`Radio`] reports.
///
/// Every method returns at once and may be called from any thread, even from inside a call to the
/// radio. Once the radio has been stopped, they do nothing.
#[derive(Clone)]
pub struct RadioReceiver(pub(super) Arc<dyn Fn(Report) + Send + Sync>);

/// One call to a [`RadioReceiver`].
pub(crate) type Report = ble::Report<LinkFault>;

impl RadioReceiver {
    pub(crate) fn new(report: impl Fn(Report) + Send + Sync + 'static) -> Self {
        Self(Arc::new(report))
    }

    /// The adapter works. The node then asks afresh for an advert and a scan.
    pub fn up(&self) {
        self.0(Report::Up);
    }

    /// The adapter is off, missing or denied. Its advert, scan and connections count as ended, and
    /// the radio releases them. It stays started, and reports [`up`](Self::up) when it works again.
    pub fn down(&self, fault: LinkFault) {
        self.0(Report::Down(fault));
    }

    /// There is no advert. The node goes on as a central, and asks again later.
    pub fn advert_failed(&self, fault: LinkFault) {
        self.0(Report::AdvertFailed(fault));
    }

    /// The scan did not start, or has ended by itself. The node asks again later.
    pub fn scan_failed(&self, fault: LinkFault) {
        self.0(Report::ScanFailed(fault));
    }

    /// A device advertises the service.
    ///
    /// `tag` is its service data as text, or else its local name, if it has either. The node
    /// ignores one that is not a tag. `rssi` is in dBm.
    pub fn found(&self, address: &str, tag: Option<&str>, rssi: Option<i16>) {
        self.0(Report::Found(address.into(), tag.map(str::to_owned), rssi));
    }

    /// A [`connect`](Radio::connect) has succeeded, with this ATT MTU: 3 more than the longest
    /// write, and 23 if unknown.
    ///
    /// A peripheral reports no connections. The node learns of each from its first write.
    pub fn connected(&self, address: &str, mtu: u16) {
        self.0(Report::Connected(address.to_owned(), mtu));
    }

    /// A [`connect`](Radio::connect) has failed.
    pub fn connect_failed(&self, address: &str) {
        self.0(Report::ConnectFailed(address.to_owned()));
    }

    /// A connection has ended, in either role, or a central has unsubscribed.
    pub fn disconnected(&self, address: &str) {
        self.0(Report::Disconnected(address.to_owned()));
    }

    /// A central wrote this value to us, or a peripheral notified it.
    pub fn received(&self, address: &str, value: &[u8]) {
        self.0(Report::Received(address.to_owned(), value.to_vec()));
    }

    /// A write or notification that was refused as [full](TransmitError::Full) may now be taken.
    pub fn ready(&self) {
        self.0(Report::Ready);
    }
}

impl fmt::Debug for RadioReceiver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RadioReceiver").finish_non_exhaustive()
    }
}
