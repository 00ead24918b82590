//! Reading and writing a file a chunk at a time, off the runtime's own threads.

use std::{
    fs::{self, File},
    io::{self, ErrorKind, Read, Write},
};

use hopweave_proto::content::files::transfer::{Digest, TransferError};
use sha2::{Digest as _, Sha256};
use tokio::task::spawn_blocking;

use crate::{message::FailureReason, store::Stamp};

/// The most of a file that one transfer holds in memory, besides its stream's buffers.
const CHUNK: usize = 256 << 10;

/// An open file, and the hash of all of it up to `at`.
pub(super) struct HashedFile {
    file: File,
    hash: Sha256,
    chunk: Vec<u8>,
    size: u64,
    pub at: u64,
}

impl HashedFile {
    /// For a file that is, or will be, `size` bytes long.
    pub fn new(file: File, size: u64) -> Self {
        Self {
            file,
            hash: Sha256::new(),
            chunk: vec![0; size.min(CHUNK as u64) as usize],
            size,
            at: 0,
        }
    }

    pub fn digest(&self) -> Digest {
        self.hash.clone().finalize().into()
    }

    /// The buffer for the next chunk, which stops short of `end`.
    pub fn chunk(&mut self, end: u64) -> &mut [u8] {
        let length = (end - self.at).min(self.chunk.len() as u64);
        &mut self.chunk[..length as usize]
    }

    /// The chunk that was last read, which began at `start`.
    pub fn read_since(&self, start: u64) -> &[u8] {
        &self.chunk[..(self.at - start) as usize]
    }

    /// Reads the next chunk before `end`, and checks that the file still has `stamp`.
    pub async fn read(mut self, end: u64, stamp: Option<Stamp>) -> io::Result<Self> {
        unblock(move || {
            let length = self.chunk(end).len();
            self.file.read_exact(&mut self.chunk[..length])?;
            stamp.map_or(Ok(()), |stamp| check(&self.file.metadata()?, stamp))?;
            Ok(self.advance(length))
        })
        .await
    }

    /// Hashes everything up to `offset`.
    pub async fn skip_to(mut self, offset: u64, stamp: Option<Stamp>) -> io::Result<Self> {
        while self.at < offset {
            self = self.read(offset, stamp).await?;
        }
        Ok(self)
    }

    /// Writes the first `length` bytes of the buffer, unless the rest of the file does not fit.
    pub async fn write(mut self, length: usize) -> io::Result<Self> {
        unblock(move || {
            if room_beside(&self.file).is_some_and(|room| room < self.size - self.at) {
                return Err(ErrorKind::StorageFull.into());
            }
            self.file.write_all(&self.chunk[..length])?;
            Ok(self.advance(length))
        })
        .await
    }

    /// Empties the file.
    pub async fn erase(self) -> io::Result<()> {
        unblock(move || self.file.set_len(0)).await
    }

    fn advance(mut self, length: usize) -> Self {
        self.hash.update(&self.chunk[..length]);
        self.at += length as u64;
        self
    }
}

fn check(metadata: &fs::Metadata, stamp: Stamp) -> io::Result<()> {
    let unchanged = Stamp::of(metadata) == stamp;
    unchanged.then_some(()).ok_or(ErrorKind::InvalidData.into())
}

/// What received files may still take of the disk that holds `file`, if the system says. The
/// store is likely to be on it too.
#[cfg(unix)]
fn room_beside(file: &File) -> Option<u64> {
    let disk = rustix::fs::fstatvfs(file)
        .ok()
        .filter(|it| it.f_blocks > 0)?;
    let [total, free] = [disk.f_blocks, disk.f_bavail].map(|it| it.saturating_mul(disk.f_frsize));
    let reserve = hopweave_proto::limits::FILE_DISK_RESERVE.most as u64;
    Some(free.saturating_sub(reserve.min(total / 20)))
}

#[cfg(not(unix))]
fn room_beside(_: &File) -> Option<u64> {
    None
}

pub(super) fn read_failure(error: io::Error) -> TransferError {
    match error.kind() {
        _ if is_transient(&error) => TransferError::Interrupted,
        ErrorKind::InvalidData | ErrorKind::UnexpectedEof => {
            TransferError::Fatal(FailureReason::SourceChanged)
        }
        _ => TransferError::Fatal(FailureReason::SourceUnreadable),
    }
}

pub(super) fn write_failure(error: io::Error) -> TransferError {
    match error.kind() {
        _ if is_transient(&error) => TransferError::Interrupted,
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => {
            TransferError::Fatal(FailureReason::DiskFull)
        }
        _ => TransferError::Fatal(FailureReason::Unwritable),
    }
}

/// Whether an error is about the system's state just now, and not about the file.
fn is_transient(error: &io::Error) -> bool {
    use ErrorKind::{Interrupted, OutOfMemory, ResourceBusy, TimedOut, WouldBlock};
    // These have no kind: too many open files, and on Windows a file that another program holds.
    let codes: &[i32] = if cfg!(windows) {
        &[4, 32, 33]
    } else {
        &[23, 24]
    };
    [Interrupted, OutOfMemory, ResourceBusy, TimedOut, WouldBlock].contains(&error.kind())
        || error.raw_os_error().is_some_and(|it| codes.contains(&it))
}

/// Runs work that blocks. It goes on even if the future is dropped.
///
/// If the runtime shuts down and cancels the work, this never returns, so the file does not fail.
pub(super) async fn unblock<T: Send + 'static>(
    work: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    match spawn_blocking(work).await {
        Ok(result) => result,
        Err(error) if error.is_cancelled() => std::future::pending().await,
        Err(error) => Err(error.into()),
    }
}
