//! Files. `docs/files.md` describes the protocol.
//!
//! Offers and outcomes are mail, and so are durable, ordered and private. The store decides what
//! becomes of each file. The tasks here only move bytes: the recipient dials, and the sender
//! answers.

mod disk;
mod dispatch;
mod draft;
mod fetch;
mod frame;
#[cfg(feature = "harness")]
pub(crate) mod fuzz;
mod meter;
pub(crate) mod name;
mod partial;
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

use hopweave_proto::mail::Pair;
use tokio::{sync::Semaphore, time::sleep};
use tokio_util::{sync::CancellationToken, task::TaskTracker};
use tracing::{Instrument, debug};

pub use self::draft::{Attachment, FileDraft, FileState};
pub(crate) use self::{
    disk::open_source,
    dispatch::{Dispatch, Orders},
};
use self::{disk::unblock, dispatch::Work, fetch::Fetcher};
use crate::{
    error::Error,
    event::{Board, FailureReason},
    post::{Counter, Desk},
    store::{FileKey, Ledger},
    stream::{Listener, Streams},
};

/// The stream port, which apps cannot use.
const PORT: u16 = 0;
/// How many files are sent at once.
const SERVING: usize = 32;
/// How many are received at once from known peers, and apart from that from strangers.
const FETCHING: usize = 8;
/// How many are received at once from one sender: enough that a picture passes a film.
const PER_SENDER: usize = 3;
/// How long to leave a store that cannot be written.
const STORE_RETRY: Duration = Duration::from_secs(2);

/// What the files need from the post.
pub(crate) struct Office {
    pub counter: Counter,
    pub board: Board,
    pub ledger: Ledger,
    pub orders: Orders,
    /// Cancelled when the node stops.
    pub stop: CancellationToken,
}

/// What the tasks share.
struct Courier {
    counter: Counter,
    board: Board,
    ledger: Ledger,
    streams: Streams,
    stop: CancellationToken,
    tasks: TaskTracker,
    serving: Semaphore,
    /// For known senders, and for strangers.
    fetching: [Semaphore; 2],
}

/// Moves files until the node stops. Once `tasks` have ended, no file is made or renamed.
pub(crate) fn start(office: Office, streams: Streams, tasks: &TaskTracker) -> Result<(), Error> {
    let listener = streams.listen_all(PORT)?;
    let courier = Arc::new(Courier {
        counter: office.counter,
        board: office.board,
        ledger: office.ledger,
        streams,
        stop: office.stop,
        tasks: tasks.clone(),
        serving: Semaphore::new(SERVING),
        fetching: [FETCHING; 2].map(Semaphore::new),
    });
    tasks.spawn(courier.clone().answer_calls(listener).in_current_span());
    tasks.spawn(courier.take_orders(office.orders).in_current_span());
    Ok(())
}

impl Courier {
    async fn answer_calls(self: Arc<Self>, mut listener: Listener) {
        // Callers that have yet to be looked up count too, and wait in the listener beyond that.
        let callers = Arc::new(Semaphore::new(2 * SERVING));
        let answer = async {
            while let Ok(place) = callers.clone().acquire_owned().await
                && let Some(call) = listener.accept().await
            {
                let courier = self.clone();
                let serve = async move {
                    courier.stop.run_until_cancelled(courier.serve(call)).await;
                    drop(place);
                };
                self.tasks.spawn(serve.in_current_span());
            }
        };
        self.stop.run_until_cancelled(answer).await;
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

    async fn begin(self: &Arc<Self>, work: Work, senders: &mut BTreeMap<Pair, Weak<Semaphore>>) {
        senders.retain(|_, turns| turns.strong_count() > 0);
        for job in work.jobs {
            let shared = senders.entry(job.file.pair).or_default();
            let turns = shared.upgrade();
            let turns = turns.unwrap_or_else(|| Arc::new(Semaphore::new(PER_SENDER)));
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
