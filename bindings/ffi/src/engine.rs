//! A runtime on a thread of its own.
//!
//! The host polls exported futures on its own threads, where tokio's timers and sockets do not
//! exist. So the work runs here, and the host only waits for its result.

use std::{mem, pin::Pin, thread};

use tokio::{
    runtime::{self, Handle},
    task::{JoinError, JoinHandle},
};
use tokio_util::{
    sync::CancellationToken,
    task::{AbortOnDropHandle, TaskTracker},
};
use tracing::{Dispatch, dispatcher, subscriber::NoSubscriber};

use crate::{
    error::{NodeError, Result},
    lock::Lock,
};

/// Tasks begin in the order in which they are given. Dropping it is a [`close`](Self::close).
pub struct Engine {
    /// `None` once closed. A handle keeps the runtime's descriptors open, and a garbage collector
    /// may keep the engine for long.
    runtime: Lock<Option<Handle>>,
    /// The tasks that must finish before the runtime ends.
    calls: TaskTracker,
    ended: CancellationToken,
}

impl Engine {
    pub fn start(log: Dispatch) -> Result<Self> {
        let disk_log = log.clone();
        let runtime = runtime::Builder::new_current_thread()
            .enable_all()
            .thread_name("hopweave-disk")
            // The default lasts until the thread ends, which releases it.
            .on_thread_start(move || mem::forget(dispatcher::set_default(&disk_log)))
            .build()
            .map_err(NodeError::internal)?;
        let engine = Self {
            runtime: Lock::new(Some(runtime.handle().clone())),
            calls: TaskTracker::new(),
            ended: CancellationToken::new(),
        };
        let (calls, ended) = (engine.calls.clone(), engine.ended.clone().drop_guard());
        spawn_thread("hopweave", move || {
            let _ended = ended;
            dispatcher::with_default(&log, move || runtime.block_on(calls.wait()));
        })?;
        Ok(engine)
    }

    /// Does work that needs no node, on a runtime that ends with it.
    pub async fn once<T: Send + 'static>(work: impl Task<Result<T>>) -> Result<T> {
        let engine = Self::start(silence())?;
        let result = engine.call(work).await;
        engine.finish().await;
        result
    }

    /// Starts work that runs to its end, whether or not anyone waits for it.
    pub fn call<T: Send + 'static, W: Task<Result<T>>>(
        &self,
        work: W,
    ) -> impl Future<Output = Result<T>> + use<T, W> {
        let task = self.spawn(self.calls.track_future(boxed(work)));
        async { task?.await.map_err(cut_short)? }
    }

    /// Does work that is given up when nobody waits for it any more.
    pub async fn attempt<T: Send + 'static>(&self, work: impl Task<Result<T>>) -> Result<T> {
        let task = AbortOnDropHandle::new(self.spawn(work)?);
        task.await.map_err(cut_short)?
    }

    /// Starts work that the end of the runtime may cut short.
    pub fn spawn<T: Send + 'static>(&self, work: impl Task<T>) -> Result<JoinHandle<T>> {
        let (runtime, work) = (self.runtime.lock().clone(), boxed(work));
        Ok(runtime.ok_or_else(NodeError::stopped)?.spawn(work))
    }

    pub fn is_closed(&self) -> bool {
        self.runtime.lock().is_none()
    }

    /// Takes no more work, and ends the runtime once the calls have finished.
    fn close(&self) {
        self.runtime.lock().take();
        self.calls.close();
    }

    /// Closes, and waits until the runtime is gone.
    pub async fn finish(&self) {
        self.close();
        self.ended.cancelled().await;
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        self.close();
    }
}

/// A future that can be handed to the runtime.
pub trait Task<T>: Future<Output = T> + Send + 'static {}

impl<T, F: Future<Output = T> + Send + 'static> Task<T> for F {}

/// Hides a future's type, so that the code around it is compiled once and not for every call.
pub fn boxed<T>(work: impl Task<T>) -> Boxed<T> {
    Box::pin(work)
}

pub type Boxed<T> = Pin<Box<dyn Task<T>>>;

/// A log that takes nothing.
///
/// `Dispatch::none` will not do. While tracing knows of only one dispatcher, it asks the current
/// thread's about each new log statement, and a "no" silences that statement for other nodes too.
pub fn silence() -> Dispatch {
    Dispatch::new(NoSubscriber::new())
}

pub fn spawn_thread(name: &str, work: impl FnOnce() + Send + 'static) -> Result<()> {
    let thread = thread::Builder::new().name(name.into()).spawn(work);
    thread.map(drop).map_err(NodeError::internal)
}

fn cut_short(error: JoinError) -> NodeError {
    if error.is_panic() {
        NodeError::internal("the call panicked")
    } else {
        NodeError::stopped()
    }
}
