//! Moving a file's bytes over a stream, from wherever the last stream left off.
//!
//! The recipient dials and sends `Fetch`. The sender answers with `Start`, the raw bytes and `End`,
//! and the recipient sends `Ack`s meanwhile. The driver moves and hashes the bytes.

use std::time::Duration;

use crate::{
    Backoff, Time,
    content::{FailureReason, failure::from_peer, failure_code},
    mail::MessageId,
    wire,
};

/// The stream port, which apps cannot use.
pub const PORT: u16 = 0;
/// How long either end waits for the other to say anything.
pub const IDLE_TIMEOUT: Duration = Duration::from_secs(60);
/// Bytes a second that even a slow device reads and hashes.
const HASH_RATE: u64 = 5_000_000;
/// An `Ack` is sent after this many bytes or this long, so that they take little of a slow radio.
const ACK_BYTES: u64 = 64 << 10;
const ACK_INTERVAL: Duration = Duration::from_secs(1);
/// The pauses between streams that bring nothing new.
const REDIAL: Backoff = Backoff::new(Duration::from_millis(250), Duration::from_secs(120));
/// After this many refused streams in a row, the sender has ended the file and will not say why.
/// The pauses between them leave two minutes for an outcome that is on its way.
const REFUSALS: u32 = 10;

/// SHA-256.
pub type Digest = [u8; 32];

/// The idle time-out of a transfer that resumes at `offset`, up to which both ends first hash.
pub fn idle_timeout(offset: u64) -> Duration {
    IDLE_TIMEOUT + Duration::from_secs(offset / HASH_RATE)
}

/// What the two ends say around the file's raw bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Frame {
    /// The recipient asks for a file from this offset on.
    Fetch(MessageId, u64),
    /// The sender will not send it.
    Refuse(FailureReason),
    /// The hash of all before the offset. The rest of the file follows.
    Start(Digest),
    /// The recipient has written this much of the file.
    Ack(u64),
    /// The hash of the whole file.
    End(Digest),
}

impl Frame {
    /// A byte of length, and then the frame.
    pub fn encode(self) -> Vec<u8> {
        let mut bytes = match self {
            Self::Fetch(id, offset) => wire::encode(&(1u32, id, offset)),
            Self::Refuse(reason) => wire::encode(&(2u32, failure_code(reason))),
            Self::Start(digest) => wire::encode(&(3u32, digest)),
            Self::Ack(bytes) => wire::encode(&(4u32, bytes)),
            Self::End(digest) => wire::encode(&(5u32, digest)),
        };
        bytes.insert(0, bytes.len() as u8);
        bytes
    }

    /// Reads what follows the byte of length. A frame of an unknown kind gives `None`.
    pub fn decode(bytes: &[u8]) -> Result<Option<Self>, wire::Malformed> {
        let (kind, body) = wire::split::<u32>(bytes)?;
        Ok(Some(match kind {
            1 => wire::decode(body).map(|(id, offset)| Self::Fetch(id, offset))?,
            2 => Self::Refuse(from_peer(wire::decode(body)?)),
            3 => Self::Start(wire::decode(body)?),
            4 => Self::Ack(wire::decode(body)?),
            5 => Self::End(wire::decode(body)?),
            _ => return Ok(None),
        }))
    }
}

/// Why a stream ended before its file did.
#[derive(Debug, PartialEq, Eq)]
pub enum TransferError {
    /// Another stream may do better.
    Interrupted,
    /// The partial file differs from the source, as it may after a loss of power. Empty it.
    Diverged,
    /// The sender refused the stream, as it does when it has no open file for the recipient.
    Refused,
    /// The file cannot be delivered.
    Fatal(FailureReason),
}

/// For errors of the stream. An error of the disk must be given its reason.
impl From<std::io::Error> for TransferError {
    fn from(_: std::io::Error) -> Self {
        Self::Interrupted
    }
}

/// The sender's side of one stream.
pub struct Sender {
    size: u64,
    acknowledged: Option<u64>,
}

impl Sender {
    /// Answers a `Fetch` from `offset` of a file of `size` bytes.
    pub fn new(offset: u64, size: u64) -> Result<Self, TransferError> {
        let acknowledged = None;
        let sender = (offset <= size).then_some(Self { size, acknowledged });
        sender.ok_or(TransferError::Interrupted)
    }

    /// Takes the recipient's next frame, and returns how many bytes it has written.
    pub fn handle_frame(&mut self, frame: Frame) -> Result<u64, TransferError> {
        match frame {
            Frame::Ack(bytes) if Some(bytes) > self.acknowledged && bytes <= self.size => {
                Ok(*self.acknowledged.insert(bytes))
            }
            _ => Err(TransferError::Interrupted),
        }
    }

    /// Whether the recipient has acknowledged every byte.
    pub fn is_done(&self) -> bool {
        self.acknowledged == Some(self.size)
    }
}

/// The recipient's side of one stream.
pub struct Receiver {
    size: u64,
    last_ack: Option<(u64, Time)>,
}

impl Receiver {
    /// Takes the answer to a `Fetch`. `ours` is the hash of the `offset` bytes that are here.
    pub fn new(answer: Frame, ours: Digest, offset: u64, size: u64) -> Result<Self, TransferError> {
        let last_ack = None;
        match answer {
            Frame::Start(digest) if digest == ours => Ok(Self { size, last_ack }),
            Frame::Start(_) if offset > 0 => Err(TransferError::Diverged),
            Frame::Refuse(reason) => Err(TransferError::Fatal(reason)),
            _ => Err(TransferError::Fatal(FailureReason::Damaged)),
        }
    }

    /// The `Ack` to send now that `written` bytes are on disk, if one is due.
    pub fn poll_output(&mut self, now: Time, written: u64) -> Option<Frame> {
        let is_due = |(bytes, at)| written - bytes >= ACK_BYTES || now - at >= ACK_INTERVAL;
        (written == self.size || self.last_ack.is_none_or(is_due)).then(|| {
            self.last_ack = Some((written, now));
            Frame::Ack(written)
        })
    }

    /// Takes the frame after the last byte. `ours` is the hash of the whole file.
    pub fn handle_end(self, frame: Frame, ours: Digest) -> Result<(), TransferError> {
        let whole = (frame == Frame::End(ours)).then_some(());
        whole.ok_or(TransferError::Fatal(FailureReason::Damaged))
    }
}

/// When a recipient dials again, and when it gives up.
pub struct Redial {
    backoff: Backoff,
    furthest: u64,
    refusals: u32,
}

impl Default for Redial {
    fn default() -> Self {
        Self {
            backoff: REDIAL,
            furthest: 0,
            refusals: 0,
        }
    }
}

impl Redial {
    /// Notes that a stream failed at `reached` bytes. Fails if the file must be given up.
    pub fn handle_error(
        &mut self,
        error: TransferError,
        reached: u64,
    ) -> Result<(), FailureReason> {
        self.refusals = match error {
            TransferError::Fatal(reason) => return Err(reason),
            TransferError::Refused => self.refusals + 1,
            TransferError::Interrupted | TransferError::Diverged => 0,
        };
        if reached > self.furthest {
            self.furthest = reached;
            self.backoff.reset();
        }
        let goes_on = (self.refusals < REFUSALS).then_some(());
        goes_on.ok_or(FailureReason::Cancelled)
    }

    /// The least time from that failure to the next stream, given how long the sender then took to
    /// answer a ping. A sender that was away is not one whose streams keep failing.
    pub fn next_pause(&mut self, absence: Duration) -> Duration {
        if absence > IDLE_TIMEOUT {
            self.backoff.reset();
        }
        self.backoff.next_pause()
    }
}
