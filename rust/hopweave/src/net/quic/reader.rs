//! Reads a connection's streams, and emits their frames.

use bytes::{BufMut, Bytes};
use hopweave_proto::{
    limits::{FRAME, Refusals},
    link::{framing::Decoder, hello::Hello},
};
use quinn::RecvStream;
use tokio::io::AsyncReadExt;

use super::{
    connection::Neighbour,
    context::{LinkContext, NetEvent},
    window::RecvWindow,
};
use crate::lock::Lock;

/// Accepts the peer's first stream, and reads the hello that it must begin with.
pub async fn read_hello(
    quic: &quinn::Connection,
    refusals: &Refusals,
) -> Option<(FrameReader, Hello)> {
    let mut hellos = FrameReader::accept(quic, refusals).await?;
    let hello = Hello::decode(&hellos.next().await?)?;
    Some((hellos, hello))
}

/// Reads all four streams, the most urgent first, until one ends.
pub async fn run(neighbour: &Neighbour, mut hellos: FrameReader, link: &LinkContext) {
    let (quic, connection, shared) = (&neighbour.quic, neighbour.id, &link.shared);
    let window = Lock::new(RecvWindow::new(
        &shared.credit,
        link.sizing.receive_window(),
    ));
    let read_hellos = async {
        while let Some(frame) = hellos.next().await {
            if let Some(hello) = Hello::decode(&frame) {
                *neighbour.tokens.lock() = hello.tokens(neighbour.peer);
            }
        }
    };
    let read_lane = || async {
        let Some(mut lane) = FrameReader::accept(quic, &shared.refusals).await else {
            return;
        };
        while let Some(frame) = lane.next().await {
            window.lock().on_read(quic, frame.len());
            shared.emit(NetEvent::Frame { connection, frame }).await;
        }
    };
    tokio::select! {
        biased;
        () = read_hellos => {}
        () = read_lane() => {}
        () = read_lane() => {}
        () = read_lane() => {}
    }
}

pub struct FrameReader {
    stream: RecvStream,
    decoder: Decoder,
    chunk: Bytes,
    refusals: Refusals,
}

impl FrameReader {
    /// Reads the next stream that the peer opens.
    async fn accept(connection: &quinn::Connection, refusals: &Refusals) -> Option<Self> {
        Some(Self {
            stream: connection.accept_uni().await.ok()?,
            decoder: Decoder::default(),
            chunk: Bytes::new(),
            refusals: refusals.clone(),
        })
    }

    /// The next frame, or `None` if the stream has ended or broken the rules.
    async fn next(&mut self) -> Option<Bytes> {
        loop {
            let decoded = self.decoder.decode(&mut self.chunk);
            if let Some(frame) = decoded.inspect_err(|_| self.refusals.note(FRAME)).ok()? {
                return Some(frame);
            }
            // Even an empty slice holds on to its buffer.
            self.chunk = Bytes::new();
            let mut spare = self.decoder.spare();
            if !spare.has_remaining_mut() {
                self.chunk = self.stream.read_chunk(usize::MAX, true).await.ok()??.bytes;
            } else {
                // This takes the connection's lock once for many packets.
                let count = AsyncReadExt::read_buf(&mut self.stream, &mut spare).await;
                count.ok().filter(|&count| count > 0)?;
            }
        }
    }
}
