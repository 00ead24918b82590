//! A connection's send queues, one for each stream.

use std::{mem, task::Waker, time::Duration};

use bytes::Bytes;
use hopweave_proto::{
    Lane,
    limits::{BULK_QUEUE, Bucket, CONTROL_QUEUE, Limit, MESSAGE_QUEUE, Refusals},
    link::framing::put_length,
    wire::MAX_FRAME,
};
use tokio::time::Instant;

use super::{
    id::ConnectionId,
    sizing::{PACKET, STREAMS, Sizing},
};
use crate::{
    budget::{Budget, KIB, Lease},
    fair::FairQueue,
    lock::Lock,
    wait::Clock,
};

/// Smaller frames are copied into one buffer, which costs quinn less than keeping track of each.
const COPY_BELOW: usize = 1024;

/// What a queued frame counts for beyond its bytes, so that empty ones are bounded too.
const FRAME_OVERHEAD: usize = 4;

/// Where the rate is unknown, only the age of a queue shows that it is too long.
const MAX_BULK_WAIT: Duration = Duration::from_millis(500);

/// What a queue holds without borrowing. The control queue holds a whole routing table.
const OWN_CONTROL: usize = 128 * KIB;
const OWN_DATA: usize = 16 * KIB;

/// The connection that brought a frame, or made this node send it.
type Cause = Option<ConnectionId>;

pub struct SendQueues {
    state: Lock<State>,
    refusals: Refusals,
    forwarded_control: Limit,
    clock: Clock,
}

struct State {
    queues: [Queue; STREAMS],
    writer: Option<Waker>,
    forwarded_control: Bucket,
}

struct Queue {
    frames: FairQueue<Cause, (Instant, Bytes)>,
    size: usize,
    lease: Lease,
    max_wait: Duration,
    limit: Limit,
}

impl Queue {
    /// The last frame may overshoot the size, or a slow link could never carry a large one.
    fn has_room(&mut self, now: Instant) -> bool {
        let stale = (self.frames.front()).is_some_and(|&(since, _)| now - since > self.max_wait);
        let bytes = self.frames.weight();
        !stale && bytes < self.lease.cover(self.size.min(bytes + 1))
    }

    /// Moves about `batch` bytes of frames, with their lengths, to `chunks`.
    fn take(&mut self, batch: usize, chunks: &mut Vec<Bytes>) {
        let rest = self.frames.weight().saturating_sub(batch);
        let mut small = Vec::new();
        while self.frames.weight() > rest
            && let Some((_, frame)) = self.frames.pop()
        {
            put_length(&mut small, frame.len());
            if frame.len() < COPY_BELOW {
                small.extend_from_slice(&frame);
            } else {
                chunks.extend([mem::take(&mut small).into(), frame]);
            }
        }
        if !small.is_empty() {
            chunks.push(small.into());
        }
        if self.frames.weight() == 0 {
            self.lease.repay();
        }
    }
}

fn stream_of(lane: Option<Lane>) -> usize {
    lane.map_or(0, |lane| lane as usize + 1)
}

impl SendQueues {
    pub fn new(sizing: &Sizing, budget: &Budget, refusals: &Refusals) -> Self {
        let queue = |limit, size, own, max_wait| Queue {
            frames: FairQueue::default(),
            size,
            lease: budget.lease(own),
            max_wait,
            limit,
        };
        let (control, messages) = (sizing.control_queue(), sizing.message_queue());
        let queues = [
            queue(CONTROL_QUEUE, PACKET, PACKET, Duration::MAX),
            queue(CONTROL_QUEUE, control, OWN_CONTROL, Duration::MAX),
            queue(MESSAGE_QUEUE, messages, OWN_DATA, Duration::MAX),
            queue(BULK_QUEUE, sizing.bulk_queue(), OWN_DATA, MAX_BULK_WAIT),
        ];
        Self {
            state: Lock::new(State {
                queues,
                writer: None,
                forwarded_control: Bucket::default(),
            }),
            refusals: refusals.clone(),
            forwarded_control: sizing.forwarded_control(),
            clock: Clock::start(),
        }
    }

    /// Whether a control frame from another neighbour may use the control lane.
    pub fn may_forward_control(&self, bytes: usize) -> bool {
        let (limit, now) = (self.forwarded_control, self.clock.now());
        let state = &mut *self.state.lock();
        // The rate limit is not enough, since a link may be far slower than it claims.
        let short = state.queues[stream_of(Some(Lane::Control))].frames.weight() < OWN_CONTROL / 2;
        let allowed = short && state.forwarded_control.take(limit, now, bytes).is_ok();
        self.refusals.check(limit, allowed)
    }

    /// Queues a frame, and returns whether there was room. With no `lane`, the frame is a hello.
    pub fn push(&self, lane: Option<Lane>, cause: Cause, frame: Bytes) -> bool {
        if frame.len() > MAX_FRAME {
            return false;
        }
        let (now, weight) = (Instant::now(), frame.len() + FRAME_OVERHEAD);
        let mut state = self.state.lock();
        let queue = &mut state.queues[stream_of(lane)];
        let room = queue.has_room(now);
        if self.refusals.check(queue.limit, room) {
            queue.frames.push(cause, weight, (now, frame));
        } else if matches!(lane, Some(Lane::Message | Lane::Bulk)) {
            queue.frames.crowd_in(cause, weight, (now, frame));
        }
        let writer = state.writer.take_if(|_| room);
        drop(state);
        writer.into_iter().for_each(Waker::wake);
        room
    }

    /// Wakes `waker` at the next frame.
    pub fn register(&self, waker: &Waker) {
        self.state.lock().writer = Some(waker.clone());
    }

    /// Moves about `batch` bytes for a stream to `chunks`.
    pub fn take(&self, stream: usize, batch: usize, chunks: &mut Vec<Bytes>) {
        self.state.lock().queues[stream].take(batch, chunks);
    }
}
