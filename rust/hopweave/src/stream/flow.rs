//! The network's end of one stream: it moves bytes between the pipes and a QUIC stream.

use std::{
    pin::Pin,
    slice,
    sync::Arc,
    task::{Context, Poll, Waker},
    time::{Duration, Instant},
};

use bytes::Bytes;
use hopweave_proto::wire::Malformed;
use quinn_proto::{Connection, ReadError, StreamId, VarInt, WriteError};

use super::{
    StreamError,
    handle::Pipes,
    listener::{Answer, Reply},
};
use crate::budget::KIB;

/// The credit that each direction starts with.
pub(super) const FIRST_WINDOW: usize = 16 * KIB;

/// What an app's task may add to a round trip.
const SCHEDULING: Duration = Duration::from_millis(5);

/// Why a stream is reset, by QUIC error code. An unknown code counts as the first.
const CODES: [StreamError; 4] = [
    StreamError::Aborted,
    StreamError::Refused,
    StreamError::NotListening,
    StreamError::Busy,
];

/// A call from this node that has no QUIC stream yet.
pub(super) struct Call {
    pub port: u16,
    pub pipes: Arc<Pipes>,
    pub reply: Reply,
}

enum Stage {
    /// The other app has yet to answer.
    Calling(Reply),
    /// This one has.
    Ringing(Answer),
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
    pipes: Arc<Pipes>,
    waker: Waker,
    stage: Stage,

    sending: Sending,
    /// Out of the pipe, and not yet in QUIC.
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
    pub fn calling(id: StreamId, call: Call, waker: Waker, now: Instant) -> Self {
        Self {
            unsent: Bytes::copy_from_slice(&call.port.to_be_bytes()),
            stage: Stage::Calling(call.reply),
            ..Self::new(id, call.pipes, waker, now)
        }
    }

    pub fn ringing(
        id: StreamId,
        pipes: Arc<Pipes>,
        answer: Answer,
        waker: Waker,
        now: Instant,
    ) -> Self {
        let stage = Stage::Ringing(answer);
        Self {
            stage,
            ..Self::new(id, pipes, waker, now)
        }
    }

    fn new(id: StreamId, pipes: Arc<Pipes>, waker: Waker, now: Instant) -> Self {
        Self {
            id,
            pipes,
            waker,
            stage: Stage::Open,
            sending: Sending::Open,
            unsent: Bytes::new(),
            limit: FIRST_WINDOW as u64,
            receiving: true,
            received: 0,
            granted: FIRST_WINDOW as u64,
            granted_at: now,
            window: FIRST_WINDOW,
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
        self.pipes.fail(error);
        self.answered(Err(error));
    }

    pub fn credited(&mut self, limit: u64) {
        self.limit = self.limit.max(limit);
        self.answered(Ok(()));
    }

    /// The peer has acknowledged everything, and the end.
    pub fn confirmed(&mut self) {
        self.sending = Sending::Over;
        self.pipes.outgoing().lock().confirm();
    }

    /// The peer will read no more.
    pub fn stopped(&mut self, quic: &mut Connection) {
        self.pipes.outgoing().lock().discard(StreamError::Aborted);
        self.reset(quic);
    }

    fn reset(&mut self, quic: &mut Connection) {
        (self.sending, self.unsent) = (Sending::Over, Bytes::new());
        let _ = quic.send_stream(self.id).reset(code(StreamError::Aborted));
    }

    fn answered(&mut self, answer: Result<(), StreamError>) {
        if matches!(self.stage, Stage::Calling(_))
            && let Stage::Calling(reply) = std::mem::replace(&mut self.stage, Stage::Open)
        {
            let _ = reply.send(answer);
        }
    }

    /// Does all but send data, and returns any credit to give. The window may grow to `ceiling`.
    pub fn attend(
        &mut self,
        now: Instant,
        quic: &mut Connection,
        ceiling: usize,
    ) -> Result<Option<u64>, Malformed> {
        self.receive(quic)?;
        let mut accepted = None;
        if let Stage::Ringing(answer) = &mut self.stage {
            match Pin::new(answer).poll(&mut Context::from_waker(&self.waker)) {
                Poll::Pending => return Ok(None),
                Poll::Ready(Ok(Ok(()))) => accepted = Some(self.granted),
                Poll::Ready(_) => {
                    turn_away(quic, self.id, StreamError::Refused);
                    (self.sending, self.receiving) = (Sending::Over, false);
                }
            }
            self.stage = Stage::Open;
        }
        if self.sending != Sending::Over {
            let mut pipe = self.pipes.outgoing().lock();
            pipe.wake_reader_later(&self.waker);
            let dropped = pipe.has_failed();
            drop(pipe);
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
        let mut pipe = self.pipes.incoming().lock();
        let end = read(quic, self.id, usize::MAX, |bytes| {
            self.received += bytes.len() as u64;
            let allowed = self.received <= self.granted;
            allowed.then(|| pipe.push(&bytes)).ok_or(Malformed)
        })?;
        match end {
            Some(Ok(())) => pipe.finish(),
            Some(Err(error)) => pipe.fail(error),
            None => return Ok(()),
        }
        drop(pipe);
        self.receiving = false;
        // The end of an accepted stream can overtake the note that accepted it.
        self.answered(match end {
            Some(Err(error)) if error != StreamError::Aborted => Err(error),
            _ => Ok(()),
        });
        Ok(())
    }

    /// Gives credit whenever a quarter of the window has been read, and doubles the window if that
    /// took less than a round trip.
    fn renew_credit(&mut self, now: Instant, quic: &mut Connection, ceiling: usize) -> Option<u64> {
        let mut pipe = self.receiving.then(|| self.pipes.incoming().lock())?;
        if pipe.has_failed() {
            let _ = quic.recv_stream(self.id).stop(code(StreamError::Aborted));
            self.receiving = false;
            return None;
        }
        let renewal = |granted: u64, window: usize| granted - window as u64 / 4 * 3;
        let due = pipe.taken() >= renewal(self.granted, self.window);
        if due {
            if now - self.granted_at < quic.rtt() + SCHEDULING {
                self.window = pipe.resize((self.window * 2).min(ceiling).max(self.window));
            }
            (self.granted, self.granted_at) = (pipe.taken() + self.window as u64, now);
        }
        pipe.wake_writer_at(&self.waker, renewal(self.granted, self.window));
        due.then_some(self.granted)
    }

    /// Gives QUIC up to `most` bytes. A writer that is being held back may get `buffer` bytes ahead.
    pub fn send(&mut self, quic: &mut Connection, most: usize, buffer: usize) -> Sent {
        if self.sending != Sending::Open || matches!(self.stage, Stage::Ringing(_)) {
            return Sent::Nothing;
        }
        let (mut pipe, mut stream) = (self.pipes.outgoing().lock(), quic.send_stream(self.id));
        if pipe.is_full() {
            pipe.resize(buffer);
        }
        let mut sent = 0;
        loop {
            if self.unsent.is_empty() {
                if pipe.end() == Some(Ok(())) {
                    // This fails only if the peer has stopped the stream, which an event reports.
                    let _ = stream.finish();
                    self.sending = Sending::Unconfirmed;
                    return Sent::Bytes(sent);
                }
                let credit = self.limit.saturating_sub(pipe.taken());
                match pipe.take(credit.min(most.saturating_sub(sent) as u64) as usize) {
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

/// Ends both directions of a call that will not be taken.
pub(super) fn turn_away(quic: &mut Connection, id: StreamId, why: StreamError) {
    let _ = quic.send_stream(id).reset(code(why));
    let _ = quic.recv_stream(id).stop(code(why));
}

fn code(error: StreamError) -> VarInt {
    let code = CODES.iter().position(|&known| known == error);
    VarInt::from_u32(code.unwrap_or(0) as u32)
}
