//! One direction of a stream: a bounded queue of bytes between two tasks.

use std::{
    collections::VecDeque,
    io, mem,
    task::{Poll, Waker},
};

use bytes::Bytes;

use super::{StreamError, quic::MAX_PACKET};
use crate::budget::{KIB, Lease};

/// Pieces under this size are copied together, since a kept piece keeps its whole packet alive.
const KEEP_FROM: usize = MAX_PACKET / 2;

/// The most that one write takes, so that the reader is never locked out for long.
const MAX_WRITE: usize = 64 * KIB;

pub(super) struct Buffer {
    chunks: VecDeque<Bytes>,
    /// Small pieces, which come after `chunks`.
    tail: Vec<u8>,
    written: u64,
    taken: u64,
    capacity: usize,
    lease: Lease,
    state: State,
    /// Whether the reader is an app, in which case buffered bytes count as arrived.
    at_destination: bool,
    reader: Option<Waker>,
    /// The writer's waker, and the value of `taken` that the writer waits for.
    writer: Option<(Waker, u64)>,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Open,
    /// The writer has no more.
    Finished,
    /// The writer has finished, and the reader's node has every byte.
    Confirmed,
    Failed(StreamError),
}

impl Buffer {
    pub fn new(lease: Lease, at_destination: bool) -> Self {
        Self {
            chunks: VecDeque::new(),
            tail: Vec::new(),
            written: 0,
            taken: 0,
            capacity: lease.size(),
            lease,
            state: State::Open,
            at_destination,
            reader: None,
            writer: None,
        }
    }

    pub fn taken(&self) -> u64 {
        self.taken
    }

    pub fn is_empty(&self) -> bool {
        self.written == self.taken
    }

    pub fn has_failed(&self) -> bool {
        matches!(self.state, State::Failed(_))
    }

    fn room(&self) -> usize {
        (self.capacity).saturating_sub((self.written - self.taken) as usize)
    }

    pub fn is_full(&self) -> bool {
        self.room() == 0
    }

    /// Changes the capacity as far as memory allows, and returns it.
    pub fn resize(&mut self, wanted: usize) -> usize {
        self.capacity = self.lease.cover(wanted);
        self.capacity
    }

    /// Wakes `waker` when there is something to take, or the buffer ends.
    pub fn wake_reader_later(&mut self, waker: &Waker) {
        self.reader = Some(waker.clone());
    }

    /// Wakes `waker` when `taken` bytes have been taken in all, or the buffer ends.
    pub fn wake_writer_at(&mut self, waker: &Waker, taken: u64) {
        self.writer = Some((waker.clone(), taken));
    }

    pub fn poll_write(&mut self, waker: &Waker, bytes: &[u8]) -> Poll<io::Result<usize>> {
        match self.state {
            State::Failed(error) => return Poll::Ready(Err(error.into())),
            State::Open => {}
            _ => return Poll::Ready(Err(io::ErrorKind::BrokenPipe.into())),
        }
        if self.is_full() && !bytes.is_empty() {
            self.wake_writer_at(waker, self.written - self.capacity as u64 / 2);
            return Poll::Pending;
        }
        let bytes = &bytes[..bytes.len().min(self.room()).min(MAX_WRITE)];
        self.append(bytes, || Bytes::copy_from_slice(bytes));
        Poll::Ready(Ok(bytes.len()))
    }

    /// Adds bytes for which the caller has made sure of room.
    pub fn push(&mut self, bytes: &Bytes) {
        if self.state == State::Open {
            self.append(bytes, || bytes.clone());
        }
    }

    fn append(&mut self, bytes: &[u8], owned: impl FnOnce() -> Bytes) {
        let count = bytes.len();
        if count >= KEEP_FROM || self.tail.len() + count > KEEP_FROM {
            self.seal_tail();
        }
        if count >= KEEP_FROM {
            self.chunks.push_back(owned());
        } else {
            self.tail.extend_from_slice(bytes);
        }
        self.written += count as u64;
        self.reader.take().into_iter().for_each(Waker::wake);
    }

    fn seal_tail(&mut self) {
        if !self.tail.is_empty() {
            self.chunks.push_back(mem::take(&mut self.tail).into());
        }
    }

    /// Takes up to `most` bytes, if there are any.
    pub fn take(&mut self, most: usize) -> Option<Bytes> {
        if self.chunks.is_empty() {
            self.seal_tail();
        }
        let first = self.chunks.front_mut().filter(|_| most > 0)?;
        let bytes = if first.len() > most {
            first.split_to(most)
        } else {
            self.chunks.pop_front()?
        };
        self.taken += bytes.len() as u64;
        if let Some((writer, _)) = self.writer.take_if(|(_, at)| *at <= self.taken) {
            writer.wake();
        }
        Some(bytes)
    }

    /// How the data ended, once it has all been taken.
    pub fn end(&self) -> Option<Result<(), StreamError>> {
        match self.state {
            _ if !self.is_empty() => None,
            State::Open => None,
            State::Finished | State::Confirmed => Some(Ok(())),
            State::Failed(error) => Some(Err(error)),
        }
    }

    pub fn finish(&mut self) {
        match self.state {
            State::Open if self.at_destination => self.enter(State::Confirmed),
            State::Open => self.enter(State::Finished),
            _ => {}
        }
    }

    pub fn confirm(&mut self) {
        if self.state == State::Finished {
            self.enter(State::Confirmed);
        }
    }

    pub fn poll_confirmed(&mut self, waker: &Waker) -> Poll<Result<(), StreamError>> {
        match self.state {
            State::Confirmed => Poll::Ready(Ok(())),
            State::Failed(error) => Poll::Ready(Err(error)),
            State::Open | State::Finished => {
                self.wake_writer_at(waker, u64::MAX);
                Poll::Pending
            }
        }
    }

    /// Puts an error after the data, unless the data is complete.
    pub fn fail(&mut self, error: StreamError) {
        if matches!(self.state, State::Open | State::Finished) {
            self.enter(State::Failed(error));
        }
    }

    /// Puts an error in place of the data.
    pub fn discard(&mut self, error: StreamError) {
        if !self.is_empty() && !self.has_failed() {
            self.enter(State::Failed(error));
        }
        (self.chunks, self.tail, self.taken) = (VecDeque::new(), Vec::new(), self.written);
        self.fail(error);
    }

    fn enter(&mut self, state: State) {
        self.state = state;
        let writer = self.writer.take().map(|(waker, _)| waker);
        (self.reader.take().into_iter().chain(writer)).for_each(Waker::wake);
    }
}

#[cfg(test)]
mod tests {
    use hopweave_proto::limits::STREAM_MEMORY;

    use super::*;
    use crate::budget::Budget;

    fn buffer() -> Buffer {
        let budget = Budget::new(STREAM_MEMORY, &Default::default());
        Buffer::new(budget.lease(64 * KIB), true)
    }

    #[test]
    fn small_and_large_pieces_keep_their_order() {
        let (mut buffer, mut sent) = (buffer(), Vec::<u8>::new());
        for (byte, size) in [1, KEEP_FROM, 7, KEEP_FROM - 1, 0, 3]
            .into_iter()
            .enumerate()
        {
            let piece = vec![byte as u8; size];
            sent.extend(&piece);
            buffer.push(&piece.into());
        }
        let taken: Vec<u8> = std::iter::from_fn(|| buffer.take(1000)).flatten().collect();
        assert_eq!(taken, sent);
    }

    #[test]
    fn data_that_is_cut_short_never_ends_cleanly() {
        let mut buffer = buffer();
        buffer.push(&Bytes::from_static(b"unread"));
        buffer.finish();
        buffer.discard(StreamError::Blocked);
        assert_eq!(buffer.end(), Some(Err(StreamError::Blocked)));
    }
}
