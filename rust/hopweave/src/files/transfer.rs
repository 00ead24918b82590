//! Driving one transfer between a file and a stream.

use std::{io, pin::pin, time::Duration};

use hopweave_proto::{
    Time,
    content::files::transfer::{
        Frame, IDLE_TIMEOUT, Receiver, Sender, TransferError, idle_timeout,
    },
    mail::MessageId,
};
use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, split},
    time::{Instant, timeout},
};

use super::disk::{HashedFile, read_failure, write_failure};
use crate::store::Stamp;

/// How long the last acknowledgement is given. Only the sender's progress depends on it.
const LINGER: Duration = Duration::from_secs(2);

pub(super) async fn write_frame(
    stream: &mut (impl AsyncWrite + Unpin),
    frame: Frame,
) -> io::Result<()> {
    timeout(IDLE_TIMEOUT, stream.write_all(&frame.encode())).await?
}

/// The next frame of a known kind.
pub(super) async fn read_frame(
    stream: &mut (impl AsyncRead + Unpin),
    within: Duration,
) -> io::Result<Frame> {
    let search = async {
        loop {
            let mut bytes = vec![0; stream.read_u8().await?.into()];
            stream.read_exact(&mut bytes).await?;
            if let Some(frame) = Frame::decode(&bytes).map_err(io::Error::other)? {
                return Ok(frame);
            }
        }
    };
    timeout(within, search).await?
}

/// Sends a file from `offset` on, and reports what is acknowledged.
pub(super) async fn send(
    stream: impl AsyncRead + AsyncWrite,
    mut source: HashedFile,
    stamp: Stamp,
    offset: u64,
    mut report: impl FnMut(u64),
) -> Result<(), TransferError> {
    let (mut sender, idle) = (Sender::new(offset, stamp.size)?, idle_timeout(offset));
    let (mut reader, mut writer) = split(stream);
    let write = async {
        let (size, stamp) = (stamp.size, Some(stamp));
        source = source.skip_to(offset, stamp).await.map_err(read_failure)?;
        write_frame(&mut writer, Frame::Start(source.digest())).await?;
        while source.at < size {
            let start = source.at;
            source = source.read(size, stamp).await.map_err(read_failure)?;
            writer.write_all(source.read_since(start)).await?;
        }
        write_frame(&mut writer, Frame::End(source.digest())).await?;
        Ok::<_, TransferError>(writer.shutdown().await?)
    };
    let listen = async {
        while !sender.is_done() {
            report(sender.handle_frame(read_frame(&mut reader, idle).await?)?);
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
            timeout(idle, write).await.unwrap_or(Err(TransferError::Interrupted))
        }
    }
}

/// Asks for what is missing from a file that has `offset` of its `size` bytes, and writes it.
/// If this succeeds, the file is whole and has the sender's hash.
pub(super) async fn receive(
    mut stream: impl AsyncRead + AsyncWrite + Unpin,
    id: MessageId,
    mut partial: HashedFile,
    (offset, size): (u64, u64),
    mut report: impl FnMut(u64),
) -> Result<(), TransferError> {
    let (began, idle) = (Instant::now(), idle_timeout(offset));
    write_frame(&mut stream, Frame::Fetch(id, offset)).await?;
    partial = partial.skip_to(offset, None).await.map_err(write_failure)?;
    let answer = read_frame(&mut stream, idle).await?;
    let mut receiver = match Receiver::new(answer, partial.digest(), offset, size) {
        Err(TransferError::Diverged) => {
            partial.erase().await.map_err(write_failure)?;
            return Err(TransferError::Interrupted);
        }
        receiver => receiver?,
    };
    loop {
        let done = partial.at == size;
        if let Some(ack) = receiver.poll_output(Time::ZERO + began.elapsed(), partial.at) {
            let sent = write_frame(&mut stream, ack).await;
            // The file does not depend on the last acknowledgement.
            if !done {
                sent?;
            }
            report(partial.at);
        }
        if done {
            break;
        }
        match timeout(idle, stream.read(partial.chunk(size))).await {
            Ok(Ok(length @ 1..)) => partial = partial.write(length).await.map_err(write_failure)?,
            _ => return Err(TransferError::Interrupted),
        }
    }
    receiver.handle_end(read_frame(&mut stream, idle).await?, partial.digest())?;
    let _ = timeout(LINGER, stream.shutdown()).await;
    Ok(())
}
