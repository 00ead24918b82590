//! An estimate of how fast the path to a peer is.

use std::time::Duration;

#[derive(Clone, Copy)]
pub(super) struct Path {
    pub rtt: Duration,
    /// Bytes a second that even a busy path of this kind manages.
    rate: u32,
    /// The bytes of messages at which a packet is full.
    pub packet: usize,
    /// The most that the window of unconfirmed bytes widens to.
    pub window: usize,
}

impl Path {
    /// A path that routing has said nothing about.
    pub const FAR: Self = Self {
        rtt: Duration::from_millis(500),
        rate: 4_000,
        packet: 4 << 10,
        window: 32 << 10,
    };

    pub fn nearby(rtt: Duration, slow: bool) -> Self {
        let (rate, packet, window) = if slow {
            (1_000, 1 << 10, 4 << 10)
        } else {
            (256_000, 16 << 10, 256 << 10)
        };
        Self {
            rtt,
            rate,
            packet,
            window,
        }
    }

    /// How long so many bytes may take to cross.
    pub fn transfer(&self, bytes: usize) -> Duration {
        Duration::from_secs(bytes as u64) / self.rate
    }
}
