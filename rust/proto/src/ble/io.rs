//! What goes into the machine, and what comes out.

use super::frame::{Alias, Role};

/// News from a radio. An address is the platform's name for a device.
///
/// `Fault` is the driver's description of a failure, which the machine does not read.
#[derive(Debug)]
pub enum Report<Fault> {
    /// The adapter works.
    Up,
    /// The adapter has stopped, and its advert, scan and connections have ended.
    Down(Fault),
    /// There is no advert.
    AdvertFailed(Fault),
    /// The scan did not start, or has ended by itself.
    ScanFailed(Fault),
    /// The address of an advertiser, its tag or name, and its signal strength in dBm.
    Found(String, Option<String>, Option<i16>),
    /// A dial to this address has succeeded, with this ATT MTU.
    Connected(String, u16),
    /// A dial to this address has failed.
    ConnectFailed(String),
    /// The connection to this address has ended.
    Disconnected(String),
    /// This address wrote or notified this value.
    Received(String, Vec<u8>),
    /// A radio that was full has room again.
    Ready,
}

/// Something for the radio to do, or for the node to know.
#[derive(Debug, PartialEq, Eq)]
pub enum Output {
    /// Advertise this tag, in place of any other.
    Advertise(String),
    /// Start or stop scanning.
    Scan(bool),
    /// Dial this address.
    Connect(String),
    /// End any dial or connection to this address.
    Disconnect(String),
    /// Send a value, or hand it back if the radio is full.
    Send(Value),
    /// A neighbour has its first connection.
    PeerUp(Alias),
    /// A neighbour has lost its last connection.
    PeerDown(Alias),
    /// A neighbour sent this datagram.
    Datagram(Alias, Vec<u8>),
}

/// One GATT write or notification.
#[derive(Debug, PartialEq, Eq)]
pub struct Value {
    /// This node's role: a central writes, and a peripheral notifies.
    pub role: Role,
    /// The device to send to.
    pub address: String,
    /// One encoded frame.
    pub bytes: Vec<u8>,
}

/// Why a datagram was not taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SendError {
    /// The connection's buffer is full. It drains as outputs are polled.
    Full,
    /// There is no such neighbour, or the datagram is too long.
    Unreachable,
}
