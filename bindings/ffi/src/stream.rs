//! Streams of bytes. Two tasks move them between the library's stream and a slot each way.

use std::{
    future::poll_fn,
    io,
    pin::Pin,
    sync::{Arc, Weak},
    task::{Context, Poll},
};

use hopweave::{Id, Stream, StreamError};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_util::{bytes::Bytes, sync::CancellationToken};

use crate::{
    cancel::{Canceller, cancellable},
    error::{NodeError, Result, broken},
    lock::Lock,
    shared::SharedNode,
    slot::{Slot, SlotGuard},
};

/// The most that is read ahead of the host.
const CHUNK: usize = 64 << 10;

#[derive(uniffi::Record)]
pub struct DialOptions {
    #[uniffi(default = 1)]
    pub min_routes: u8,
    #[uniffi(default = 2)]
    pub max_routes: u8,
    #[uniffi(default = 1)]
    pub min_hops: u16,
    #[uniffi(default = 65535)]
    pub max_hops: u16,
}

impl From<DialOptions> for hopweave::DialOptions {
    fn from(options: DialOptions) -> Self {
        Self::default()
            .routes(options.min_routes..=options.max_routes)
            .hops(options.min_hops..=options.max_hops)
    }
}

/// A reliable, ordered stream to another user. Releasing it is an `abort`.
#[derive(uniffi::Object)]
pub struct ByteStream {
    _keeps_the_node_alive: Arc<SharedNode>,
    peer: Id,
    user: Id,
    stream: Weak<Lock<Stream>>,
    incoming: Arc<Slot<Bytes>>,
    outgoing: Arc<Slot<Vec<u8>>>,
    /// Ends cleanly once the other node has every byte.
    confirmed: Arc<Slot<()>>,
    aborted: CancellationToken,
}

impl ByteStream {
    pub(crate) fn start(shared: &Arc<SharedNode>, stream: Stream) -> Result<Arc<Self>> {
        let (peer, user) = (stream.peer(), stream.user());
        let stream = Arc::new(Lock::new(stream));
        let this = Arc::new(Self {
            _keeps_the_node_alive: shared.clone(),
            peer,
            user,
            stream: Arc::downgrade(&stream),
            incoming: Slot::new(),
            outgoing: Slot::new(),
            confirmed: Slot::new(),
            aborted: CancellationToken::new(),
        });
        let incoming = SlotGuard(this.incoming.clone());
        let outgoing = SlotGuard(this.outgoing.clone());
        let confirmed = SlotGuard(this.confirmed.clone());
        let both_ways = async move {
            let reading = async { incoming.end(read(&stream, &incoming).await) };
            let writing = async {
                let result = write(&stream, &outgoing).await;
                outgoing.discard(result.clone());
                confirmed.end(result);
            };
            tokio::join!(reading, writing);
        };
        let task = this.aborted.clone().run_until_cancelled_owned(both_ways);
        shared.engine.spawn(task)?;
        Ok(this)
    }
}

#[uniffi::export]
impl ByteStream {
    pub fn peer(&self) -> String {
        self.peer.to_string()
    }

    pub fn user(&self) -> String {
        self.user.to_string()
    }

    /// Whether the route now in use has a slow link, such as Bluetooth.
    pub fn is_slow(&self) -> bool {
        (self.stream.upgrade()).is_some_and(|stream| stream.lock().is_slow())
    }

    /// Waits until there is something to `take`. Gives `false` once the other end has finished.
    pub async fn readable(&self, cancel: Option<Arc<Canceller>>) -> Result<bool> {
        cancellable(cancel, self.incoming.filled()).await
    }

    /// Up to `max` of the bytes that have arrived, or nothing if none have.
    pub fn take(&self, max: u32) -> Option<Vec<u8>> {
        self.incoming.take_with(|item| {
            let bytes = item.as_mut()?;
            let taken = bytes.split_to(bytes.len().min(max as usize));
            item.take_if(|rest| rest.is_empty());
            Some(taken.into())
        })
    }

    /// Waits until there is room to `put`.
    pub async fn writable(&self, cancel: Option<Arc<Canceller>>) -> Result<()> {
        let is_open = cancellable(cancel, self.outgoing.emptied()).await?;
        is_open.then_some(()).ok_or_else(finished)
    }

    /// Takes all of `bytes`, or gives `false` and takes none.
    pub fn put(&self, bytes: Vec<u8>) -> Result<bool> {
        match self.outgoing.ending() {
            Some(ending) => ending.and(Err(finished())),
            None => Ok(self.outgoing.offer(bytes)),
        }
    }

    /// Ends this direction, and returns once the other node has every byte. Cancelling stops only
    /// the waiting.
    pub async fn finish(&self, cancel: Option<Arc<Canceller>>) -> Result<()> {
        self.outgoing.end(Ok(()));
        cancellable(cancel, self.confirmed.ended()).await
    }

    /// Lets go of the stream. Unless `finish` has returned, the other end reads an error.
    pub fn abort(&self) {
        let aborted = NodeError::new(StreamError::Aborted.kind(), "the stream was closed");
        self.incoming.discard(Err(aborted.clone()));
        self.confirmed.end(Err(aborted.clone()));
        self.outgoing.discard(Err(aborted));
        self.aborted.cancel();
    }
}

impl Drop for ByteStream {
    fn drop(&mut self) {
        self.abort();
    }
}

fn finished() -> NodeError {
    NodeError::new("stream_finished", "this end of the stream has finished")
}

async fn read(stream: &Lock<Stream>, incoming: &Slot<Bytes>) -> Result<()> {
    let mut buffer = vec![0; CHUNK];
    while incoming.emptied().await? {
        let mut chunk = ReadBuf::new(&mut buffer);
        poll(stream, |stream, cx| stream.poll_read(cx, &mut chunk)).await?;
        if chunk.filled().is_empty() {
            break;
        }
        incoming.offer(Bytes::copy_from_slice(chunk.filled()));
    }
    Ok(())
}

async fn write(stream: &Lock<Stream>, outgoing: &Slot<Vec<u8>>) -> Result<()> {
    while outgoing.filled().await? {
        let bytes = outgoing.take().unwrap_or_default();
        let mut rest = bytes.as_slice();
        while !rest.is_empty() {
            let written = poll(stream, |stream, cx| stream.poll_write(cx, rest)).await?;
            rest = &rest[written..];
        }
    }
    poll(stream, Stream::poll_shutdown).await
}

/// Unlike tokio's `split`, this leaves the stream where `is_slow` can reach it.
async fn poll<T>(
    stream: &Lock<Stream>,
    mut step: impl FnMut(Pin<&mut Stream>, &mut Context) -> Poll<io::Result<T>>,
) -> Result<T> {
    let result = poll_fn(|cx| step(Pin::new(&mut *stream.lock()), cx)).await;
    result.map_err(broken)
}
