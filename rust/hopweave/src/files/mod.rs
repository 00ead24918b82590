//! Files. `docs/files.md` describes the protocol.
//!
//! Offers and outcomes are mail, and so are durable, ordered and private. The store decides what
//! becomes of each file. The tasks here only move bytes: the recipient dials, and the sender
//! answers.

mod disk;
mod fetch;
mod frame;
#[cfg(feature = "harness")]
pub(crate) mod fuzz;
mod meter;
mod partial;
mod places;
mod serve;
#[cfg(test)]
mod tests;
mod transfer;

use std::{
    collections::BTreeMap,
    path::PathBuf,
    sync::{Arc, Weak},
    time::Duration,
};

use hopweave_proto::{
    limits::{FILES_BY_SENDER, FILES_RECEIVED, Refusals},
    mail::Pair,
};
use tokio::time::sleep;
use tokio_util::{sync::CancellationToken, task::TaskTracker};
use tracing::{Instrument, debug};

use self::{
    disk::unblock,
    fetch::Fetcher,
    places::{Line, Sending},
};
use crate::{
    error::Error,
    event::Board,
    mesh::Streams,
    message::FailureReason,
    post::{Counter, Desk, Office, Orders, Work},
    store::{FileKey, Ledger},
    stream::Listener,
};

/// The stream port, which apps cannot use.
const PORT: u16 = 0;
/// How long to leave a store that cannot be written.
const STORE_RETRY: Duration = Duration::from_secs(2);

/// What the tasks share.
struct Courier {
    counter: Counter,
    board: Board,
    ledger: Ledger,
    streams: Streams,
    stop: CancellationToken,
    tasks: TaskTracker,
    refusals: Refusals,
    /// For known senders, and for strangers.
    fetching: [Line; 2],
}

/// Moves files until the node stops. Once `tasks` have ended, no file is made or renamed.
pub(crate) fn start(
    office: Office,
    streams: Streams,
    tasks: &TaskTracker,
    refusals: &Refusals,
) -> Result<(), Error> {
    let orders = office.orders.clone();
    let listener = streams.listen_all(PORT, Box::new(move |pair| orders.has_offered(pair)))?;
    let courier = Arc::new(Courier {
        counter: office.counter,
        board: office.board,
        ledger: office.ledger,
        streams,
        stop: office.stop,
        tasks: tasks.clone(),
        refusals: refusals.clone(),
        fetching: [FILES_RECEIVED; 2].map(Line::new),
    });
    tasks.spawn(courier.clone().answer_calls(listener).in_current_span());
    tasks.spawn(courier.take_orders(office.orders).in_current_span());
    Ok(())
}

impl Courier {
    async fn answer_calls(self: Arc<Self>, mut listener: Listener) {
        let mut places = Sending::default();
        while let Some(Some(call)) = self.stop.run_until_cancelled(listener.accept()).await {
            // Even with no place for it, because a refusal says that there is no file.
            let (stream, over) = (call.accept(), self.stop.child_token());
            if places.admit(stream.peer(), over.clone(), &self.refusals) {
                let courier = self.clone();
                let serve = async move {
                    over.run_until_cancelled(courier.serve(stream)).await;
                    over.cancel();
                };
                self.tasks.spawn(serve.in_current_span());
            }
        }
    }

    async fn take_orders(self: Arc<Self>, orders: Orders) {
        let mut work = orders.take();
        let open: Vec<_> = work.jobs.iter().map(|job| job.file).collect();
        self.tidy(move |ledger| ledger.sweep(&open)).await;
        let mut senders = BTreeMap::new();
        loop {
            self.begin(work, &mut senders).await;
            if self
                .stop
                .run_until_cancelled(orders.arrived())
                .await
                .is_none()
            {
                return;
            }
            work = orders.take();
        }
    }

    async fn begin(self: &Arc<Self>, work: Work, senders: &mut BTreeMap<Pair, Weak<Line>>) {
        senders.retain(|_, turns| turns.strong_count() > 0);
        for job in work.jobs {
            let shared = senders.entry(job.file.pair).or_default();
            let turns = shared.upgrade();
            let turns = turns.unwrap_or_else(|| Arc::new(Line::new(FILES_BY_SENDER)));
            *shared = Arc::downgrade(&turns);
            let fetcher = Fetcher {
                courier: self.clone(),
                entry: self.ledger.entry(job.file),
                job,
            };
            self.tasks.spawn(fetcher.run(turns).in_current_span());
        }
        if work.tidy {
            self.tidy(Ledger::prune).await;
        }
    }

    async fn tidy(&self, work: impl FnOnce(&Ledger) -> std::io::Result<()> + Send + 'static) {
        let ledger = self.ledger.clone();
        if let Err(error) = unblock(move || work(&ledger)).await {
            debug!(%error, "the ledger of files is not tidied");
        }
    }

    /// Records how a file ended, and returns whether it is now complete, or `None` if the node
    /// stopped first. It is not if the user or the peer ended it meanwhile.
    async fn settle(&self, file: FileKey, outcome: Result<PathBuf, FailureReason>) -> Option<bool> {
        loop {
            let outcome = outcome.clone();
            let settle = move |desk: &mut Desk| desk.mail.store().settle_file(file, outcome);
            match self.counter.submit(settle).await.await {
                Ok(complete) => return Some(complete),
                Err(_) => self.stop.run_until_cancelled(sleep(STORE_RETRY)).await?,
            }
        }
    }
}
