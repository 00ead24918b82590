//! Accepting streams, without losing one to a cancelled call.

use std::sync::Arc;

use hopweave::{Id, Incoming, StreamError};

use crate::{
    cancel::{Canceller, cancellable},
    error::{NodeError, Result},
    lock::Lock,
    shared::SharedNode,
    slot::{Slot, SlotGuard},
    stream::ByteStream,
};

/// The calls to one port. Releasing it is an `end`.
#[derive(uniffi::Object)]
pub struct Listener {
    shared: Arc<SharedNode>,
    calls: Arc<Slot<Incoming>>,
}

impl Listener {
    pub(crate) fn start(shared: &Arc<SharedNode>, source: hopweave::Listener) -> Result<Arc<Self>> {
        let (shared, calls) = (shared.clone(), Slot::new());
        let task = fill(shared.clone(), SlotGuard(calls.clone()), source);
        shared.engine.spawn(task)?;
        Ok(Arc::new(Self { shared, calls }))
    }
}

#[uniffi::export]
impl Listener {
    /// Waits until there is a call to `take`. Gives `false` once the listener has ended, its user
    /// has been removed or the node has stopped.
    pub async fn ringing(&self, cancel: Option<Arc<Canceller>>) -> Result<bool> {
        match cancellable(cancel, self.calls.filled()).await {
            _ if self.shared.engine.is_closed() => Ok(false),
            result => result,
        }
    }

    pub fn take(&self) -> Option<Arc<Call>> {
        let incoming = self.calls.take()?;
        Some(Arc::new(Call {
            shared: self.shared.clone(),
            peer: incoming.peer(),
            user: incoming.user(),
            incoming: Lock::new(Some(incoming)),
        }))
    }

    /// Frees the port, and leaves accepted streams alone.
    pub fn end(&self) {
        self.calls.discard(Ok(()));
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.end();
    }
}

/// A call that waits for an answer. Releasing it refuses it.
#[derive(uniffi::Object)]
pub struct Call {
    shared: Arc<SharedNode>,
    peer: Id,
    user: Id,
    incoming: Lock<Option<Incoming>>,
}

#[uniffi::export]
impl Call {
    pub fn peer(&self) -> String {
        self.peer.to_string()
    }

    pub fn user(&self) -> String {
        self.user.to_string()
    }

    pub fn accept(&self) -> Result<Arc<ByteStream>> {
        let answered =
            || NodeError::new(StreamError::Refused.kind(), "the call has had its answer");
        let incoming = self.incoming.lock().take().ok_or_else(answered)?;
        ByteStream::start(&self.shared, incoming.accept())
    }

    pub fn refuse(&self) {
        self.incoming.lock().take();
    }
}

/// Moves each incoming stream into the slot, until the slot or the library's listener ends.
async fn fill(shared: Arc<SharedNode>, calls: SlotGuard<Incoming>, mut source: hopweave::Listener) {
    loop {
        let next = async {
            calls.emptied().await.ok()?;
            source.accept().await
        };
        tokio::select! {
            biased;
            _ = calls.ended() => return,
            // The suspension has ended the stream that waits in the slot.
            () = shared.suspended.notified() => drop(calls.take()),
            next = next => match next {
                Some(call) => drop(calls.offer(call)),
                None => return calls.discard(Ok(())),
            },
        }
    }
}
