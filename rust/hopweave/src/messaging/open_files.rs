//! The open files, as the messaging task shares them with the tasks that move their bytes.

use std::{
    collections::{BTreeMap, BTreeSet},
    mem,
    sync::Arc,
};

use hopweave_proto::{
    content::{File, FileKey, files::FileEvent},
    mail::Pair,
};
use tokio::sync::{Notify, watch};
use tokio_util::sync::CancellationToken;

use crate::lock::Lock;

/// A file to move, and what its task must watch.
pub(crate) struct Job {
    pub file: File,
    /// Cancelled once the file has ended.
    pub ended: CancellationToken,
    /// Changes when the peer answers a ping.
    pub reachable: watch::Receiver<()>,
}

/// Work that has yet to be started. The quotas on open files bound it.
#[derive(Default)]
pub(crate) struct Work {
    pub fetch: Vec<Job>,
    /// Whether history was deleted, so that the list of external files should be pruned.
    pub prune: bool,
}

#[derive(Default)]
struct State {
    work: Work,
    /// The open files that this node has offered, by the key of their message.
    offered: BTreeSet<(Pair, u64)>,
    /// The other ends of each [`Job`], by the same key.
    tasks: BTreeMap<u64, (Pair, CancellationToken, watch::Sender<()>)>,
}

impl State {
    fn assign(&mut self, file: FileKey) -> (CancellationToken, watch::Receiver<()>) {
        self.cancel(file);
        let (ended, (sender, reachable)) = (CancellationToken::new(), watch::channel(()));
        (self.tasks).insert(file.message, (file.pair, ended.clone(), sender));
        (ended, reachable)
    }

    fn cancel(&mut self, file: FileKey) {
        if let Some((_, ended, _)) = self.tasks.remove(&file.message) {
            ended.cancel();
        }
    }
}

#[derive(Clone, Default)]
pub(crate) struct OpenFiles {
    state: Arc<Lock<State>>,
    has_work: Arc<Notify>,
}

impl OpenFiles {
    /// Acts on something that has been committed.
    pub(super) fn handle_event(&self, event: FileEvent) {
        let mut state = self.state.lock();
        match event {
            FileEvent::Accepted(file) => {
                let (ended, reachable) = state.assign(file.key);
                state.work.fetch.push(Job {
                    file,
                    ended,
                    reachable,
                });
                self.has_work.notify_one();
            }
            FileEvent::Offered(file) => _ = state.offered.insert((file.pair, file.message)),
            FileEvent::Ended(file) => {
                state.offered.remove(&(file.pair, file.message));
                state.cancel(file);
            }
            FileEvent::Reachable(pair) => {
                let theirs = state.tasks.values().filter(|task| task.0 == pair);
                theirs.for_each(|(.., reachable)| reachable.send_replace(()));
            }
        }
    }

    pub(super) fn request_pruning(&self) {
        self.state.lock().work.prune = true;
        self.has_work.notify_one();
    }

    /// Gives a file to the calling task, and stops any that had it. The token is cancelled once
    /// the file has ended.
    pub fn claim(&self, file: FileKey) -> CancellationToken {
        self.state.lock().assign(file).0
    }

    /// Whether the user has an open file for the peer to fetch.
    pub fn has_offered(&self, pair: Pair) -> bool {
        let theirs = (pair, 0)..=(pair, u64::MAX);
        self.state.lock().offered.range(theirs).next().is_some()
    }

    pub fn take_work(&self) -> Work {
        mem::take(&mut self.state.lock().work)
    }

    pub async fn next_work(&self) -> Work {
        self.has_work.notified().await;
        self.take_work()
    }
}
