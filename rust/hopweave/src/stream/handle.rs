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

use hopweave_proto::Id;
use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    sync::OwnedSemaphorePermit,
    task::coop,
};

use super::{StreamError, flow::FIRST_WINDOW, pipe::Pipe};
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
    pipes: Arc<Pipes>,
    /// Which of the pipes it reads.
    side: usize,
}

/// Who is at the ends of a stream, as one of them sees it.
#[derive(Clone)]
pub(super) struct Ends {
    pub user: Id,
    pub peer: Id,
    pub slow: Arc<AtomicBool>,
}

/// Both directions of a stream, which count towards the node's limit for as long as they last.
pub(super) struct Pipes {
    both: [Lock<Pipe>; 2],
    _place: OwnedSemaphorePermit,
}

impl Pipes {
    /// Pipes between an app and the network, or if `local` between two apps.
    pub fn new(budget: &Budget, place: OwnedSemaphorePermit, local: bool) -> Arc<Self> {
        let unsent = if local { FIRST_WINDOW } else { MIN_UNSENT };
        let incoming = Pipe::new(budget.lease(FIRST_WINDOW), true);
        let outgoing = Pipe::new(budget.lease(unsent), local);
        Arc::new(Self {
            both: [incoming, outgoing].map(Lock::new),
            _place: place,
        })
    }

    pub fn incoming(&self) -> &Lock<Pipe> {
        &self.both[0]
    }

    pub fn outgoing(&self) -> &Lock<Pipe> {
        &self.both[1]
    }

    /// Breaks the stream. What has arrived can still be read, unless its sender is blocked.
    pub fn fail(&self, error: StreamError) {
        for pipe in &self.both {
            match error {
                StreamError::Blocked => pipe.lock().discard(error),
                _ => pipe.lock().fail(error),
            }
        }
    }
}

impl Stream {
    pub(super) fn new(ends: Ends, pipes: Arc<Pipes>) -> Self {
        let side = 0;
        Self { ends, pipes, side }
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
            pipes: self.pipes.clone(),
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

    fn source(&self) -> &Lock<Pipe> {
        &self.pipes.both[self.side]
    }

    fn sink(&self) -> &Lock<Pipe> {
        &self.pipes.both[1 - self.side]
    }
}

impl AsyncRead for Stream {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context,
        buf: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let turn = ready!(coop::poll_proceed(cx));
        let mut pipe = self.source().lock();
        if pipe.is_empty() && buf.remaining() > 0 {
            let Some(end) = pipe.end() else {
                pipe.wake_reader_later(cx.waker());
                return Poll::Pending;
            };
            end?;
        }
        while let Some(bytes) = pipe.take(buf.remaining()) {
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
        let mut pipe = self.sink().lock();
        pipe.finish();
        pipe.poll_confirmed(cx.waker()).map_err(Into::into)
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
