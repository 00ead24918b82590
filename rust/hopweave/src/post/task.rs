//! The asynchronous half of the post: gathering batches, and letting out what they committed.

use std::{
    iter,
    time::{Duration, SystemTime},
};

use hopweave_proto::{Time, mail::Now};
use tokio::{sync::mpsc, time::Instant};
use tokio_util::sync::CancellationToken;
use tracing::{error, info, warn};

use super::{
    Desk, Inlet, ToMesh,
    counter::{self, Call},
    desk::{Batch, Committed},
};
use crate::{
    error::{Error, blocking},
    event::Board,
    wait::sleep_until,
};

const FIRST_RETRY: Duration = Duration::from_secs(1);
const LAST_RETRY: Duration = Duration::from_secs(30);

/// Reads the device's clocks.
#[derive(Clone, Copy)]
pub(super) struct Clocks {
    origin: Instant,
}

impl Clocks {
    pub fn start() -> Self {
        let origin = Instant::now();
        Self { origin }
    }

    pub fn now(self) -> Now {
        let wall = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Now {
            time: Time::ZERO + self.origin.elapsed(),
            wall: u64::try_from(wall.as_millis()).unwrap_or(u64::MAX),
        }
    }

    async fn reach(self, time: Option<Time>) {
        sleep_until(time.and_then(|time| self.origin.checked_add(time - Time::ZERO))).await;
    }
}

pub(super) struct Task {
    pub clocks: Clocks,
    pub calls: mpsc::Receiver<Call>,
    pub inlet: Inlet,
    pub to_mesh: mpsc::Sender<ToMesh>,
    pub board: Board,
    pub stop: CancellationToken,
    /// While the store is failing, how long to leave it before trying unprompted.
    pub retry: Option<Duration>,
}

impl Task {
    pub async fn run(mut self, desk: Desk) {
        if let Err(error) = self.serve(desk).await {
            warn!(%error, "the store was not closed cleanly");
        }
    }

    async fn serve(&mut self, mut desk: Desk) -> Result<(), Error> {
        let mut deadline = Some(Time::ZERO);
        while let Some(batch) = self.next_batch(deadline).await {
            let now = self.clocks.now();
            desk.prepare(now, &batch.hints);
            // Routes come and go all day, and seldom is any mail waiting for them.
            if batch.has_only_hints()
                && self.retry.is_none()
                && !desk.mail.is_stirred()
                && deadline.is_none_or(|at| now.time < at)
            {
                deadline = desk.mail.deadline();
                continue;
            }
            let (result, writes);
            (desk, (result, writes)) = blocking(move || {
                let ran = desk.run(batch);
                Ok((desk, ran))
            })
            .await?;
            let result = match result {
                Ok(committed) => {
                    deadline = desk.mail.deadline();
                    self.release(committed).await;
                    Ok(())
                }
                Err(error) => {
                    deadline = Some(now.time + self.report(&error));
                    Err(error)
                }
            };
            for write in writes {
                write.answer(result.clone());
            }
        }
        let now = self.clocks.now();
        blocking(move || desk.close(now)).await
    }

    /// Waits for work. Once told to stop, it yields the calls already made and then `None`.
    async fn next_batch(&mut self, deadline: Option<Time>) -> Option<Batch> {
        let mut batch = Batch::default();
        tokio::select! {
            biased;
            () = self.stop.cancelled() => {
                self.calls.close();
                batch.calls.push(self.calls.recv().await?);
            }
            Some(call) = self.calls.recv() => batch.calls.push(call),
            () = self.inlet.stirred() => {}
            () = self.clocks.reach(deadline) => {}
        }
        let calls = iter::from_fn(|| self.calls.try_recv().ok());
        batch.calls.extend(calls.take(counter::QUEUE));
        (batch.hints, batch.arrivals) = self.inlet.take();
        Some(batch)
    }

    async fn release(&mut self, committed: Committed) {
        if committed.wrote && self.retry.take().is_some() {
            info!("the store works again");
            self.board.storage(None);
        }
        self.board.committed(committed.latest_event);
        self.inlet.welcome(committed.newly_known);
        for output in committed.to_mesh {
            if let ToMesh::Blocked(id, blocked) = output {
                self.board.block(id, blocked);
            }
            tokio::select! {
                biased;
                _ = self.to_mesh.send(output) => {}
                () = self.stop.cancelled() => {}
            }
        }
    }

    /// Tells of a failed batch, and returns how long to wait before trying again.
    fn report(&mut self, error: &Error) -> Duration {
        if self.retry.is_none() {
            error!(%error, "nothing can be sent or received until the store works again");
        }
        self.board.storage(Some(error.clone()));
        let wait = self.retry.map_or(FIRST_RETRY, |wait| wait * 2);
        *self.retry.insert(wait.min(LAST_RETRY))
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        self.board.close();
    }
}
