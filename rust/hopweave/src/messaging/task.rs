//! The messaging task: it gathers a batch, runs it, and lets out what was committed.

use std::{
    iter, mem,
    time::{Duration, SystemTime},
};

use hopweave_proto::{Backoff, Time, mail::Now};
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;
use tracing::{error, info, warn};

use super::{
    Header, InboundQueue, ToMesh, Transaction,
    commands::{self, Command, Read, Write},
    inbound::{MeshChanges, Packet},
    transaction::Effects,
};
use crate::{
    error::{Error, Fault, blocking},
    event::Status,
    wait::{Clock, sleep_until},
};

/// The pauses before a failing store is tried again unprompted.
const RETRY: Backoff = Backoff::new(Duration::from_secs(1), Duration::from_secs(30));

/// Reads the device's two clocks.
pub(super) fn read_clocks(clock: Clock) -> Now {
    let wall = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    Now {
        time: clock.now(),
        wall: u64::try_from(wall.as_millis()).unwrap_or(u64::MAX),
    }
}

/// All that arrived while the last batch ran.
#[derive(Default)]
struct Batch {
    changes: MeshChanges,
    writes: Vec<Box<dyn Write>>,
    packets: Vec<Packet>,
    reads: Vec<Read>,
}

impl Batch {
    fn push(&mut self, command: Command) {
        match command {
            Command::Write(write) => self.writes.push(write),
            Command::Read(read) => self.reads.push(read),
        }
    }

    fn apply(&mut self, tx: &mut Transaction) -> Result<(), Fault> {
        (self.writes.iter_mut()).try_for_each(|write| write.apply(tx))?;
        (mem::take(&mut self.packets).iter()).try_for_each(|(header, payload)| match *header {
            Header::Packet { via, from, to } => tx.mail.handle_packet(via, from, to, payload),
            Header::Flood(port) => tx.mail.handle_flood(port, payload),
        })
    }
}

pub(super) struct Task {
    pub clock: Clock,
    pub commands: mpsc::Receiver<Command>,
    pub inbound: InboundQueue,
    pub to_mesh: mpsc::Sender<ToMesh>,
    pub status: Status,
    pub stop: CancellationToken,
    /// Set while the store is failing.
    pub retry: Option<Backoff>,
}

impl Task {
    pub async fn run(mut self, tx: Transaction) {
        if let Err(error) = self.serve(tx).await {
            warn!(%error, "the store was not closed cleanly");
        }
    }

    async fn serve(&mut self, mut tx: Transaction) -> Result<(), Error> {
        let mut deadline = Some(Time::ZERO);
        while let Some(mut batch) = self.next_batch(deadline).await {
            let now = read_clocks(self.clock);
            tx.mail.handle_time(now);
            batch.changes.apply(&mut tx.mail);
            // Reads need no transaction, and neither do the changes of route that no mail waits
            // for.
            let is_due = |at: Option<Time>| at.is_some_and(|at| at <= now.time);
            let transact = !(batch.writes.is_empty() && batch.packets.is_empty())
                || self.retry.is_some()
                || tx.mail.has_pending()
                || is_due(deadline)
                || is_due(tx.mail.poll_timeout());
            let mut result = None;
            if transact || !batch.reads.is_empty() {
                (tx, batch, result) = blocking(move || {
                    let result = transact.then(|| tx.run(|tx| batch.apply(tx)));
                    batch.reads.drain(..).for_each(|read| read(&tx.mail));
                    Ok((tx, batch, result))
                })
                .await?;
            }
            deadline = tx.mail.poll_timeout();
            let committed = match result {
                None => continue,
                Some(Ok(effects)) => {
                    self.release(effects).await;
                    Ok(())
                }
                Some(Err(fault)) => {
                    let error = Error::from(fault);
                    deadline = Some(now.time + self.report(&error));
                    Err(error)
                }
            };
            for write in batch.writes {
                write.reply(committed.clone());
            }
        }
        let now = read_clocks(self.clock);
        blocking(move || tx.close(now)).await
    }

    /// Waits for work. Once told to stop, it yields the commands already queued and then `None`.
    async fn next_batch(&mut self, deadline: Option<Time>) -> Option<Batch> {
        let mut batch = Batch::default();
        tokio::select! {
            biased;
            () = self.stop.cancelled() => {
                self.commands.close();
                batch.push(self.commands.recv().await?);
            }
            Some(command) = self.commands.recv() => batch.push(command),
            () = self.inbound.woken() => {}
            () = sleep_until(deadline.map(|at| self.clock.instant(at))) => {}
        }
        let queued = iter::from_fn(|| self.commands.try_recv().ok());
        queued.take(commands::QUEUE).for_each(|it| batch.push(it));
        (batch.changes, batch.packets) = self.inbound.take();
        Some(batch)
    }

    async fn release(&mut self, effects: Effects) {
        if effects.wrote && self.retry.take().is_some() {
            info!("the store works again");
            self.status.storage(None);
        }
        self.status.committed(effects.latest_event);
        self.inbound.add_known(effects.known);
        for request in effects.to_mesh {
            if let ToMesh::Blocked(id, blocked) = request {
                self.status.block(id, blocked);
            }
            tokio::select! {
                biased;
                _ = self.to_mesh.send(request) => {}
                () = self.stop.cancelled() => {}
            }
        }
    }

    /// Tells the app of a failed transaction, and returns how long to wait before trying again.
    fn report(&mut self, error: &Error) -> Duration {
        if self.retry.is_none() {
            error!(%error, "nothing can be sent or received until the store works again");
        }
        self.status.storage(Some(error.clone()));
        self.retry.get_or_insert(RETRY).next_pause()
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        self.status.close();
    }
}
