//! The network's end of one stream: it moves bytes between the buffers and a QUIC stream.

use std::{
    pin::Pin,
    slice,
    sync::Arc,
    task::{Context, Poll, Waker},
    time::{Duration, Instant},
};

use bytes::Bytes;
use hopweave_proto::{stream::INITIAL_WINDOW, wire::Malformed};
use quinn_proto::{Connection, ReadError, StreamId, VarInt, WriteError};

use super::{
    StreamError,
    handle::Buffers,
    listener::{AcceptReceiver, AcceptSender},
};

/// What an app's task may add to a round trip.
const SCHEDULING: Duration = Duration::from_millis(5);

/// Why a stream is reset, by QUIC error code. An unknown code counts as the first.
const CODES: [StreamError; 4] = [
    StreamError::Aborted,
    StreamError::Refused,
    StreamError::NotListening,
    StreamError::Busy,
];

/// A stream that this node wants to open, which has no QUIC stream yet.
pub(super) struct OpenRequest {
    pub port: u16,
    pub buffers: Arc<Buffers>,
    pub reply: AcceptSender,
}

enum FlowState {
    /// The remote app has yet to accept or refuse.
    Connecting(AcceptSender),
    /// The local app has yet to accept or refuse.
    PendingAccept(AcceptReceiver),
    Open,
}

/// What came of a turn at sending.
pub(super) enum Sent {
    Bytes(usize),
    /// The flow will ask for another turn when it has a use for one.
    Nothing,
    /// The connection takes no more for now.
    Blocked,
}

pub(super) struct Flow {
    id: StreamId,
    buffers: Arc<Buffers>,
    waker: Waker,
    state: FlowState,

    sending: Sending,
    /// Bytes taken from the buffer that QUIC has not yet accepted.
    unsent: Bytes,
    /// How many bytes the peer will take in all.
    limit: u64,

    receiving: bool,
    received: u64,
    /// How many bytes the peer may send in all.
    granted: u64,
    granted_at: Instant,
    window: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Sending {
    Open,
    Unconfirmed,
    Over,
}

impl Flow {
    /// A stream that this node opens. Its first two bytes are the port.
    pub fn connecting(id: StreamId, request: OpenRequest, waker: Waker, now: Instant) -> Self {
        Self {
            unsent: Bytes::copy_from_slice(&request.port.to_be_bytes()),
            state: FlowState::Connecting(request.reply),
            ..Self::new(id, request.buffers, waker, now)
        }
    }

    pub fn pending_accept(
        id: StreamId,
        buffers: Arc<Buffers>,
        decision: AcceptReceiver,
        waker: Waker,
        now: Instant,
    ) -> Self {
        let state = FlowState::PendingAccept(decision);
        Self {
            state,
            ..Self::new(id, buffers, waker, now)
        }
    }

    fn new(id: StreamId, buffers: Arc<Buffers>, waker: Waker, now: Instant) -> Self {
        Self {
            id,
            buffers,
            waker,
            state: FlowState::Open,
            sending: Sending::Open,
            unsent: Bytes::new(),
            limit: INITIAL_WINDOW as u64,
            receiving: true,
            received: 0,
            granted: INITIAL_WINDOW as u64,
            granted_at: now,
            window: INITIAL_WINDOW,
        }
    }

    pub fn is_over(&self) -> bool {
        self.sending == Sending::Over && !self.receiving
    }

    pub fn window(&self) -> usize {
        self.window
    }

    /// Ends the flow with its session.
    pub fn fail(mut self, error: StreamError) {
        self.buffers.fail(error);
        self.resolve_open(Err(error));
    }

    pub fn handle_credit(&mut self, limit: u64) {
        self.limit = self.limit.max(limit);
        self.resolve_open(Ok(()));
    }

    /// The peer has acknowledged everything, and the end.
    pub fn handle_finished(&mut self) {
        self.sending = Sending::Over;
        self.buffers.outgoing().lock().confirm();
    }

    /// The peer will read no more.
    pub fn handle_stopped(&mut self, quic: &mut Connection) {
        self.buffers.outgoing().lock().discard(StreamError::Aborted);
        self.reset(quic);
    }

    fn reset(&mut self, quic: &mut Connection) {
        (self.sending, self.unsent) = (Sending::Over, Bytes::new());
        let _ = quic.send_stream(self.id).reset(code(StreamError::Aborted));
    }

    fn resolve_open(&mut self, decision: Result<(), StreamError>) {
        if matches!(self.state, FlowState::Connecting(_))
            && let FlowState::Connecting(reply) =
                std::mem::replace(&mut self.state, FlowState::Open)
        {
            let _ = reply.send(decision);
        }
    }

    /// Receives data, follows the app's decisions, and returns any credit to give the peer. The
    /// window may grow to `ceiling`. Sending is left to [`send`](Self::send).
    pub fn drive(
        &mut self,
        now: Instant,
        quic: &mut Connection,
        ceiling: usize,
    ) -> Result<Option<u64>, Malformed> {
        self.receive(quic)?;
        let mut accepted = None;
        if let FlowState::PendingAccept(decision) = &mut self.state {
            match Pin::new(decision).poll(&mut Context::from_waker(&self.waker)) {
                Poll::Pending => return Ok(None),
                Poll::Ready(Ok(Ok(()))) => accepted = Some(self.granted),
                Poll::Ready(_) => {
                    reject(quic, self.id, StreamError::Refused);
                    (self.sending, self.receiving) = (Sending::Over, false);
                }
            }
            self.state = FlowState::Open;
        }
        if self.sending != Sending::Over {
            let mut buffer = self.buffers.outgoing().lock();
            buffer.wake_reader_later(&self.waker);
            let dropped = buffer.has_failed();
            drop(buffer);
            if dropped {
                self.reset(quic);
            }
        }
        Ok(self.renew_credit(now, quic, ceiling).or(accepted))
    }

    /// Empties the QUIC stream, so that unread data takes none of the connection's window.
    fn receive(&mut self, quic: &mut Connection) -> Result<(), Malformed> {
        if !self.receiving {
            return Ok(());
        }
        let mut buffer = self.buffers.incoming().lock();
        let end = read(quic, self.id, usize::MAX, |bytes| {
            self.received += bytes.len() as u64;
            let allowed = self.received <= self.granted;
            allowed.then(|| buffer.push(&bytes)).ok_or(Malformed)
        })?;
        match end {
            Some(Ok(())) => buffer.finish(),
            Some(Err(error)) => buffer.fail(error),
            None => return Ok(()),
        }
        drop(buffer);
        self.receiving = false;
        // The end of an accepted stream can overtake the credit that accepted it.
        self.resolve_open(match end {
            Some(Err(error)) if error != StreamError::Aborted => Err(error),
            _ => Ok(()),
        });
        Ok(())
    }

    /// Gives credit whenever a quarter of the window has been read, and doubles the window if the
    /// reading took less than a round trip.
    fn renew_credit(&mut self, now: Instant, quic: &mut Connection, ceiling: usize) -> Option<u64> {
        let mut buffer = self.receiving.then(|| self.buffers.incoming().lock())?;
        if buffer.has_failed() {
            let _ = quic.recv_stream(self.id).stop(code(StreamError::Aborted));
            self.receiving = false;
            return None;
        }
        let renewal = |granted: u64, window: usize| granted - window as u64 / 4 * 3;
        let due = buffer.taken() >= renewal(self.granted, self.window);
        if due {
            if now - self.granted_at < quic.rtt() + SCHEDULING {
                self.window = buffer.resize((self.window * 2).min(ceiling).max(self.window));
            }
            (self.granted, self.granted_at) = (buffer.taken() + self.window as u64, now);
        }
        buffer.wake_writer_at(&self.waker, renewal(self.granted, self.window));
        due.then_some(self.granted)
    }

    /// Gives QUIC up to `most` bytes. If the app has filled its buffer, that grows to `capacity`.
    pub fn send(&mut self, quic: &mut Connection, most: usize, capacity: usize) -> Sent {
        if self.sending != Sending::Open || matches!(self.state, FlowState::PendingAccept(_)) {
            return Sent::Nothing;
        }
        let (mut buffer, mut stream) = (self.buffers.outgoing().lock(), quic.send_stream(self.id));
        if buffer.is_full() {
            buffer.resize(capacity);
        }
        let mut sent = 0;
        loop {
            if self.unsent.is_empty() {
                if buffer.end() == Some(Ok(())) {
                    // This fails only if the peer has stopped the stream, which an event reports.
                    let _ = stream.finish();
                    self.sending = Sending::Unconfirmed;
                    return Sent::Bytes(sent);
                }
                let credit = self.limit.saturating_sub(buffer.taken());
                match buffer.take(credit.min(most.saturating_sub(sent) as u64) as usize) {
                    Some(bytes) => self.unsent = bytes,
                    None => break,
                }
            }
            match stream.write_chunks(slice::from_mut(&mut self.unsent)) {
                Ok(written) => sent += written.bytes,
                Err(WriteError::Blocked) if sent == 0 => return Sent::Blocked,
                Err(_) => break,
            }
        }
        if sent > 0 {
            Sent::Bytes(sent)
        } else {
            Sent::Nothing
        }
    }
}

/// Passes on up to `most` bytes of a QUIC stream, and says how it ended if it has.
pub(super) fn read(
    quic: &mut Connection,
    id: StreamId,
    mut most: usize,
    mut take: impl FnMut(Bytes) -> Result<(), Malformed>,
) -> Result<Option<Result<(), StreamError>>, Malformed> {
    let mut stream = quic.recv_stream(id);
    let mut chunks = stream.read(true).map_err(|_| Malformed)?;
    while most > 0 {
        match chunks.next(most) {
            Ok(Some(chunk)) => {
                most -= chunk.bytes.len();
                take(chunk.bytes)?;
            }
            Ok(None) => return Ok(Some(Ok(()))),
            Err(ReadError::Blocked) => break,
            Err(ReadError::Reset(reset)) => {
                let known = CODES.into_iter().find(|&error| code(error) == reset);
                return Ok(Some(Err(known.unwrap_or(StreamError::Aborted))));
            }
        }
    }
    Ok(None)
}

/// Ends both directions of a stream that is not accepted.
pub(super) fn reject(quic: &mut Connection, id: StreamId, why: StreamError) {
    let _ = quic.send_stream(id).reset(code(why));
    let _ = quic.recv_stream(id).stop(code(why));
}

fn code(error: StreamError) -> VarInt {
    let code = CODES.iter().position(|&known| known == error);
    VarInt::from_u32(code.unwrap_or(0) as u32)
}
