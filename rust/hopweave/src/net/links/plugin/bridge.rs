//! Shows a plugin to quinn as a UDP socket.
//!
//! quinn calls its socket under locks, and a plugin calls from any thread, so each side only ever
//! touches the queues here. The plugin's worker empties them, in `pump`.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    fmt,
    hash::{BuildHasher, RandomState},
    io::{self, IoSliceMut},
    net::{Ipv6Addr, SocketAddr},
    pin::Pin,
    sync::Arc,
    task::{self, Context, Poll},
    time::Duration,
};

use hopweave_proto::{
    PowerProfile,
    limits::{LINK_ADDRESSES, PLUGIN_INBOX, Refusals},
    link::{
        beacon::Beacon,
        fragment::{self, MAX_PACKET, Reassembly},
    },
};
use quinn::{
    AsyncUdpSocket, UdpPoller,
    udp::{RecvMeta, Transmit},
};
use tokio::time::Instant;

use crate::{
    link::{LinkFault, Listener, MAX_ADDRESS, WarningKind},
    lock::Lock,
    net::{
        dial::{BeaconTransport, Signal, Signals},
        links::worker::Waker,
        quic::{Sizing, udp::AlwaysWritable},
    },
    wait::Clock,
};

pub struct Bridge {
    pub signals: Signals,
    pub state: Lock<State>,
    pub worker: Waker,
    aliases: RandomState,
    clock: Clock,
    max_queued: usize,
    max_wait: Duration,
}

#[derive(Default)]
pub struct State {
    pub remotes: BTreeMap<SocketAddr, Remote>,
    /// The remotes that have something to send.
    pub waiting: BTreeSet<SocketAddr>,
    pub last_served: Option<SocketAddr>,
    pub broadcast: Option<Vec<u8>>,
    pub power: Option<PowerProfile>,
    pub own_address: Option<String>,
    pub stopped: bool,
    received: VecDeque<(SocketAddr, Vec<u8>)>,
    reader: Option<task::Waker>,
    refusals: Refusals,
}

/// A link address that we have heard from or been told of.
pub struct Remote {
    pub address: Arc<str>,
    /// The fragments of the current packet that the link has yet to take.
    pub fragments: VecDeque<Vec<u8>>,
    /// With the time at which each goes stale.
    packets: VecDeque<(Instant, Vec<u8>)>,
    queued: usize,
    number: u8,
    reassembly: Reassembly,
    /// When QUIC last sent to the address, or the link reported it. The idlest is evicted first.
    used: Option<Instant>,
}

impl Remote {
    /// Skips stale packets that have a newer one behind them. On a link far slower than it claims,
    /// QUIC's repeats would otherwise queue behind each other until no handshake could finish.
    pub fn next_packet(&mut self) -> Option<Vec<u8>> {
        loop {
            let (stale_at, packet) = self.packets.pop_front()?;
            self.queued -= packet.len();
            if self.packets.is_empty() || Instant::now() < stale_at {
                return Some(packet);
            }
        }
    }

    pub fn next_number(&mut self) -> u8 {
        self.number = self.number.wrapping_add(1);
        self.number
    }
}

impl State {
    fn remote(&mut self, alias: SocketAddr, address: &str) -> &mut Remote {
        let new = !self.remotes.contains_key(&alias);
        if new && !self.refusals.allow(LINK_ADDRESSES, self.remotes.len() + 1) {
            let idlest = self.remotes.iter().min_by_key(|(_, remote)| remote.used);
            if let Some((&idlest, _)) = idlest {
                self.forget(idlest);
            }
        }
        self.remotes.entry(alias).or_insert_with(|| Remote {
            address: address.into(),
            packets: VecDeque::new(),
            queued: 0,
            fragments: VecDeque::new(),
            number: rand::random(),
            reassembly: Reassembly::default(),
            used: None,
        })
    }

    fn forget(&mut self, alias: SocketAddr) {
        self.remotes.remove(&alias);
        self.waiting.remove(&alias);
    }

    fn ignores(&self, address: &str) -> bool {
        self.stopped || address.len() > MAX_ADDRESS || self.own_address.as_deref() == Some(address)
    }
}

impl Bridge {
    pub fn new(signals: Signals, worker: Waker, sizing: &Sizing) -> Arc<Self> {
        Arc::new(Self {
            state: Lock::new(State {
                refusals: signals.refusals.clone(),
                ..State::default()
            }),
            signals,
            worker,
            aliases: RandomState::new(),
            clock: Clock::start(),
            max_queued: sizing.link_queue(),
            max_wait: sizing.link_queue_time(),
        })
    }

    /// The made-up socket address by which quinn knows a link address. Being a keyed hash, it is
    /// the same when an address comes back after being pushed out of the table.
    fn alias(&self, address: &str) -> SocketAddr {
        let hash = self.aliases.hash_one(address);
        SocketAddr::new(Ipv6Addr::from(0xfd << 120 | u128::from(hash)).into(), 1)
    }

    fn enqueue(&self, to: SocketAddr, packet: &[u8]) {
        let mut state = self.state.lock();
        if let Some(remote) = state.remotes.get_mut(&to)
            && remote.queued < self.max_queued
        {
            if Beacon::decode(packet).is_none() {
                remote.used = Some(Instant::now());
            }
            remote.queued += packet.len();
            let stale_at = Instant::now() + self.max_wait;
            remote.packets.push_back((stale_at, packet.to_vec()));
            state.waiting.insert(to);
            self.worker.wake();
        }
    }
}

impl Listener for Bridge {
    fn receive(&self, from: &str, datagram: &[u8]) {
        let mut state = self.state.lock();
        if state.ignores(from) || !(1..=MAX_PACKET).contains(&datagram.len()) {
            return;
        }
        let alias = self.alias(from);
        let remote = state.remote(alias, from);
        let packet = if fragment::is_fragment(datagram) {
            remote.reassembly.add(datagram, self.clock.now())
        } else {
            Some(datagram.to_vec())
        };
        let Some(packet) = packet else { return };
        if let Some(beacon) = Beacon::decode(&packet) {
            self.signals.heard(alias, beacon);
        } else if state.refusals.allow(PLUGIN_INBOX, state.received.len() + 1) {
            state.received.push_back((alias, packet));
            let reader = state.reader.take();
            drop(state);
            reader.into_iter().for_each(task::Waker::wake);
        }
    }

    fn address_changed(&self, address: &str, up: bool) {
        let mut state = self.state.lock();
        if state.ignores(address) {
            return;
        }
        let alias = self.alias(address);
        if up {
            state.remote(alias, address).used = Some(Instant::now());
            self.signals.send(Signal::Reported(alias, None));
        } else {
            state.forget(alias);
            self.signals.send(Signal::Gone(alias));
        }
    }

    fn ready(&self) {
        self.worker.wake();
    }

    fn state_changed(&self, state: Result<(), LinkFault>) {
        self.signals.set_condition(state);
    }

    fn warn(&self, kind: WarningKind, subject: &str, fault: LinkFault) {
        self.signals.warn_once(kind, subject, &fault);
    }
}

impl BeaconTransport for Arc<Bridge> {
    fn send(&self, to: SocketAddr, beacon: Beacon) {
        self.enqueue(to, &beacon.encode());
    }

    fn broadcast(&mut self, beacon: Beacon) {
        self.state.lock().broadcast = Some(beacon.encode());
        self.worker.wake();
    }

    fn set_power(&mut self, power: PowerProfile) {
        self.state.lock().power = Some(power);
        self.worker.wake();
    }
}

impl AsyncUdpSocket for Bridge {
    /// The bridge drops packets instead of pushing back, so that one full address cannot hold up
    /// the others. The send window keeps that rare.
    fn create_io_poller(self: Arc<Self>) -> Pin<Box<dyn UdpPoller>> {
        Box::pin(AlwaysWritable)
    }

    fn try_send(&self, transmit: &Transmit) -> io::Result<()> {
        self.enqueue(transmit.destination, transmit.contents);
        Ok(())
    }

    fn poll_recv(
        &self,
        cx: &mut Context,
        buffers: &mut [IoSliceMut<'_>],
        metas: &mut [RecvMeta],
    ) -> Poll<io::Result<usize>> {
        let mut state = self.state.lock();
        let count = state.received.len().min(buffers.len()).min(metas.len());
        if count == 0 {
            state.reader = Some(cx.waker().clone());
            return Poll::Pending;
        }
        let slots = buffers.iter_mut().zip(metas);
        for ((addr, packet), (buffer, meta)) in state.received.drain(..count).zip(slots) {
            let len = packet.len().min(buffer.len());
            buffer[..len].copy_from_slice(&packet[..len]);
            *meta = RecvMeta {
                addr,
                len,
                stride: len,
                ..RecvMeta::default()
            };
        }
        Poll::Ready(Ok(count))
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        Ok((Ipv6Addr::UNSPECIFIED, 1).into())
    }
}

impl fmt::Debug for Bridge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Bridge").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use std::iter::from_fn;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn stale_packets_are_skipped_unless_nothing_newer_waits() {
        let (mut state, now) = (State::default(), Instant::now());
        let remote = state.remote((Ipv6Addr::LOCALHOST, 1).into(), "peer");
        let later = now + Duration::from_secs(1);
        remote.packets = [
            (now, vec![0]),
            (later, vec![1]),
            (now, vec![2]),
            (now, vec![3]),
        ]
        .into();
        remote.queued = 4;
        assert_eq!(Vec::from_iter(from_fn(|| remote.next_packet())), [[1], [3]]);
        assert_eq!(remote.queued, 0);
    }
}
