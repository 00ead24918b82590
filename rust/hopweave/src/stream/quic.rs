//! One QUIC connection, whose network is a route group.

use std::{
    net::{Ipv4Addr, SocketAddr, SocketAddrV4},
    sync::{Arc, atomic::Ordering},
    time::{Duration, Instant},
};

use bytes::Bytes;
use hopweave_proto::{Id, mesh::Metric};
use quinn_proto::{
    Connection, ConnectionHandle, DatagramEvent, Endpoint, EndpointConfig,
    RandomConnectionIdGenerator, TransportConfig, VarInt,
};

use super::congestion::PathState;
use crate::{
    budget::{Budget, KIB, Lease},
    net::{Credentials, SERVER_NAME},
};

/// The most that one window grows to.
pub(super) const MAX_WINDOW: usize = 2048 * KIB;

/// The largest packet. Links fragment packets, so the only limit is a packet's time on a slow link:
/// packets in flight when a fast route dies are sent again at their full size.
pub(super) const MAX_PACKET: usize = 16 * KIB;

/// Room in a packet for its header, its tag and an acknowledgement.
const PACKET_OVERHEAD: usize = 128;

/// The data that, with its headers here and on the link, fills one packet of a plugin link.
const MIN_QUOTA: usize = 1120;

/// How many streams one connection carries at a time. Further requests wait.
pub(super) const MAX_STREAMS_PER_SESSION: u32 = 160;

/// What may be in flight each way without borrowing.
const OWN_WINDOW: usize = 32 * KIB;

/// How far control frames may exceed the send window for data.
const CONTROL_ALLOWANCE: usize = 4 * KIB;

/// These timers catch a relay that keeps a route alive and drops its data. The group itself notices
/// a dead route.
const KEEP_ALIVE: Duration = Duration::from_secs(60);
const IDLE_TIMEOUT_MS: u32 = 180_000;

/// An estimate of the round trip is wrong if it exceeds eight times the last sample plus this.
const RTT_MARGIN: Duration = Duration::from_secs(1);

/// quinn wants an address for the other end. It is never sent.
const REMOTE: SocketAddr = SocketAddr::V4(SocketAddrV4::new(Ipv4Addr::LOCALHOST, 1));

/// An endpoint for one connection.
pub(super) struct SessionEndpoint {
    quinn: Endpoint,
    path_state: Arc<PathState>,
}

impl SessionEndpoint {
    /// The responder's endpoint, which accepts only `peer`.
    pub fn server(credentials: &Credentials, peer: Id, path: Metric) -> Option<Self> {
        let path_state = path_state(path);
        let mut server = credentials.server(credentials.check(Some(peer))).ok()?;
        server
            .transport_config(transport(&path_state, MAX_STREAMS_PER_SESSION))
            .migration(false);
        let quinn = Endpoint::new(endpoint_config()?, Some(Arc::new(server)), false, None);
        Some(Self { quinn, path_state })
    }

    /// Makes the connection from the dialler's Initial packet. Any other packet gives `None`: it
    /// belongs to a connection that this node had before a restart.
    pub fn accept(mut self, now: Instant, packet: Bytes, budget: &Budget) -> Option<Quic> {
        let DatagramEvent::NewConnection(incoming) = self.handle(now, packet)? else {
            return None;
        };
        let accepted = self.quinn.accept(incoming, now, &mut Vec::new(), None);
        Some(Quic::new(self, accepted.ok()?, budget))
    }

    /// Decrypts in place, if nobody else holds the packet.
    fn handle(&mut self, now: Instant, packet: Bytes) -> Option<DatagramEvent> {
        let packet = (packet.len() <= MAX_PACKET).then(|| packet.into())?;
        (self.quinn).handle(now, REMOTE, None, None, packet, &mut Vec::new())
    }
}

pub(super) struct Quic {
    pub connection: Connection,
    handle: ConnectionHandle,
    endpoint: SessionEndpoint,
    /// What quinn may hold until it is acknowledged.
    sending: Lease,
    /// What quinn may hold until a gap is filled.
    receiving: Lease,
    /// Whether the next packet must leave whatever is in flight.
    probe: bool,
    /// The `progress` when quinn was last given data.
    fed_at: Option<u64>,
}

impl Quic {
    pub fn dial(
        now: Instant,
        credentials: &Credentials,
        peer: Id,
        path: Metric,
        budget: &Budget,
    ) -> Option<Self> {
        let path_state = path_state(path);
        let mut client = credentials.client(credentials.check(Some(peer))).ok()?;
        client.transport_config(transport(&path_state, 0));
        let mut quinn = Endpoint::new(endpoint_config()?, None, false, None);
        let dialled = quinn.connect(now, client, REMOTE, SERVER_NAME).ok()?;
        let endpoint = SessionEndpoint { quinn, path_state };
        Some(Self::new(endpoint, dialled, budget))
    }

    fn new(
        endpoint: SessionEndpoint,
        (handle, connection): (ConnectionHandle, Connection),
        budget: &Budget,
    ) -> Self {
        Self {
            connection,
            handle,
            endpoint,
            sending: budget.lease(OWN_WINDOW),
            receiving: budget.lease(OWN_WINDOW),
            probe: false,
            fed_at: None,
        }
    }

    pub fn handle_packet(&mut self, now: Instant, packet: Bytes) {
        match self.endpoint.handle(now, packet) {
            Some(DatagramEvent::ConnectionEvent(_, event)) => self.connection.handle_event(event),
            Some(DatagramEvent::NewConnection(second)) => self.endpoint.quinn.ignore(second),
            Some(DatagramEvent::Response(_)) | None => {}
        }
    }

    /// Runs the timers that are due, and passes events between quinn's connection and endpoint.
    pub fn handle_timeout(&mut self, now: Instant) {
        self.connection.handle_timeout(now);
        while let Some(event) = self.connection.poll_endpoint_events() {
            if let Some(event) = self.endpoint.quinn.handle_event(self.handle, event) {
                self.connection.handle_event(event);
            }
        }
        if self.has_bad_estimates() {
            self.connection.path_changed(now);
        }
    }

    /// Whether a short outage has spoilt quinn's estimate of the round trip or the MTU.
    fn has_bad_estimates(&self) -> bool {
        // Links are reliable, so a packet can sit out an outage and be taken for a round trip.
        let sample = self.endpoint.path_state.sample.lock().take();
        let too_slow = sample.is_some_and(|it| self.connection.rtt() > it * 8 + RTT_MARGIN);
        // quinn lowers the MTU after a run of losses, but every route carries full packets.
        let too_narrow = usize::from(self.connection.current_mtu()) < MAX_PACKET;
        too_slow || too_narrow && self.window() >= 16 * MAX_PACKET
    }

    /// Starts afresh on a new route. The probe's acknowledgement shows at once what was lost on
    /// the old one, where quinn's own probes may have backed off for as long as the outage lasted.
    pub fn handle_path_change(&mut self, now: Instant, path: Metric) {
        *self.endpoint.path_state.path.lock() = path;
        self.connection.path_changed(now);
        self.connection.ping();
        self.probe = true;
    }

    /// Writes the next packet that may be sent into `buffer`, and returns its length.
    pub fn poll_output(&mut self, now: Instant, buffer: &mut Vec<u8>) -> Option<usize> {
        buffer.clear();
        let unlimited = &self.endpoint.path_state.unlimited;
        unlimited.store(std::mem::take(&mut self.probe), Ordering::Relaxed);
        let packet = self.connection.poll_transmit(now, 1, buffer);
        unlimited.store(false, Ordering::Relaxed);
        Some(packet?.size)
    }

    /// How many bytes the path is thought to hold.
    pub fn window(&self) -> usize {
        let window = self.connection.congestion_state().window() as usize;
        (window.saturating_sub(self.connection.current_mtu().into())).min(MAX_WINDOW)
    }

    /// How much data quinn should be given next: one packet's worth, once the last has left. Data
    /// that waits in its stream's buffer cannot get in another stream's way.
    pub fn send_quota(&mut self) -> usize {
        if self.fed_at == Some(self.progress()) {
            return 0;
        }
        // What has arrived beyond a loss is held too, until the loss is made good.
        let window = self.window();
        self.sending.cover((2 * window).min(MAX_WINDOW));
        self.connection.set_send_window(self.sending.size() as u64);
        if self.endpoint.path_state.path.lock().slow {
            return MIN_QUOTA;
        }
        (window / 4).clamp(MIN_QUOTA, MAX_PACKET - PACKET_OVERHEAD)
    }

    pub fn mark_fed(&mut self) {
        self.fed_at = Some(self.progress());
    }

    /// A count that rises when data leaves or is given up.
    fn progress(&self) -> u64 {
        let sent = self.connection.stats().frame_tx;
        sent.stream + sent.reset_stream + sent.ping
    }

    /// Lets quinn take control frames, even if data has filled the send window.
    pub fn allow_control_frames(&mut self) {
        let allowed = self.sending.size() + CONTROL_ALLOWANCE;
        self.connection.set_send_window(allowed as u64);
    }

    /// Lets the peer have up to `wanted` bytes in flight, as far as memory allows.
    pub fn grow_receive_window(&mut self, wanted: usize) {
        self.receiving.cover(wanted.min(MAX_WINDOW));
        let window = VarInt::from_u32(self.receiving.size() as u32);
        self.connection.set_receive_window(window);
    }
}

fn path_state(path: Metric) -> Arc<PathState> {
    let path_state = PathState::default();
    *path_state.path.lock() = path;
    Arc::new(path_state)
}

fn endpoint_config() -> Option<Arc<EndpointConfig>> {
    let mut config = EndpointConfig::default();
    // The label says which connection a packet is for.
    config.cid_generator(|| Box::new(RandomConnectionIdGenerator::new(0)));
    config.max_udp_payload_size(MAX_PACKET as u16).ok()?;
    Some(Arc::new(config))
}

fn transport(path_state: &Arc<PathState>, streams: u32) -> Arc<TransportConfig> {
    let path = *path_state.path.lock();
    // The metric is for small packets, and a relay has all of a packet before it passes any on.
    let per_hop = Duration::from_millis(if path.slow { 500 } else { 50 });
    let mut config = TransportConfig::default();
    config
        .max_concurrent_bidi_streams(streams.into())
        .max_concurrent_uni_streams(1u8.into())
        .datagram_receive_buffer_size(None)
        .initial_mtu(MAX_PACKET as u16)
        .mtu_discovery_config(None)
        .initial_rtt(path.rtt() + per_hop * path.hops.max(1).into())
        .congestion_controller_factory(path_state.clone())
        .receive_window(VarInt::from_u32(OWN_WINDOW as u32))
        // Never the limit: each stream has credit of its own.
        .stream_receive_window(VarInt::from_u32(4 * MAX_WINDOW as u32))
        .keep_alive_interval(Some(KEEP_ALIVE))
        .max_idle_timeout(Some(VarInt::from_u32(IDLE_TIMEOUT_MS).into()))
        .allow_spin(false);
    Arc::new(config)
}
