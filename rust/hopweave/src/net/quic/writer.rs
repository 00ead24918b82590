//! Moves a connection's queues into QUIC, most urgent first.

use std::{
    future::poll_fn,
    mem,
    pin::pin,
    task::{Context, Poll, ready},
};

use bytes::Bytes;
use quinn::{SendStream, WriteError};

use super::{
    context::LinkContext,
    queues::SendQueues,
    sizing::{PACKET, STREAMS, Sizing},
    window::SendWindow,
};

/// The stream data that is sure to fit in one packet.
const PAYLOAD: usize = PACKET - 40;

/// A stream, with what has left its queue and is not yet in QUIC.
struct Stream {
    stream: SendStream,
    chunks: Vec<Bytes>,
}

pub struct Writer {
    connection: quinn::Connection,
    sizing: Sizing,
    streams: Vec<Stream>,
    window: u64,
    tuner: SendWindow,
}

impl Writer {
    /// Opens the streams, which costs nothing on the wire until each is used.
    pub async fn open(connection: &quinn::Connection, link: &LinkContext) -> Option<Self> {
        let mut streams = Vec::with_capacity(STREAMS);
        for urgency in (0..STREAMS as i32).rev() {
            let stream = connection.open_uni().await.ok()?;
            stream.set_priority(urgency).ok()?;
            let chunks = Vec::new();
            streams.push(Stream { stream, chunks });
        }
        Some(Self {
            connection: connection.clone(),
            sizing: link.sizing,
            streams,
            window: 0,
            tuner: SendWindow::new(&link.shared.budget),
        })
    }

    /// Writes whatever is queued, until the connection ends.
    pub async fn run(&mut self, queues: &SendQueues) {
        let _ended = poll_fn(|cx| {
            ready!(self.poll_flush(queues, cx))?;
            Poll::<Result<(), WriteError>>::Pending
        })
        .await;
    }

    fn poll_flush(
        &mut self,
        queues: &SendQueues,
        cx: &mut Context,
    ) -> Poll<Result<(), WriteError>> {
        queues.register(cx.waker());
        for index in 0..STREAMS {
            while self.refill(index, queues) {
                let written = ready!(self.poll_write(index, 0, cx))?;
                // Overshoot the window to fill the last packet. An acknowledged small packet makes
                // room only for another small one, and headers would take a tenth of a slow link.
                let partial = written % PAYLOAD;
                if partial > 0 && !self.streams[index].chunks.is_empty() {
                    ready!(self.poll_write(index, PAYLOAD - partial, cx))?;
                }
            }
        }
        Poll::Ready(Ok(()))
    }

    /// Writes as much as fits in the stream's window and `extra` bytes beyond.
    fn poll_write(
        &mut self,
        index: usize,
        extra: usize,
        cx: &mut Context,
    ) -> Poll<Result<usize, WriteError>> {
        self.open_window(index, extra);
        let Stream { stream, chunks } = &mut self.streams[index];
        let written = ready!(pin!(stream.write_chunks(chunks)).poll(cx))?;
        chunks.drain(..written.chunks);
        self.tuner.on_written(written.bytes);
        Poll::Ready(Ok(written.bytes))
    }

    /// Returns whether the stream has something to write.
    fn refill(&mut self, index: usize, queues: &SendQueues) -> bool {
        let chunks = &mut self.streams[index].chunks;
        if chunks.is_empty() {
            queues.take(index, self.sizing.batch(), chunks);
        }
        !chunks.is_empty()
    }

    /// Sets QUIC's send window, which all streams share. Each stream gets two packets more than the
    /// next less urgent one, so that a less urgent stream can never block it.
    fn open_window(&mut self, index: usize, extra: usize) {
        let congestion_window = self.connection.stats().path.cwnd;
        let base = (self.sizing).send_window(congestion_window, self.connection.min_rtt());
        let base = self.tuner.window(base);
        let window = (base + (STREAMS - 1 - index) * 2 * PACKET + extra) as u64;
        if mem::replace(&mut self.window, window) != window {
            self.connection.set_send_window(window);
        }
    }
}
