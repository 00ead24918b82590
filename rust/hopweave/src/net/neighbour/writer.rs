//! Moving a connection's queues into QUIC, most urgent first.

use std::{
    future::poll_fn,
    mem,
    pin::pin,
    task::{Context, Poll, ready},
};

use bytes::Bytes;
use quinn::{SendStream, WriteError};

use super::{
    outbox::{Outbox, STREAMS},
    outflow::Outflow,
};
use crate::net::{
    context::LinkContext,
    sizing::{PACKET, Sizing},
};

/// The stream data that is sure to fit in one packet.
const PAYLOAD: usize = PACKET - 40;

/// A stream, with what has left its queue and is not yet in QUIC.
struct Stream {
    stream: SendStream,
    chunks: Vec<Bytes>,
}

pub(super) struct Writer {
    connection: quinn::Connection,
    sizing: Sizing,
    streams: Vec<Stream>,
    window: u64,
    outflow: Outflow,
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
            outflow: Outflow::new(&link.shared.budget),
        })
    }

    /// Writes whatever is queued, until the connection ends.
    pub async fn run(&mut self, outbox: &Outbox) {
        let _ended = poll_fn(|cx| {
            ready!(self.poll_flush(outbox, cx))?;
            Poll::<Result<(), WriteError>>::Pending
        })
        .await;
    }

    fn poll_flush(&mut self, outbox: &Outbox, cx: &mut Context) -> Poll<Result<(), WriteError>> {
        outbox.wake_later(cx.waker());
        for index in 0..STREAMS {
            while self.refill(index, outbox) {
                let written = ready!(self.poll_write(index, 0, cx))?;
                // A small packet's acknowledgement makes room for only another small one. Left at
                // that, packets would get ever smaller, and headers take a tenth of a slow link.
                let ragged = written % PAYLOAD;
                if ragged > 0 && !self.streams[index].chunks.is_empty() {
                    ready!(self.poll_write(index, PAYLOAD - ragged, cx))?;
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
        self.outflow.on_written(written.bytes);
        Poll::Ready(Ok(written.bytes))
    }

    /// Returns whether the stream has something to write.
    fn refill(&mut self, index: usize, outbox: &Outbox) -> bool {
        let chunks = &mut self.streams[index].chunks;
        if chunks.is_empty() {
            outbox.take(index, self.sizing.batch(), chunks);
        }
        !chunks.is_empty()
    }

    /// QUIC's send window is shared by all streams. Each stream sees it two packets wider than the
    /// next less urgent one does, so that one can never fill it for the others.
    fn open_window(&mut self, index: usize, extra: usize) {
        let congestion_window = self.connection.stats().path.cwnd;
        let base = (self.sizing).send_window(congestion_window, self.connection.min_rtt());
        let base = self.outflow.window(base);
        let window = (base + (STREAMS - 1 - index) * 2 * PACKET + extra) as u64;
        if mem::replace(&mut self.window, window) != window {
            self.connection.set_send_window(window);
        }
    }
}
