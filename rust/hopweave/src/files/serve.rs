//! The sender's side: answering a recipient who comes for a file.

use hopweave_proto::{
    content::{
        FileKey,
        files::transfer::{Frame, IDLE_TIMEOUT, TransferError},
    },
    mail::{MessageId, Pair},
};
use tokio::{io::AsyncWriteExt, time::timeout};
use tokio_util::sync::CancellationToken;

use super::{
    context::TransferContext,
    disk::{HashedFile, read_failure, unblock},
    progress::Progress,
    transfer::{self, read_frame, write_frame},
};
use crate::{
    error::Fault,
    message::FailureReason,
    messaging::Transaction,
    store::{Location, files::location, open_source},
    stream::Stream,
};

/// Returns `None` if the stream came to nothing. The recipient then dials again.
pub(super) async fn serve(cx: &TransferContext, mut stream: Stream) -> Option<()> {
    let (user, peer) = (stream.user(), stream.peer());
    let Frame::Fetch(id, offset) = read_frame(&mut stream, IDLE_TIMEOUT).await.ok()? else {
        return None;
    };
    let claim = move |tx: &mut Transaction| claim(tx, Pair { user, peer }, id);
    let (file, source, ended) = match cx.commands.write(claim).await.await.ok()? {
        Ok(found) => found,
        Err(reason) => {
            write_frame(&mut stream, Frame::Refuse(reason)).await.ok()?;
            return timeout(IDLE_TIMEOUT, stream.shutdown()).await.ok()?.ok();
        }
    };
    let sent = tokio::select! {
        biased;
        () = ended.cancelled() => return None,
        sent = send(cx, stream, file, source, offset) => sent,
    };
    if let Err(TransferError::Fatal(reason)) = sent {
        cx.finish(file, Err(reason)).await;
    }
    Some(())
}

/// Finds the file and its source, or the reason to refuse the recipient.
fn claim(
    tx: &mut Transaction,
    pair: Pair,
    id: MessageId,
) -> Result<Result<(FileKey, Location, CancellationToken), FailureReason>, Fault> {
    let file = match tx.mail.files().handle_fetch(pair, id)? {
        Ok(file) => file,
        Err(reason) => return Ok(Err(reason)),
    };
    let Some(source) = location(tx.mail.store(), file)? else {
        tx.mail.files().finish(file, Some(FailureReason::Damaged))?;
        return Ok(Err(FailureReason::Damaged));
    };
    Ok(Ok((file, source, tx.open_files.claim(file))))
}

async fn send(
    cx: &TransferContext,
    stream: Stream,
    file: FileKey,
    source: Location,
    offset: u64,
) -> Result<(), TransferError> {
    let expected = source.stamp;
    let opened = unblock(move || open_source(&source.path)).await;
    let (opened, stamp) = opened.map_err(read_failure)?;
    if Some(stamp) != expected {
        return Err(TransferError::Fatal(FailureReason::SourceChanged));
    }
    let mut progress = Progress::new(&cx.status, file, stamp.size);
    let source = HashedFile::new(opened, stamp.size);
    transfer::send(stream, source, stamp, offset, |bytes| progress.show(bytes)).await
}
