//! Moving a file over one stream, from wherever the last stream left off.

use std::{pin::pin, time::Duration};

use hopweave_proto::mail::MessageId;
use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, split},
    time::{Instant, timeout},
};

use super::{
    disk::{Tape, read_failure, write_failure},
    frame::{Frame, Setback, patience},
};
use crate::{message::FailureReason, store::Stamp};

/// An acknowledgement is sent after this many bytes or this long, so that on a slow radio they
/// take little of the air.
const ACK_BYTES: u64 = 64 << 10;
const ACK_INTERVAL: Duration = Duration::from_secs(1);
/// How long the last acknowledgement is given. Only the sender's progress depends on it.
const LINGER: Duration = Duration::from_secs(2);

/// Sends a file from `offset` on, and reports what is acknowledged.
pub(super) async fn send(
    stream: impl AsyncRead + AsyncWrite,
    mut source: Tape,
    stamp: Stamp,
    offset: u64,
    mut report: impl FnMut(u64),
) -> Result<(), Setback> {
    if offset > stamp.size {
        return Err(Setback::Interrupted);
    }
    let (mut reader, mut writer) = split(stream);
    let write = async {
        let (size, stamp) = (stamp.size, Some(stamp));
        source = source.wind(offset, stamp).await.map_err(read_failure)?;
        Frame::Start(source.digest()).write(&mut writer).await?;
        while source.at < size {
            let start = source.at;
            source = source.read(size, stamp).await.map_err(read_failure)?;
            writer.write_all(source.read_since(start)).await?;
        }
        Frame::End(source.digest()).write(&mut writer).await?;
        Ok::<_, Setback>(writer.shutdown().await?)
    };
    let listen = async {
        let mut acknowledged = None;
        while acknowledged < Some(stamp.size) {
            match Frame::read(&mut reader, patience(offset)).await? {
                Frame::Ack(bytes) if Some(bytes) > acknowledged && bytes <= stamp.size => {
                    acknowledged = Some(bytes);
                    report(bytes);
                }
                _ => return Err(Setback::Interrupted),
            }
        }
        Ok(())
    };
    let (mut write, mut listen) = (pin!(write), pin!(listen));
    tokio::select! {
        biased;
        written = &mut write => match written {
            Ok(()) => listen.await,
            failure => failure,
        },
        // Listening is what notices silence, and a recipient may claim bytes that it never takes.
        heard = &mut listen => {
            heard?;
            timeout(patience(offset), write).await.unwrap_or(Err(Setback::Interrupted))
        }
    }
}

/// Asks for what is missing from a file that has `offset` of its `size` bytes, and writes it.
/// If this succeeds, the file is whole and has the sender's hash.
pub(super) async fn receive(
    mut stream: impl AsyncRead + AsyncWrite + Unpin,
    id: MessageId,
    mut partial: Tape,
    (offset, size): (u64, u64),
    mut report: impl FnMut(u64),
) -> Result<(), Setback> {
    Frame::Fetch(id, offset).write(&mut stream).await?;
    partial = partial.wind(offset, None).await.map_err(write_failure)?;
    let patience = patience(offset);
    match Frame::read(&mut stream, patience).await? {
        Frame::Start(digest) if digest == partial.digest() => {}
        // A loss of power can leave other bytes than were written.
        Frame::Start(_) if offset > 0 => {
            partial.erase().await.map_err(write_failure)?;
            return Err(Setback::Interrupted);
        }
        Frame::Refuse(reason) => return Err(reason.into()),
        _ => return Err(FailureReason::Damaged.into()),
    }

    let mut last_ack: Option<(u64, Instant)> = None;
    loop {
        let done = partial.at == size;
        let is_due = |(bytes, time): (u64, Instant)| {
            partial.at - bytes >= ACK_BYTES || time.elapsed() >= ACK_INTERVAL
        };
        if done || last_ack.is_none_or(is_due) {
            let sent = Frame::Ack(partial.at).write(&mut stream).await;
            // The file does not depend on the last one.
            if !done {
                sent?;
            }
            report(partial.at);
            last_ack = Some((partial.at, Instant::now()));
        }
        if done {
            break;
        }
        match timeout(patience, stream.read(partial.chunk(size))).await {
            Ok(Ok(length @ 1..)) => partial = partial.write(length).await.map_err(write_failure)?,
            _ => return Err(Setback::Interrupted),
        }
    }

    if Frame::read(&mut stream, patience).await? != Frame::End(partial.digest()) {
        return Err(FailureReason::Damaged.into());
    }
    let _ = timeout(LINGER, stream.shutdown()).await;
    Ok(())
}
