//! What all the sessions of a node share.

use std::sync::Arc;

use hopweave_proto::limits::{Refusals, STREAM_MEMORY, STREAMS};
use tokio::sync::Semaphore;

use super::{StreamError, handle::Buffers, listener::Listeners, wake::Wakeups};
use crate::budget::Budget;

pub(super) struct Resources {
    pub listeners: Arc<Listeners>,
    pub wakeups: Arc<Wakeups>,
    pub budget: Budget,
    pub refusals: Refusals,
    /// Each direction has its own limit, so that peers cannot use up the streams of local apps.
    inbound: Arc<Semaphore>,
    outbound: Arc<Semaphore>,
}

impl Resources {
    pub fn new(listeners: Arc<Listeners>, refusals: &Refusals) -> Self {
        Self {
            listeners,
            wakeups: Arc::default(),
            budget: Budget::new(STREAM_MEMORY, refusals),
            refusals: refusals.clone(),
            inbound: Arc::new(Semaphore::new(STREAMS.most)),
            outbound: Arc::new(Semaphore::new(STREAMS.most)),
        }
    }

    /// Buffers for a stream that a peer opens.
    pub fn inbound_buffers(&self) -> Result<Arc<Buffers>, StreamError> {
        self.buffers(&self.inbound, false)
    }

    /// Buffers for a stream that an app opens, which is `local` if this node hosts both users.
    pub fn outbound_buffers(&self, local: bool) -> Result<Arc<Buffers>, StreamError> {
        self.buffers(&self.outbound, local)
    }

    fn buffers(&self, permits: &Arc<Semaphore>, local: bool) -> Result<Arc<Buffers>, StreamError> {
        let permit = permits.clone().try_acquire_owned();
        self.refusals.check(STREAMS, permit.is_ok());
        let permit = permit.map_err(|_| StreamError::Busy)?;
        Ok(Buffers::new(&self.budget, permit, local))
    }
}
