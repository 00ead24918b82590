//! How the post, which owns the store, starts and stops the tasks that move files.

use std::{
    collections::{BTreeMap, BTreeSet},
    mem,
    sync::Arc,
};

use hopweave_proto::mail::Pair;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::Counter;
use crate::{
    event::Board,
    lock::Lock,
    store::{FileKey, FileNews, Ledger},
};

/// What the tasks need from the post.
pub(crate) struct Office {
    pub counter: Counter,
    pub board: Board,
    pub ledger: Ledger,
    pub orders: Orders,
    /// Cancelled when the node stops.
    pub stop: CancellationToken,
}

/// An accepted file, for a task to fetch.
pub(crate) struct Job {
    pub file: FileKey,
    pub from_stranger: bool,
    /// Cancelled once the store says that the file has ended.
    pub ended: CancellationToken,
    /// Changes when the sender answers a knock.
    pub answered: watch::Receiver<()>,
}

/// Work that has yet to be started. The quotas on open files bound it.
#[derive(Default)]
pub(crate) struct Work {
    pub jobs: Vec<Job>,
    /// Whether history was deleted, so that the ledger should forget what it can.
    pub tidy: bool,
}

/// Where work waits.
#[derive(Clone, Default)]
pub(crate) struct Orders {
    work: Arc<watch::Sender<Work>>,
    /// The open files that this node has offered, by number.
    offered: Arc<Lock<BTreeSet<(Pair, i64)>>>,
}

impl Orders {
    /// Whether the peer has a file of the user's to come for.
    pub fn has_offered(&self, pair: Pair) -> bool {
        let theirs = (pair, i64::MIN)..=(pair, i64::MAX);
        self.offered.lock().range(theirs).next().is_some()
    }

    pub fn take(&self) -> Work {
        let mut taken = Work::default();
        self.work.send_if_modified(|work| {
            taken = mem::take(work);
            false
        });
        taken
    }

    pub async fn arrived(&self) {
        let any = |work: &Work| work.tidy || !work.jobs.is_empty();
        let _ = self.work.subscribe().wait_for(any).await;
    }
}

struct Running {
    file: FileKey,
    ended: CancellationToken,
    answered: watch::Sender<()>,
}

/// The post's hold on each open file that has had a task.
#[derive(Default)]
pub(crate) struct Dispatch {
    pub orders: Orders,
    running: BTreeMap<i64, Running>,
}

impl Dispatch {
    /// Acts on something that has been committed.
    pub fn tell(&mut self, news: FileNews) {
        match news {
            FileNews::Accepted {
                file,
                from_stranger,
            } => {
                let (ended, answered) = self.enlist(file);
                let job = Job {
                    file,
                    from_stranger,
                    ended,
                    answered,
                };
                self.orders.work.send_modify(|work| work.jobs.push(job));
            }
            FileNews::Offered(file) => {
                self.orders.offered.lock().insert((file.pair, file.number));
            }
            FileNews::Ended(file) => {
                self.orders.offered.lock().remove(&(file.pair, file.number));
                self.dismiss(file.number);
            }
            FileNews::Answered(pair) => {
                for task in self.running.values().filter(|task| task.file.pair == pair) {
                    task.answered.send_replace(());
                }
            }
            FileNews::Deleted => self.orders.work.send_modify(|work| work.tidy = true),
        }
    }

    /// Gives a file to a new task, and stops any that had it.
    pub fn enlist(&mut self, file: FileKey) -> (CancellationToken, watch::Receiver<()>) {
        self.dismiss(file.number);
        let (ended, (answered, answers)) = (CancellationToken::new(), watch::channel(()));
        let task = Running {
            file,
            ended: ended.clone(),
            answered,
        };
        self.running.insert(file.number, task);
        (ended, answers)
    }

    fn dismiss(&mut self, number: i64) {
        if let Some(task) = self.running.remove(&number) {
            task.ended.cancel();
        }
    }
}
