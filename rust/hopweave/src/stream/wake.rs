//! How an app's reads and writes get the attention of the router's task.

use std::{
    collections::BTreeSet,
    mem,
    sync::Arc,
    task::{Wake, Waker},
};

use hopweave_proto::mesh::label::GroupId;
use quinn_proto::StreamId;
use tokio::sync::Notify;

use crate::lock::Lock;

/// A session and one of its streams. `None` stands for the requests that have no stream yet.
pub(super) type WakeTarget = (GroupId, Option<StreamId>);

#[derive(Default)]
pub(super) struct Wakeups {
    targets: Lock<BTreeSet<WakeTarget>>,
    any: Notify,
}

impl Wakeups {
    pub fn waker(self: &Arc<Self>, target: WakeTarget) -> Waker {
        Arc::new(TargetWaker(self.clone(), target)).into()
    }

    pub async fn wait(&self) {
        self.any.notified().await;
    }

    pub fn take(&self) -> BTreeSet<WakeTarget> {
        mem::take(&mut self.targets.lock())
    }
}

struct TargetWaker(Arc<Wakeups>, WakeTarget);

impl Wake for TargetWaker {
    fn wake(self: Arc<Self>) {
        self.0.targets.lock().insert(self.1);
        self.0.any.notify_one();
    }
}
