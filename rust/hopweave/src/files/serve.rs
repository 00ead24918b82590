//! The sender's side: answering a recipient who comes for a file.

use hopweave_proto::mail::Pair;
use tokio::{io::AsyncWriteExt, time::timeout};

use super::{
    Courier,
    disk::{Tape, read_failure, unblock},
    frame::{Frame, PATIENCE, Setback},
    meter::Meter,
    transfer,
};
use crate::{
    message::FailureReason,
    post::Desk,
    store::{FileKey, Location, open_source},
    stream::Stream,
};

impl Courier {
    /// Returns `None` if the stream came to nothing, which is for the recipient to mend.
    pub(super) async fn serve(&self, mut stream: Stream) -> Option<()> {
        let (user, peer) = (stream.user(), stream.peer());
        let pair = Pair { user, peer };
        let Frame::Fetch(id, offset) = Frame::read(&mut stream, PATIENCE).await.ok()? else {
            return None;
        };

        let begin = move |desk: &mut Desk| {
            let found = desk.mail.store().begin_sending(pair, id)?;
            Ok(found.map(|(file, source)| (file, source, desk.dispatch.enlist(file).0)))
        };
        let (file, source, ended) = match self.counter.submit(begin).await.await.ok()? {
            Ok(found) => found,
            Err(reason) => {
                Frame::Refuse(reason).write(&mut stream).await.ok()?;
                return timeout(PATIENCE, stream.shutdown()).await.ok()?.ok();
            }
        };
        let sent = tokio::select! {
            biased;
            () = ended.cancelled() => return None,
            sent = self.send(stream, file, source, offset) => sent,
        };
        if let Err(Setback::Fatal(reason)) = sent {
            self.settle(file, Err(reason)).await;
        }
        Some(())
    }

    async fn send(
        &self,
        stream: Stream,
        file: FileKey,
        source: Location,
        offset: u64,
    ) -> Result<(), Setback> {
        let expected = source.stamp;
        let opened = unblock(move || open_source(&source.path)).await;
        let (opened, stamp) = opened.map_err(read_failure)?;
        if Some(stamp) != expected {
            return Err(FailureReason::SourceChanged.into());
        }
        let mut meter = Meter::new(&self.board, file, stamp.size);
        let tape = Tape::new(opened, stamp.size);
        transfer::send(stream, tape, stamp, offset, |bytes| meter.show(bytes)).await
    }
}
