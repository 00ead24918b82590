//! Running, suspended and stopped.
//!
//! To suspend a node is to end its [`Run`], and to resume it is to start another from the same
//! [`Settings`]. Nothing less lets go of every lock and socket, and a run is already built to lose
//! nothing over a restart. The app's handles hold only what is here, so they outlast each run.

use std::{mem, path::PathBuf, sync::Arc};

use futures_util::future::BoxFuture;
use hopweave_proto::limits::Refusals;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use super::run::{Run, Settings};
use crate::{Error, lock::Lock, messaging::Client};

pub(super) struct Lifecycle {
    pub client: Arc<Client>,
    pub refusals: Refusals,
    pub data_dir: PathBuf,
    /// `None` once stopped, so that a handle which outlives the node holds no plugin or runtime.
    state: Lock<Option<NodeState>>,
    /// Cancelled when the last [`change`](Self::change) is over.
    last_change: Lock<CancellationToken>,
}

pub(super) struct NodeState {
    // Dropped before the run, so that a plugin's last owner is its worker, which catches panics.
    pub settings: Settings,
    /// `None` while suspended.
    pub run: Option<Arc<Run>>,
    runtime: Handle,
}

impl Lifecycle {
    pub async fn start(mut settings: Settings) -> Result<Arc<Self>, Error> {
        let run = Run::start(&settings, None).await?;
        settings.links.record(&run.network);
        let started = CancellationToken::new();
        started.cancel();
        Ok(Arc::new(Self {
            client: run.messaging.client.clone(),
            refusals: settings.messaging.refusals.clone(),
            data_dir: settings.messaging.data_dir.clone(),
            state: Lock::new(Some(NodeState {
                settings,
                run: Some(Arc::new(run)),
                runtime: Handle::current(),
            })),
            last_change: Lock::new(started),
        }))
    }

    /// Reads or changes the state of a node that has not stopped. `work` must not call a plugin.
    pub fn with_state<T>(&self, work: impl FnOnce(&mut NodeState) -> T) -> Result<T, Error> {
        self.state.lock().as_mut().map(work).ok_or(Error::Stopped)
    }

    pub fn running(&self) -> Result<Arc<Run>, Error> {
        let run = self.with_state(|state| state.run.clone())?;
        run.ok_or(Error::Suspended)
    }

    /// Makes a change that takes several steps. Changes come one at a time and in order. Each waits
    /// and runs in a task, so a caller who cancels or stalls can neither leave one half made nor
    /// hold up the next.
    pub async fn change(&self, work: BoxFuture<'static, Result<(), Error>>) -> Result<(), Error> {
        let Ok(runtime) = self.with_state(|state| state.runtime.clone()) else {
            let stopping = self.last_change.lock().clone();
            stopping.cancelled().await;
            return Err(Error::Stopped);
        };
        let over = CancellationToken::new();
        let previous = mem::replace(&mut *self.last_change.lock(), over.clone());
        let over = over.drop_guard();
        let task = runtime.spawn(async move {
            let _over = over;
            previous.cancelled().await;
            work.await
        });
        task.await.unwrap_or(Err(Error::Stopped))
    }

    /// Stops a node whose runtime has shut down, and so can run no change.
    pub fn abandon(&self) {
        let state = self.state.lock().take();
        if state.is_some() {
            self.client.close();
        }
    }

    /// It must run as a [`change`](Self::change), as must `resume` and `stop`.
    pub async fn suspend(self: Arc<Self>) -> Result<(), Error> {
        let run = self.with_state(|state| {
            let run = state.run.take()?;
            state.settings.links.record(&run.network);
            Some(run)
        });
        if let Some(run) = run? {
            run.suspend().await;
        }
        Ok(())
    }

    pub async fn resume(self: Arc<Self>) -> Result<(), Error> {
        if self.running().is_ok() {
            return Ok(());
        }
        let settings = self.with_state(|state| state.settings.clone())?;
        let run = Run::start(&settings, Some(self.client.clone())).await?;
        self.with_state(|state| {
            let run = state.run.insert(Arc::new(run));
            // The app may have switched a link while the run was starting.
            Ok((state.settings.links).apply_switches(&run.network)?)
        })?
    }

    pub async fn stop(self: Arc<Self>) -> Result<(), Error> {
        let NodeState { settings, run, .. } = self.state.lock().take().ok_or(Error::Stopped)?;
        settings.listeners.stop();
        drop(settings);
        match run {
            Some(run) => run.stop().await,
            None => self.client.close(),
        }
        Ok(())
    }
}

impl Drop for Lifecycle {
    /// A run ends the client when it is dropped, but a suspended node has no run.
    fn drop(&mut self) {
        if matches!(self.running(), Err(Error::Suspended)) {
            self.client.close();
        }
    }
}
