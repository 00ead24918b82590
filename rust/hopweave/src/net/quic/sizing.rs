//! Windows, queues, time-outs and limits, worked out from what a link can carry.

use std::{sync::Arc, time::Duration};

use hopweave_proto::{
    Speed,
    limits::{
        BULK_QUEUE, CONTROL_QUEUE, HANDSHAKES, LINK_NEIGHBOURS, Limit, MESSAGE_QUEUE,
        PASSED_CONTROL,
    },
};
use quinn::{TransportConfig, VarInt};

use crate::{budget::KIB, link::LinkInfo};

/// A connection's streams each way: one for hellos, then one for each lane.
pub const STREAMS: usize = 4;

/// The size of a QUIC packet on a plugin link, and of every first packet.
pub const PACKET: usize = 1200;

/// What a connection may have in flight each way without borrowing.
pub const OWN_WINDOW: usize = 64 * KIB;

const ASSUMED_SLOW_RATE: u32 = 5_000;

/// Longer than the router's own time-out, so that the router's pings decide who is alive.
const IDLE_TIMEOUT_MS: u32 = 200_000;

/// How long data may queue beneath QUIC, where nothing more urgent can overtake it.
const LINK_QUEUE_TIME: Duration = Duration::from_millis(400);

#[derive(Clone, Copy, Debug)]
pub struct Sizing {
    /// Bytes a second, where known.
    rate: Option<u32>,
    /// The most that one connection has unacknowledged.
    max_window: usize,
    /// A guess at the round trip of a full packet.
    pub initial_rtt: Duration,
    /// With this many neighbours, a node dials more only on demand.
    pub enough_neighbours: usize,
    pub max_neighbours: usize,
    pub max_inbound_handshakes: usize,
    pub max_dials: usize,
}

impl Sizing {
    pub const LAN: Self = Self {
        rate: None,
        max_window: 2048 * KIB,
        initial_rtt: Duration::from_millis(50),
        enough_neighbours: 12,
        max_neighbours: 128,
        max_inbound_handshakes: 32,
        max_dials: 4,
    };

    pub const INTERNET: Self = Self {
        initial_rtt: Duration::from_millis(100),
        max_neighbours: LINK_NEIGHBOURS.most,
        max_inbound_handshakes: HANDSHAKES.most / 2,
        ..Self::LAN
    };

    pub fn plugin(info: &LinkInfo) -> Self {
        let mut sizing = Self {
            rate: info.rate.map(|rate| rate.max(10)),
            max_window: 512 * KIB,
            initial_rtt: Duration::from_millis(100),
            ..Self::LAN
        };
        if info.speed == Speed::Slow {
            sizing.rate.get_or_insert(ASSUMED_SLOW_RATE);
            sizing.max_window = 64 * KIB;
            sizing.enough_neighbours = 6;
            sizing.max_neighbours = 32;
            sizing.max_inbound_handshakes = 8;
            sizing.max_dials = 2;
        }
        if let Some(rate) = sizing.rate {
            sizing.initial_rtt += Duration::from_secs(2 * PACKET as u64) / rate;
        }
        // A link that loses nothing retransmits late. A busy or weak radio is far slower than its
        // rate, and repeats of padded handshake packets could keep it too full for any to finish.
        if info.reliable {
            sizing.initial_rtt *= 4;
        }
        sizing
    }

    /// What the link carries in `time`, within `min..=max_window`.
    fn bytes_in(&self, time: Duration, min: usize) -> usize {
        let bytes = self.rate.map(|rate| f64::from(rate) * time.as_secs_f64());
        bytes.map_or(self.max_window, |bytes| {
            (bytes as usize).clamp(min, self.max_window)
        })
    }

    pub fn handshake_timeout(&self) -> Duration {
        Duration::from_secs(3) + self.initial_rtt * 40
    }

    /// How much bulk data QUIC may hold: enough to keep the path busy, and no more.
    pub fn send_window(&self, congestion_window: u64, min_rtt: Duration) -> usize {
        let by_rate = self.bytes_in(min_rtt + LINK_QUEUE_TIME, 2 * PACKET);
        congestion_window.saturating_mul(2).min(by_rate as u64) as usize
    }

    /// The most that a peer's streams may have in flight together: more than bulk alone can use.
    pub fn receive_window(&self) -> usize {
        self.max_window + OWN_WINDOW
    }

    /// Control frames cannot be dropped, so their queue takes a whole routing table on any link.
    pub fn control_queue(&self) -> usize {
        self.max_window.clamp(256 * KIB, CONTROL_QUEUE.most)
    }

    /// Forwarded control frames are rate-limited, because they go first and could fill the link.
    pub fn forwarded_control(&self) -> Limit {
        let rate = self.rate.map_or(usize::MAX, |rate| rate as usize / 4);
        PASSED_CONTROL.at_most(self.bytes_in(Duration::from_secs(8), 32 * KIB) / 4, rate)
    }

    pub fn message_queue(&self) -> usize {
        (self.bytes_in(Duration::from_secs(1), 4 * KIB)).min(MESSAGE_QUEUE.most)
    }

    pub fn bulk_queue(&self) -> usize {
        (self.bytes_in(Duration::from_millis(500), 2 * PACKET)).min(BULK_QUEUE.most)
    }

    /// How much leaves a queue at a time.
    pub fn batch(&self) -> usize {
        self.bytes_in(Duration::from_millis(50), PACKET)
            .min(64 * KIB)
    }

    /// How much may wait for one address of a plugin: a window, with room for retransmissions.
    pub fn link_queue(&self) -> usize {
        self.bytes_in(Duration::from_secs(1), 4 * PACKET) * 2
    }

    /// How long a packet may wait there, which is longer than a full queue takes at the link's
    /// rate.
    pub fn link_queue_time(&self) -> Duration {
        (self.initial_rtt * 5).max(Duration::from_secs(3))
    }

    pub fn transport(&self) -> Arc<TransportConfig> {
        let mut config = TransportConfig::default();
        config
            .max_concurrent_bidi_streams(0u8.into())
            .max_concurrent_uni_streams(VarInt::from_u32(STREAMS as u32))
            .datagram_receive_buffer_size(None)
            .max_idle_timeout(Some(VarInt::from_u32(IDLE_TIMEOUT_MS).into()))
            .initial_rtt(self.initial_rtt)
            .stream_receive_window(VarInt::from_u32(self.max_window as u32))
            .receive_window(VarInt::from_u32(OWN_WINDOW as u32))
            .allow_spin(false)
            // Some Android devices accept offloaded sends and then lose them.
            .enable_segmentation_offload(!cfg!(target_os = "android"));
        Arc::new(config)
    }
}
