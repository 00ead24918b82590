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

/// A session, and one of its streams or the calls that have none yet.
pub(super) type Subject = (GroupId, Option<StreamId>);

#[derive(Default)]
pub(super) struct Wakeups {
    subjects: Lock<BTreeSet<Subject>>,
    any: Notify,
}

impl Wakeups {
    pub fn waker(self: &Arc<Self>, subject: Subject) -> Waker {
        Arc::new(Bell(self.clone(), subject)).into()
    }

    pub async fn wait(&self) {
        self.any.notified().await;
    }

    pub fn take(&self) -> BTreeSet<Subject> {
        mem::take(&mut self.subjects.lock())
    }
}

struct Bell(Arc<Wakeups>, Subject);

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        self.0.subjects.lock().insert(self.1);
        self.0.any.notify_one();
    }
}
