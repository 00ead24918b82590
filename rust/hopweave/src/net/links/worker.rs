//! Calls a plugin from a thread or task of its own, where its panics and blocking do no harm.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
    thread,
    time::Duration,
};

use tokio::{runtime::Handle, sync::mpsc, time::timeout};

use crate::{
    link::{LinkError, LinkFault},
    lock::Lock,
};

/// How long a stopping node waits for a plugin.
const STOP_TIMEOUT: Duration = Duration::from_secs(2);

/// The calls that make up one run of a plugin `P`.
pub trait Job<P>: Send + Sync {
    fn start(self: Arc<Self>, plugin: &P) -> Result<(), LinkFault>;
    /// Does whatever is waiting. It follows the start and each wake-up.
    fn work(&self, _plugin: &P) {}
    fn stop(&self, plugin: &P);
    /// The start failed, or a call panicked.
    fn fail(&self, fault: LinkFault);
}

/// Owns a plugin, and runs at most one job on it. When dropped, it stops and drops the plugin.
pub struct Worker<P> {
    assignment: Arc<Lock<Assignment<P>>>,
    waker: Waker,
    /// Closes once the plugin has been dropped.
    alive: mpsc::Receiver<()>,
}

struct Assignment<P> {
    job: Option<Arc<dyn Job<P>>>,
    quit: bool,
}

/// Makes a worker look for work.
#[derive(Clone)]
pub struct Waker(mpsc::Sender<()>);

impl Waker {
    pub fn wake(&self) {
        // If the channel is full, a wake-up is already on its way.
        let _ = self.0.try_send(());
    }
}

impl<P: Send + 'static> Worker<P> {
    /// Gives the plugin a thread, or a task if it is `nonblocking`.
    ///
    /// The thread is not from tokio's pool, where a stuck call would hang the runtime's shutdown.
    pub fn new(plugin: P, nonblocking: bool, runtime: &Handle) -> Result<Self, LinkError> {
        let (wake, mut woken) = mpsc::channel(1);
        let (alive_sender, alive) = mpsc::channel(1);
        let (job, quit) = (None, false);
        let assignment = Arc::new(Lock::new(Assignment { job, quit }));
        let mut runner = Runner {
            plugin: Some(plugin),
            assignment: assignment.clone(),
            job: None,
            working: false,
            _alive: alive_sender,
        };
        if nonblocking {
            runtime.spawn(async move { while woken.recv().await.is_some() && runner.step() {} });
        } else {
            let runtime = runtime.clone();
            let serve = move || {
                let _context = runtime.enter();
                while woken.blocking_recv().is_some() && runner.step() {}
                drop(runner);
            };
            let thread = thread::Builder::new().name("hopweave-link".into());
            thread.spawn(serve).map_err(LinkError::setup)?;
        }
        Ok(Self {
            assignment,
            waker: Waker(wake),
            alive,
        })
    }
}

impl<P> Worker<P> {
    pub fn waker(&self) -> Waker {
        self.waker.clone()
    }

    /// Stops the current job, and starts this one.
    pub fn assign(&self, job: Option<Arc<dyn Job<P>>>) {
        self.assignment.lock().job = job;
        self.waker.wake();
    }

    pub async fn finish(mut self) {
        self.quit();
        if timeout(STOP_TIMEOUT, self.alive.recv()).await.is_err() {
            tracing::warn!("a plugin is stuck in a call and was left behind");
        }
    }

    fn quit(&self) {
        self.assignment.lock().quit = true;
        self.waker.wake();
    }
}

impl<P> Drop for Worker<P> {
    fn drop(&mut self) {
        self.quit();
    }
}

/// The side of a worker that touches the plugin.
struct Runner<P> {
    plugin: Option<P>,
    assignment: Arc<Lock<Assignment<P>>>,
    job: Option<Arc<dyn Job<P>>>,
    /// The job has started and has not failed.
    working: bool,
    _alive: mpsc::Sender<()>,
}

impl<P> Runner<P> {
    /// Follows the latest assignment, and returns whether there may be more.
    fn step(&mut self) -> bool {
        let (wanted, quit) = {
            let assignment = self.assignment.lock();
            (assignment.job.clone(), assignment.quit)
        };
        // Work comes first, so that closing packets leave before a stop.
        self.work();
        let unchanged = (wanted.as_ref().zip(self.job.as_ref()))
            .is_some_and(|(wanted, job)| Arc::ptr_eq(wanted, job));
        if !quit && !unchanged {
            self.stop();
            self.job = wanted;
            self.working = self.call(|job, plugin| job.clone().start(plugin));
            self.work();
        }
        !quit
    }

    fn work(&mut self) {
        self.working = self.working
            && self.call(|job, plugin| {
                job.work(plugin);
                Ok(())
            });
    }

    fn stop(&mut self) {
        self.call(|job, plugin| {
            job.stop(plugin);
            Ok(())
        });
        self.job = None;
    }

    /// Returns whether there was a job and the call went well.
    fn call(&self, call: impl FnOnce(&Arc<dyn Job<P>>, &P) -> Result<(), LinkFault>) -> bool {
        let (Some(job), Some(plugin)) = (&self.job, &self.plugin) else {
            return false;
        };
        // A method that cannot return a fault may unwind with one, as the bindings' plugins do.
        catch_unwind(AssertUnwindSafe(|| call(job, plugin)))
            .unwrap_or_else(|payload| match payload.downcast() {
                Ok(fault) => Err(*fault),
                Err(_) => Err(LinkFault::failed("the plugin panicked")),
            })
            .map_err(|fault| job.fail(fault))
            .is_ok()
    }
}

impl<P> Drop for Runner<P> {
    fn drop(&mut self) {
        self.stop();
        guarded(|| drop(self.plugin.take()));
    }
}

/// Makes a call to a plugin, and returns `None` if it panics.
pub fn guarded<T>(call: impl FnOnce() -> T) -> Option<T> {
    catch_unwind(AssertUnwindSafe(call)).ok()
}
