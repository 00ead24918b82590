//! Running, suspended and stopped.
//!
//! To suspend is to stop the library's node, and to resume is to start another from the same plan.
//! Nothing less lets go of every lock and socket, and the library is already built to lose nothing
//! over a restart.

use std::sync::Arc;

use hopweave::Cursor;
use tokio::sync::{Notify, RwLock, RwLockReadGuard};

use super::{Run, mesh::Refusal, plan::Plan};
use crate::{
    error::{NodeError, Result},
    lock::Lock,
};

pub struct Life {
    /// Calls share it, and a change of phase has it alone. It is fair, so they keep their order.
    turn: RwLock<()>,
    phase: Lock<Phase>,
    changed: Notify,
    /// Taken by the stop, since plugins and the host's node often hold each other.
    plan: Lock<Option<Plan>>,
    /// How far the app has got with its events, which it may say while the folder is closed.
    handled: Lock<Option<Cursor>>,
    /// The counts of the runs that have ended. It is locked before `phase`.
    refused: Lock<Vec<Refusal>>,
}

#[derive(Clone)]
enum Phase {
    Running(Arc<Run>),
    /// With the place after the last event.
    Suspended(Cursor),
    Stopped,
}

impl Phase {
    fn add_refusals(&self, totals: &mut Vec<Refusal>) {
        let Self::Running(run) = self else { return };
        for (limit, count) in run.node.refusals() {
            match totals.iter_mut().find(|total| total.limit == limit) {
                Some(total) => total.count += count,
                None => totals.push(Refusal { limit, count }),
            }
        }
    }
}

impl Life {
    pub fn new(plan: Plan) -> Self {
        Self {
            turn: RwLock::new(()),
            phase: Lock::new(Phase::Suspended(Cursor::START)),
            changed: Notify::new(),
            plan: Lock::new(Some(plan)),
            handled: Lock::default(),
            refused: Lock::default(),
        }
    }

    pub async fn turn(&self) -> RwLockReadGuard<'_, ()> {
        self.turn.read().await
    }

    fn phase(&self) -> Phase {
        self.phase.lock().clone()
    }

    pub fn is_suspended(&self) -> bool {
        matches!(self.phase(), Phase::Suspended(_))
    }

    pub fn has_stopped(&self) -> bool {
        matches!(self.phase(), Phase::Stopped)
    }

    pub fn running(&self) -> Result<Arc<Run>> {
        match self.phase() {
            Phase::Running(run) => Ok(run),
            Phase::Suspended(_) => Err(NodeError::suspended()),
            Phase::Stopped => Err(NodeError::stopped()),
        }
    }

    /// Waits until the node is running. Gives `None` once it has stopped.
    pub async fn next_run(&self) -> Option<Arc<Run>> {
        loop {
            let changed = self.changed.notified();
            match self.phase() {
                Phase::Running(run) => return Some(run),
                Phase::Suspended(_) => changed.await,
                Phase::Stopped => return None,
            }
        }
    }

    /// The library says "stopped" of a run that was only suspended.
    pub fn explain(&self, error: NodeError) -> NodeError {
        if error.kind() == "stopped" && !self.has_stopped() {
            return NodeError::suspended();
        }
        error
    }

    pub fn latest(&self) -> Result<Cursor> {
        match self.phase() {
            Phase::Running(run) => Ok(run.node.events().cursor()),
            Phase::Suspended(latest) => Ok(latest),
            Phase::Stopped => Err(NodeError::stopped()),
        }
    }

    pub fn mark_handled(&self, cursor: Cursor) {
        let mut handled = self.handled.lock();
        *handled = handled.max(Some(cursor));
        if let (Some(cursor), Ok(run)) = (*handled, self.running()) {
            run.node.mark_handled(cursor);
        }
    }

    pub fn refusals(&self) -> Vec<Refusal> {
        let earlier = self.refused.lock();
        let mut totals = earlier.clone();
        self.phase().add_refusals(&mut totals);
        totals
    }

    /// Reads or changes the plan. `work` must not drop a plugin, but may return it.
    pub(super) fn with_plan<T>(&self, work: impl FnOnce(&mut Plan) -> Result<T>) -> Result<T> {
        work(self.plan.lock().as_mut().ok_or_else(NodeError::stopped)?)
    }

    pub async fn resume(self: Arc<Self>) -> Result<()> {
        let _alone = self.turn.write().await;
        if self.running().is_ok() {
            return Ok(());
        }
        let run = Run::start(self.with_plan(|plan| Ok(plan.builder()))?).await?;
        if let Err(error) = self.with_plan(|plan| plan.attach(&run)) {
            run.stop().await;
            return Err(error);
        }
        self.enter(Phase::Running(Arc::new(run))).await;
        let handled = *self.handled.lock();
        handled.inspect(|&cursor| self.mark_handled(cursor));
        Ok(())
    }

    pub async fn suspend(self: Arc<Self>) -> Result<()> {
        let _alone = self.turn.write().await;
        self.enter(Phase::Suspended(self.latest()?)).await;
        Ok(())
    }

    pub async fn stop(self: Arc<Self>) -> Result<()> {
        let _alone = self.turn.write().await;
        let _dropped_outside_the_lock = self.plan.lock().take();
        self.enter(Phase::Stopped).await;
        Ok(())
    }

    async fn enter(&self, phase: Phase) {
        let before = {
            let mut refused = self.refused.lock();
            let before = std::mem::replace(&mut *self.phase.lock(), phase);
            before.add_refusals(&mut refused);
            before
        };
        self.changed.notify_waiters();
        if let Phase::Running(run) = before {
            run.stop().await;
        }
    }
}
