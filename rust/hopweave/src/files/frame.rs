//! What the two ends of a transfer say on their stream, around the file's raw bytes.

use std::{io, time::Duration};

use hopweave_proto::{mail::MessageId, wire};
use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt},
    time::timeout,
};

use crate::message::FailureReason;

/// How long either end waits for the other to say anything.
pub(super) const PATIENCE: Duration = Duration::from_secs(60);
/// Bytes a second that even a slow device reads and hashes.
const HASH_RATE: u64 = 5_000_000;

/// SHA-256.
pub(super) type Digest = [u8; 32];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Frame {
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

/// Why a stream ended before its file did.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Setback {
    /// Another stream may do better.
    Interrupted,
    /// The sender refused the call, as one does who has no open file for the caller.
    Unexpected,
    /// The file cannot be delivered.
    Fatal(FailureReason),
}

/// For errors of the stream. One of the disk must be given its reason.
impl From<io::Error> for Setback {
    fn from(_: io::Error) -> Self {
        Self::Interrupted
    }
}

impl From<FailureReason> for Setback {
    fn from(reason: FailureReason) -> Self {
        Self::Fatal(reason)
    }
}

/// The patience for a transfer that resumes at `offset`, up to which both ends first hash.
pub(super) fn patience(offset: u64) -> Duration {
    PATIENCE + Duration::from_secs(offset / HASH_RATE)
}

impl Frame {
    pub async fn write(self, stream: &mut (impl AsyncWrite + Unpin)) -> io::Result<()> {
        let mut bytes = match self {
            Self::Fetch(id, offset) => wire::encode(&(1u32, id, offset)),
            Self::Refuse(reason) => wire::encode(&(2u32, reason.code())),
            Self::Start(digest) => wire::encode(&(3u32, digest)),
            Self::Ack(bytes) => wire::encode(&(4u32, bytes)),
            Self::End(digest) => wire::encode(&(5u32, digest)),
        };
        bytes.insert(0, bytes.len() as u8);
        timeout(PATIENCE, stream.write_all(&bytes)).await?
    }

    /// The next frame of a known kind.
    pub async fn read(
        stream: &mut (impl AsyncRead + Unpin),
        patience: Duration,
    ) -> io::Result<Self> {
        let search = async {
            loop {
                let mut bytes = vec![0; stream.read_u8().await?.into()];
                stream.read_exact(&mut bytes).await?;
                if let Some(frame) = Self::decode(&bytes).map_err(io::Error::other)? {
                    return Ok(frame);
                }
            }
        };
        timeout(patience, search).await?
    }

    pub fn decode(bytes: &[u8]) -> Result<Option<Self>, wire::Malformed> {
        let (kind, body) = wire::split::<u32>(bytes)?;
        Ok(Some(match kind {
            1 => wire::decode(body).map(|(id, offset)| Self::Fetch(id, offset))?,
            2 => Self::Refuse(FailureReason::told(wire::decode(body)?)),
            3 => Self::Start(wire::decode(body)?),
            4 => Self::Ack(wire::decode(body)?),
            5 => Self::End(wire::decode(body)?),
            _ => return Ok(None),
        }))
    }
}
