//! The recipient's side: dialling the sender until an accepted file has ended.

use std::{path::PathBuf, sync::Arc};

use hopweave_proto::{
    content::{
        Pool,
        files::{
            Offer, PING_LIFETIME,
            transfer::{PORT, Redial, TransferError},
        },
    },
    limits::FILE_DISK_RESERVE,
};
use tokio::time::{Instant, sleep_until, timeout};
use tracing::debug;

use super::{
    context::{Outcome, TransferContext},
    disk::{HashedFile, unblock, write_failure},
    partial::Partial,
    progress::Progress,
    slots::{FetchSlots, turn},
    transfer,
};
use crate::{
    error::{Error, Fault},
    message::FailureReason,
    messaging::{Job, Transaction},
    store::{Entry, files::location},
    stream::{DialOptions, Stream, StreamError},
};

/// The task of one accepted file.
///
/// Steps that make or rename files always run to their end, so that tidying up misses nothing.
/// All others give way when the file ends or the node stops.
pub(super) struct Fetcher {
    pub cx: Arc<TransferContext>,
    pub job: Job,
    pub entry: Entry,
}

impl Fetcher {
    /// `senders_slots` is shared by the files of one sender.
    pub async fn run(mut self, senders_slots: Arc<FetchSlots>) {
        let slot = (self.unless_halted(senders_slots.acquire(&self.cx.refusals))).await;
        let outcome = match slot {
            Some(_) => self.fetch().await,
            None => None,
        };
        let kept = match outcome {
            Some(outcome) => {
                let fits = outcome != Err(FailureReason::DiskFull);
                self.cx.refusals.check(FILE_DISK_RESERVE, fits);
                // First, because on a full disk that makes the room to record the outcome.
                self.tidy(Entry::remove_partial).await;
                self.cx.finish(self.job.file.key, outcome).await
            }
            None => self.job.ended.is_cancelled().then_some(false),
        };
        if kept == Some(false) {
            self.tidy(Entry::remove_all).await;
        }
    }

    /// Returns `None` if it was halted.
    async fn fetch(&mut self) -> Option<Outcome> {
        let entry = self.entry.clone();
        if let Ok(Some(placed)) = unblock(move || entry.received()).await {
            return Some(Ok(placed));
        }
        let mut redial = Redial::default();
        loop {
            let (from_stranger, mut reached) = (self.job.file.pool == Pool::FromStrangers, 0);
            let slots = &self.cx.fetch_slots[usize::from(from_stranger)];
            let slot = self.unless_halted(slots.acquire(&self.cx.refusals)).await?;
            let error = match self.try_stream(slots, &mut reached).await {
                Ok(path) => return Some(Ok(path)),
                Err(error) => error,
            };
            drop(slot);
            if let Err(reason) = redial.handle_error(error, reached) {
                return Some(Err(reason));
            }
            debug!(peer = ?self.job.file.key.pair.peer, "a file must wait");
            let failed = Instant::now();
            self.job.reachable.mark_unchanged();
            self.unless_halted(self.ping()).await?;
            let pause = redial.next_pause(failed.elapsed());
            self.unless_halted(sleep_until(failed + pause)).await?;
        }
    }

    /// Tries one stream, and notes how far it got.
    async fn try_stream(
        &self,
        slots: &FetchSlots,
        reached: &mut u64,
    ) -> Result<PathBuf, TransferError> {
        let (stream, partial) = self.step(self.dial()).await?;
        let (file, size, opening) = (self.job.file.key, partial.size, partial.clone());
        let opened = unblock(move || opening.open()).await;
        let (opened, offset) = opened.map_err(write_failure)?;
        let mut progress = Progress::new(&self.cx.status, file, size);
        let report = |bytes| {
            *reached = bytes;
            progress.show(bytes);
        };
        let target = HashedFile::new(opened, size);
        let receive = transfer::receive(stream, file.id, target, (offset, size), report);
        tokio::select! {
            biased;
            received = self.step(receive) => received?,
            () = slots.contended(turn(offset)) => return Err(TransferError::Interrupted),
        }
        let placed = unblock(move || partial.place()).await;
        placed.map_err(write_failure)
    }

    async fn dial(&self) -> Result<(Stream, Partial), TransferError> {
        let (file, entry) = (self.job.file.key, self.entry.clone());
        let partial = self.cx.commands.read(move |mail| {
            Ok(Partial {
                entry,
                wanted: location(mail.store(), file)?.ok_or(Fault::DAMAGED)?.path,
                size: Offer::load(mail.store(), file)?.size,
            })
        });
        let partial = partial.await.await.map_err(|error| match error {
            Error::DamagedDatabase => TransferError::Fatal(FailureReason::Damaged),
            _ => TransferError::Interrupted,
        })?;
        let (from, to, options) = (file.pair.user, file.pair.peer, DialOptions::default());
        match self.cx.streams.connect(from, to, PORT, options).await {
            Ok(stream) => Ok((stream, partial)),
            Err(StreamError::Refused) => Err(TransferError::Refused),
            Err(_) => Err(TransferError::Interrupted),
        }
    }

    /// Waits until the sender is there. The ping is mail, which waits cheaply and notices at once
    /// when someone is back.
    async fn ping(&self) {
        let pair = self.job.file.key.pair;
        let ping = move |tx: &mut Transaction| tx.mail.files().ping(pair);
        if self.cx.commands.write(ping).await.await == Ok(true) {
            let _ = timeout(PING_LIFETIME, self.job.reachable.clone().changed()).await;
        }
    }

    async fn step<T>(
        &self,
        work: impl Future<Output = Result<T, TransferError>>,
    ) -> Result<T, TransferError> {
        let result = self.unless_halted(work).await;
        result.unwrap_or(Err(TransferError::Interrupted))
    }

    async fn unless_halted<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            biased;
            () = self.job.ended.cancelled() => None,
            () = self.cx.stop.cancelled() => None,
            result = work => Some(result),
        }
    }

    async fn tidy(&self, remove: fn(&Entry) -> std::io::Result<()>) {
        let entry = self.entry.clone();
        if let Err(error) = unblock(move || remove(&entry)).await {
            debug!(%error, "part of a file is left until the next start");
        }
    }
}
