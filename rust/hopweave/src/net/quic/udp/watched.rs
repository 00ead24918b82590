//! A socket that wakes the runtime only for what arrives.
//!
//! tokio's own is watched for room to write as well, which the kernel reports after every send.

use std::{
    io,
    net::UdpSocket,
    task::{Context, Poll},
    time::Duration,
};

use quinn::udp::UdpSockRef;
#[cfg(unix)]
use tokio::io::unix::AsyncFd;
use tokio::{io::Interest, time::sleep};

/// How long a full socket is left, where the system cannot be asked when it has room.
const PAUSE: Duration = Duration::from_millis(1);

#[cfg(unix)]
pub struct Watched(AsyncFd<UdpSocket>);

#[cfg(unix)]
impl Watched {
    /// The socket must not block.
    pub fn new(socket: UdpSocket) -> io::Result<Self> {
        watch(socket, Interest::READABLE).map(Self)
    }

    pub fn poll_readable(&self, cx: &mut Context) -> Poll<io::Result<()>> {
        self.0.poll_read_ready(cx).map_ok(drop)
    }

    /// `WouldBlock` from `read` ends the socket's readiness.
    pub fn try_read(&self, read: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
        self.0.try_io(Interest::READABLE, |_| read())
    }

    /// Waits until a send that would have blocked is worth trying again.
    pub async fn writable(&self) {
        let twin = self.0.get_ref().try_clone();
        match twin.and_then(|twin| watch(twin, Interest::WRITABLE)) {
            Ok(twin) => drop(twin.writable().await),
            Err(_) => sleep(PAUSE).await,
        }
    }
}

#[cfg(unix)]
#[expect(
    deprecated,
    reason = "it is unsound only for a descriptor that it does not own"
)]
fn watch(socket: UdpSocket, interest: Interest) -> io::Result<AsyncFd<UdpSocket>> {
    AsyncFd::with_interest(socket, interest)
}

#[cfg(not(unix))]
pub struct Watched(tokio::net::UdpSocket);

#[cfg(not(unix))]
impl Watched {
    pub fn new(socket: UdpSocket) -> io::Result<Self> {
        tokio::net::UdpSocket::from_std(socket).map(Self)
    }

    pub fn poll_readable(&self, cx: &mut Context) -> Poll<io::Result<()>> {
        self.0.poll_recv_ready(cx)
    }

    pub fn try_read(&self, read: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
        self.0.try_io(Interest::READABLE, read)
    }

    pub async fn writable(&self) {
        sleep(PAUSE).await;
    }
}

impl Watched {
    pub fn socket(&self) -> UdpSockRef<'_> {
        (&self.0).into()
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_socket_can_wait_for_room_while_it_is_watched_for_datagrams() {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.set_nonblocking(true).unwrap();
        let (address, socket) = (socket.local_addr().unwrap(), Watched::new(socket).unwrap());
        socket.writable().await;
        socket.0.get_ref().send_to(b"hello", address).unwrap();
        std::future::poll_fn(|cx| socket.poll_readable(cx))
            .await
            .unwrap();
        assert_eq!(socket.0.get_ref().recv(&mut [0; 8]).unwrap(), 5);
    }
}
