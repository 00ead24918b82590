//! The recipient's side: dialling the sender until an accepted file has ended.

use std::{path::PathBuf, sync::Arc, time::Duration};

use hopweave_proto::limits::FILE_DISK_RESERVE;
use tokio::time::{Instant, sleep_until, timeout};
use tracing::debug;

use super::{
    Courier, PORT,
    disk::{Tape, unblock, write_failure},
    frame::{PATIENCE, Setback},
    meter::Meter,
    partial::Partial,
    places::{Line, turn},
    transfer,
};
use crate::{
    error::Error,
    message::FailureReason,
    post::{Desk, Job},
    store::{Entry, KNOCK_LIFETIME},
    stream::{DialOptions, StreamError},
};

/// The least time between streams that bring nothing, which doubles with each.
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LAST_PAUSE: Duration = Duration::from_secs(120);

/// After so many refused calls in a row, the sender has ended the file and will not say why. Their
/// pauses leave two minutes for a verdict that is on its way.
const REFUSED_CALLS: u32 = 10;

type Outcome = Result<PathBuf, FailureReason>;

/// The task of one accepted file.
///
/// Steps that make or rename files always run to their end, so that tidying up misses nothing.
/// All others give way when the file ends or the node stops.
pub(super) struct Fetcher {
    pub courier: Arc<Courier>,
    pub job: Job,
    pub entry: Entry,
}

impl Fetcher {
    /// `turns` is shared by the files of one sender.
    pub async fn run(mut self, turns: Arc<Line>) {
        let turn = self.unless_halted(turns.wait(&self.courier.refusals)).await;
        let outcome = match turn {
            Some(_) => self.fetch().await,
            None => None,
        };
        let kept = match outcome {
            Some(outcome) => {
                let fits = outcome != Err(FailureReason::DiskFull);
                self.courier.refusals.check(FILE_DISK_RESERVE, fits);
                // First, because on a full disk that makes the room to record the outcome.
                self.tidy(Entry::remove_partial).await;
                self.courier.settle(self.job.file, outcome).await
            }
            None => self.job.ended.is_cancelled().then_some(false),
        };
        if kept == Some(false) {
            self.tidy(Entry::remove_all).await;
        }
    }

    /// Returns `None` if it was halted.
    async fn fetch(&mut self) -> Option<Outcome> {
        let (file, entry) = (self.job.file, self.entry.clone());
        if let Ok(Some(placed)) = unblock(move || entry.received()).await {
            return Some(Ok(placed));
        }
        let (mut pause, mut furthest, mut refused) = (FIRST_PAUSE, 0, 0);
        loop {
            let mut reached = 0;
            match self.attempt(&mut reached).await? {
                Ok(path) => return Some(Ok(path)),
                Err(Setback::Fatal(reason)) => return Some(Err(reason)),
                Err(Setback::Unexpected) => refused += 1,
                Err(Setback::Interrupted) => refused = 0,
            }
            if refused == REFUSED_CALLS {
                return Some(Err(FailureReason::Cancelled));
            }
            debug!(peer = ?file.pair.peer, "a file must wait");
            if reached > furthest {
                (pause, furthest) = (FIRST_PAUSE, reached);
            }
            let failed = Instant::now();
            self.job.answered.mark_unchanged();
            self.unless_halted(self.knock()).await?;
            // A sender that was away is not one whose streams keep failing.
            if failed.elapsed() > PATIENCE {
                pause = FIRST_PAUSE;
            }
            self.unless_halted(sleep_until(failed + pause)).await?;
            pause = LAST_PAUSE.min(pause * 2);
        }
    }

    /// Tries one stream, and notes how far it got.
    async fn attempt(&self, reached: &mut u64) -> Option<Result<PathBuf, Setback>> {
        let (courier, file) = (&self.courier, self.job.file);
        let places = &courier.fetching[usize::from(self.job.from_stranger)];
        let _place = self.unless_halted(places.wait(&courier.refusals)).await?;
        let prepare = async {
            let target = courier.counter.read(move |mail| mail.store().target(file));
            let (wanted, size) = target.await.await.map_err(|error| match error {
                Error::DamagedDatabase => Setback::Fatal(FailureReason::Damaged),
                _ => Setback::Interrupted,
            })?;
            let (from, to, options) = (file.pair.user, file.pair.peer, DialOptions::default());
            match courier.streams.connect(from, to, PORT, options).await {
                Ok(stream) => Ok((stream, wanted, size)),
                Err(StreamError::Refused) => Err(Setback::Unexpected),
                Err(_) => Err(Setback::Interrupted),
            }
        };
        let steps = async {
            let (stream, wanted, size) = self.step(prepare).await?;
            let partial = Partial {
                entry: self.entry.clone(),
                wanted,
                size,
            };
            let opening = partial.clone();
            let opened = unblock(move || opening.open()).await;
            let (opened, offset) = opened.map_err(write_failure)?;
            let (tape, mut meter) = (
                Tape::new(opened, size),
                Meter::new(&courier.board, file, size),
            );
            let report = |bytes| {
                *reached = bytes;
                meter.show(bytes);
            };
            let receive = transfer::receive(stream, file.id, tape, (offset, size), report);
            tokio::select! {
                biased;
                received = self.step(receive) => received?,
                () = places.wanted(turn(offset)) => return Err(Setback::Interrupted),
            }
            let placed = unblock(move || partial.place()).await;
            placed.map_err(write_failure)
        };
        Some(steps.await)
    }

    /// Waits until the sender is there. A knock is mail, which knows how to wait cheaply and
    /// notices at once when someone is back.
    async fn knock(&self) {
        let pair = self.job.file.pair;
        let knock = move |desk: &mut Desk| desk.mail.store().knock(pair);
        if self.courier.counter.submit(knock).await.await == Ok(true) {
            let _ = timeout(KNOCK_LIFETIME, self.job.answered.clone().changed()).await;
        }
    }

    async fn step<T>(&self, work: impl Future<Output = Result<T, Setback>>) -> Result<T, Setback> {
        let result = self.unless_halted(work).await;
        result.unwrap_or(Err(Setback::Interrupted))
    }

    async fn unless_halted<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            biased;
            () = self.job.ended.cancelled() => None,
            () = self.courier.stop.cancelled() => None,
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
