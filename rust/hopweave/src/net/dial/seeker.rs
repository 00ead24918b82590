//! Asks a link's finder for one particular node.

use std::{net::SocketAddr, sync::Arc};

use hopweave_proto::Id;
use tokio::sync::{Semaphore, mpsc, oneshot};

use crate::net::quic::Tasks;

/// How many searches one link runs at a time. More are dropped; the router asks again.
const MAX_SEEKS: usize = 32;

/// Gets the address, or is dropped when the search times out.
pub type Waiter = oneshot::Sender<SocketAddr>;

pub enum Request {
    Resolve(Id, Waiter),
    Connect(Id, SocketAddr),
}

#[derive(Clone)]
pub struct Seeker {
    requests: mpsc::Sender<Request>,
    slots: Arc<Semaphore>,
    tasks: Tasks,
}

impl Seeker {
    pub(super) fn new(tasks: Tasks) -> (Self, mpsc::Receiver<Request>) {
        let (requests, received) = mpsc::channel(MAX_SEEKS);
        let seeker = Self {
            requests,
            slots: Arc::new(Semaphore::new(MAX_SEEKS)),
            tasks,
        };
        (seeker, received)
    }

    /// The address of `id` on this link, or `None` after the time-out.
    pub async fn resolve(&self, id: Id) -> Option<SocketAddr> {
        let (waiter, answer) = oneshot::channel();
        let request = Request::Resolve(id, waiter);
        self.requests.send(request).await.ok()?;
        answer.await.ok()
    }

    /// Connects to `id` if it is on this link.
    pub fn seek(&self, id: Id) {
        let Ok(slot) = self.slots.clone().try_acquire_owned() else {
            return;
        };
        let seeker = self.clone();
        self.tasks.spawn(async move {
            if let Some(address) = seeker.resolve(id).await {
                let _stopped = seeker.requests.send(Request::Connect(id, address)).await;
            }
            drop(slot);
        });
    }
}
