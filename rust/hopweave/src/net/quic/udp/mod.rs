//! The UDP socket beneath the LAN and Internet links.
//!
//! It keeps quinn's batched sends and receives, and adds what quinn's own socket lacks: it says
//! when it has died, and lets its owner see and veto traffic.

mod batch;
mod null;
mod watched;

use std::{
    fmt,
    io::{self, ErrorKind, IoSliceMut},
    net::{Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV6},
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    task::{Context, Poll, ready},
};

use quinn::{
    AsyncUdpSocket, UdpPoller,
    udp::{RecvMeta, Transmit, UdpSocketState},
};
use socket2::{Domain, Socket, Type};
use tokio::{sync::Notify, task::yield_now};

pub use self::null::{AlwaysWritable, NullSocket};
use self::{batch::Batch, watched::Watched};
use super::tasks::Tasks;
use crate::lock::Lock;

/// The system may grant less. The usual default overflows in a burst at gigabit rates.
const BUFFER_SIZE: usize = 2 * 1024 * 1024;

/// Lets a socket's owner filter its traffic and hear of its errors. Addresses are [`canonical`].
pub trait SocketHooks: Send + Sync + 'static {
    /// The socket is of no more use.
    fn died(&self, error: io::Error);

    fn may_send(&self, _to: SocketAddr) -> bool {
        true
    }

    /// Sees what arrived, and returns whether it is for QUIC.
    fn received(&self, _from: SocketAddr, _datagram: &[u8]) -> bool {
        true
    }

    fn send_failed(&self, _to: SocketAddr, error: &io::Error) {
        tracing::trace!(%error, "a datagram was not sent");
    }
}

/// An IPv4 address as such, even if a dual-stack socket gave it, and with no flow label.
pub fn canonical(address: SocketAddr) -> SocketAddr {
    let SocketAddr::V6(v6) = address else {
        return address;
    };
    match v6.ip().to_ipv4_mapped() {
        Some(v4) => (v4, v6.port()).into(),
        None => SocketAddrV6::new(*v6.ip(), v6.port(), 0, v6.scope_id()).into(),
    }
}

/// Binds a socket. At `[::]` it serves IPv4 too, and on a host without IPv6 only that.
pub fn bind(address: SocketAddr) -> io::Result<std::net::UdpSocket> {
    let dual_stack = address.ip() == Ipv6Addr::UNSPECIFIED;
    let socket = match Socket::new(Domain::for_address(address), Type::DGRAM, None) {
        Err(_) if dual_stack => return bind((Ipv4Addr::UNSPECIFIED, address.port()).into()),
        socket => socket?,
    };
    if dual_stack {
        socket.set_only_v6(false)?;
    }
    let _ = socket.set_recv_buffer_size(BUFFER_SIZE);
    let _ = socket.set_send_buffer_size(BUFFER_SIZE);
    socket.bind(&address.into())?;
    Ok(socket.into())
}

/// Whether an error on receiving only passes on an ICMP message about an earlier send.
pub fn is_transient(error: &io::Error) -> bool {
    use ErrorKind::*;
    matches!(
        error.kind(),
        WouldBlock
            | Interrupted
            | ConnectionReset
            | ConnectionRefused
            | HostUnreachable
            | NetworkUnreachable
    )
}

pub struct UdpSocket {
    io: Watched,
    state: UdpSocketState,
    address: SocketAddr,
    hooks: Arc<dyn SocketHooks>,
    batch: Lock<Batch>,
    /// Notified when the batch is left with datagrams in it.
    unfinished: Notify,
    /// Whether a send has found no room since a connection last waited for some.
    full: AtomicBool,
}

impl UdpSocket {
    pub fn new(
        socket: std::net::UdpSocket,
        hooks: Arc<dyn SocketHooks>,
        tasks: &Tasks,
    ) -> io::Result<Arc<Self>> {
        let socket = Arc::new(Self {
            state: UdpSocketState::new((&socket).into())?,
            address: socket.local_addr()?,
            io: Watched::new(socket)?,
            hooks,
            batch: Lock::default(),
            unfinished: Notify::new(),
            full: AtomicBool::new(false),
        });
        tasks.spawn(socket.clone().finish_batches());
        Ok(socket)
    }

    /// Sends a batch that is not full, as soon as the runtime has nothing else to do.
    async fn finish_batches(self: Arc<Self>) {
        loop {
            self.unfinished.notified().await;
            yield_now().await;
            while self.batch.lock().flush(|it| self.transmit(it)).is_err() {
                self.io.writable().await;
            }
        }
    }

    /// Adds to the batch, or else sends it first. `WouldBlock` means that `next` was not taken.
    fn enqueue(&self, next: &Transmit) -> io::Result<()> {
        let (mut batch, segments) = (self.batch.lock(), self.state.max_gso_segments());
        if !batch.append(next, segments) {
            batch.flush(|it| self.transmit(it))?;
            if !batch.append(next, segments) {
                return self.transmit(next);
            }
        }
        let more_fits = batch.has_room(next.contents.len(), segments);
        if more_fits || batch.flush(|it| self.transmit(it)).is_err() {
            self.unfinished.notify_one();
        }
        Ok(())
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Sends a datagram that is not QUIC's, if there is room.
    pub fn send(&self, to: SocketAddr, contents: &[u8]) {
        let destination = match (to, self.address) {
            (SocketAddr::V4(v4), SocketAddr::V6(_)) => (v4.ip().to_ipv6_mapped(), v4.port()).into(),
            (SocketAddr::V6(_), SocketAddr::V4(_)) => return,
            _ => to,
        };
        let _full = self.transmit(&Transmit {
            destination,
            ecn: None,
            contents,
            segment_size: None,
            src_ip: None,
        });
    }

    /// On Linux a short batch shows that the socket is empty, which saves the call that would say
    /// so.
    fn receive(&self, buffers: &mut [IoSliceMut], metas: &mut [RecvMeta]) -> io::Result<usize> {
        let mut count = 0;
        let result = self.io.try_read(|| {
            count = self.state.recv(self.io.socket(), buffers, metas)?;
            let emptied = cfg!(target_os = "linux") && count < buffers.len();
            if emptied {
                Err(ErrorKind::WouldBlock.into())
            } else {
                Ok(())
            }
        });
        if count > 0 {
            Ok(count)
        } else {
            result.map(|()| 0)
        }
    }

    /// Fails only with `WouldBlock`: any other error would end the QUIC connection's task.
    fn transmit(&self, transmit: &Transmit) -> io::Result<()> {
        let to = canonical(transmit.destination);
        if self.hooks.may_send(to)
            && let Err(error) = self.state.try_send(self.io.socket(), transmit)
        {
            match error.kind() {
                ErrorKind::WouldBlock => return Err(error),
                ErrorKind::BrokenPipe | ErrorKind::NotConnected => self.hooks.died(error),
                _ => self.hooks.send_failed(to, &error),
            }
        }
        Ok(())
    }
}

impl AsyncUdpSocket for UdpSocket {
    fn create_io_poller(self: Arc<Self>) -> Pin<Box<dyn UdpPoller>> {
        Box::pin(Poller {
            socket: self,
            waiting: None,
        })
    }

    fn try_send(&self, transmit: &Transmit) -> io::Result<()> {
        (self.enqueue(transmit)).inspect_err(|_| self.full.store(true, Relaxed))
    }

    fn poll_recv(
        &self,
        cx: &mut Context,
        buffers: &mut [IoSliceMut<'_>],
        metas: &mut [RecvMeta],
    ) -> Poll<io::Result<usize>> {
        let count = loop {
            match ready!(self.io.poll_readable(cx)).and_then(|()| self.receive(buffers, metas)) {
                Ok(count) => break count,
                Err(error) if is_transient(&error) => {}
                Err(error) => {
                    // The owner now shuts the endpoint down, which it can only do while it runs.
                    self.hooks.died(error);
                    return Poll::Pending;
                }
            }
        };
        for (meta, buffer) in metas.iter_mut().zip(buffers).take(count) {
            let received = &buffer[..meta.len.min(buffer.len())];
            if !self.hooks.received(canonical(meta.addr), received) {
                meta.len = 0;
            }
        }
        Poll::Ready(Ok(count))
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        Ok(self.address)
    }

    fn max_transmit_segments(&self) -> usize {
        self.state.max_gso_segments()
    }

    fn max_receive_segments(&self) -> usize {
        self.state.gro_segments()
    }

    fn may_fragment(&self) -> bool {
        self.state.may_fragment()
    }
}

impl fmt::Debug for UdpSocket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("UdpSocket").finish_non_exhaustive()
    }
}

/// One connection's wait for room.
struct Poller {
    socket: Arc<UdpSocket>,
    waiting: Option<Pin<Box<dyn Future<Output = ()> + Send + Sync>>>,
}

impl UdpPoller for Poller {
    fn poll_writable(self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        let Self { socket, waiting } = self.get_mut();
        if socket.full.load(Relaxed) {
            let room = waiting.get_or_insert_with(|| {
                let socket = socket.clone();
                Box::pin(async move { socket.io.writable().await })
            });
            ready!(room.as_mut().poll(cx));
            socket.full.store(false, Relaxed);
        }
        *waiting = None;
        Poll::Ready(Ok(()))
    }
}

impl fmt::Debug for Poller {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.socket.fmt(f)
    }
}
