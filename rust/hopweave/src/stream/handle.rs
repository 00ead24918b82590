//! The app's end of a stream.

use std::{
    fmt, io,
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    task::{Context, Poll, ready},
};

use hopweave_proto::{Id, stream::INITIAL_WINDOW};
use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    sync::OwnedSemaphorePermit,
    task::coop,
};

use super::{StreamError, buffer::Buffer};
use crate::{
    budget::{Budget, KIB},
    lock::Lock,
};

/// The least that a writer may be ahead of the network.
pub(super) const MIN_UNSENT: usize = 4 * KIB;

/// A reliable, ordered stream of bytes to another user, encrypted and authenticated end to end.
///
/// Writes wait while the path or the other reader is behind, and need no flush. `shutdown` ends
/// this direction alone, and returns once the other node has every byte.
///
/// A read gives 0 bytes only after the other end's `shutdown`. Dropping a stream before its own
/// `shutdown` has returned may lose what was written, and the other end reads an error.
pub struct Stream {
    ends: Ends,
    buffers: Arc<Buffers>,
    /// The index of the buffer that this end reads.
    side: usize,
}

/// The local and the remote user of a stream, and whether the route between them is slow.
#[derive(Clone)]
pub(super) struct Ends {
    pub user: Id,
    pub peer: Id,
    pub slow: Arc<AtomicBool>,
}

/// Both directions of a stream. The stream counts towards the node's limit until they are dropped.
pub(super) struct Buffers {
    both: [Lock<Buffer>; 2],
    _permit: OwnedSemaphorePermit,
}

impl Buffers {
    /// Buffers between an app and the network, or if `local` between two apps.
    pub fn new(budget: &Budget, permit: OwnedSemaphorePermit, local: bool) -> Arc<Self> {
        let unsent = if local { INITIAL_WINDOW } else { MIN_UNSENT };
        let incoming = Buffer::new(budget.lease(INITIAL_WINDOW), true);
        let outgoing = Buffer::new(budget.lease(unsent), local);
        Arc::new(Self {
            both: [incoming, outgoing].map(Lock::new),
            _permit: permit,
        })
    }

    pub fn incoming(&self) -> &Lock<Buffer> {
        &self.both[0]
    }

    pub fn outgoing(&self) -> &Lock<Buffer> {
        &self.both[1]
    }

    /// Breaks the stream. What has arrived can still be read, unless its sender is blocked.
    pub fn fail(&self, error: StreamError) {
        for buffer in &self.both {
            match error {
                StreamError::Blocked => buffer.lock().discard(error),
                _ => buffer.lock().fail(error),
            }
        }
    }
}

impl Stream {
    pub(super) fn new(ends: Ends, buffers: Arc<Buffers>) -> Self {
        let side = 0;
        Self {
            ends,
            buffers,
            side,
        }
    }

    /// The other end of a stream between two users of one node.
    pub(super) fn opposite(&self) -> Self {
        let Ends { user, peer, slow } = self.ends.clone();
        Self {
            ends: Ends {
                user: peer,
                peer: user,
                slow,
            },
            buffers: self.buffers.clone(),
            side: 1 - self.side,
        }
    }

    /// The user at the other end, who has proved that they hold this key.
    pub fn peer(&self) -> Id {
        self.ends.peer
    }

    /// The user at this end.
    pub fn user(&self) -> Id {
        self.ends.user
    }

    /// Whether the route now in use has a slow link, such as Bluetooth.
    pub fn is_slow(&self) -> bool {
        self.ends.slow.load(Ordering::Relaxed)
    }

    pub(super) fn ended_by_suspension(&self) -> bool {
        self.sink().lock().end() == Some(Err(StreamError::Suspended))
    }

    fn source(&self) -> &Lock<Buffer> {
        &self.buffers.both[self.side]
    }

    fn sink(&self) -> &Lock<Buffer> {
        &self.buffers.both[1 - self.side]
    }
}

impl AsyncRead for Stream {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context,
        buf: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let turn = ready!(coop::poll_proceed(cx));
        let mut buffer = self.source().lock();
        if buffer.is_empty() && buf.remaining() > 0 {
            let Some(end) = buffer.end() else {
                buffer.wake_reader_later(cx.waker());
                return Poll::Pending;
            };
            end?;
        }
        while let Some(bytes) = buffer.take(buf.remaining()) {
            buf.put_slice(&bytes);
        }
        turn.made_progress();
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Stream {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context, buf: &[u8]) -> Poll<io::Result<usize>> {
        let turn = ready!(coop::poll_proceed(cx));
        let written = ready!(self.sink().lock().poll_write(cx.waker(), buf));
        turn.made_progress();
        Poll::Ready(written)
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        let mut buffer = self.sink().lock();
        buffer.finish();
        buffer.poll_confirmed(cx.waker()).map_err(Into::into)
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        self.source().lock().discard(StreamError::Aborted);
        self.sink().lock().fail(StreamError::Aborted);
    }
}

impl fmt::Debug for Stream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Stream").field(&self.peer()).finish()
    }
}
