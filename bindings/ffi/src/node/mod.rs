//! The node. The library's `Node` explains the calls that it shares with this one.

mod life;
mod mesh;
mod plan;
mod run;

use std::sync::Arc;

use hopweave::{Cursor, Error, Id};

pub use self::{
    life::Life,
    mesh::{LinkState, LinkStatus},
    plan::{Plan, Settings},
    run::Run,
};
use crate::{
    cancel::{Canceller, cancellable},
    engine::{Boxed, Engine, Task, boxed},
    error::Result,
    identity::Identity,
    log::{self, LogLevel},
    storage::fetch_key,
    subscription::Subscription,
    texts,
    user::User,
};

/// A call on a `P`, with its type [hidden](boxed).
type Work<P, T> = Box<dyn FnOnce(Arc<P>) -> Boxed<T> + Send>;

/// What all the host's handles on a node share. When the last is released, the node stops.
pub struct Core {
    pub engine: Engine,
    pub life: Arc<Life>,
}

impl Core {
    /// Does work on the node's thread, to its end. No suspension or stop comes in the middle.
    async fn in_turn<T: Send + 'static, W: Task<Result<T>>>(
        &self,
        work: impl FnOnce(Arc<Life>) -> W + Send + 'static,
    ) -> Result<T> {
        self.take_turn(Box::new(|life| boxed(work(life)))).await
    }

    async fn take_turn<T: Send + 'static>(&self, work: Work<Life, Result<T>>) -> Result<T> {
        let life = self.life.clone();
        let call = async move {
            let _turn = life.turn().await;
            work(life.clone()).await
        };
        self.engine.call(call).await
    }

    /// Makes a short call on the running node.
    pub async fn call<T: Send + 'static, W: Task<Result<T, Error>>>(
        &self,
        work: impl FnOnce(Arc<Run>) -> W + Send + 'static,
    ) -> Result<T> {
        self.call_boxed(Box::new(|run| boxed(work(run)))).await
    }

    async fn call_boxed<T: Send + 'static>(&self, work: Work<Run, Result<T, Error>>) -> Result<T> {
        self.in_turn(async |life| Ok(work(life.running()?).await?))
            .await
    }

    /// Makes a long call, which is given up if the caller is, and holds up no suspension.
    pub async fn attempt<T: Send + 'static, W: Task<Result<T, Error>>>(
        &self,
        work: impl FnOnce(Arc<Run>) -> W + Send + 'static,
    ) -> Result<T> {
        let life = self.life.clone();
        let attempt = async move {
            let run = {
                let _turn = life.turn().await;
                life.running()?
            };
            let result = run.over.clone().run_until_cancelled_owned(work(run)).await;
            let result = result.unwrap_or(Err(Error::Stopped));
            result.map_err(|error| life.explain(error.into()))
        };
        self.engine.attempt(attempt).await
    }

    fn begin_to_stop(&self) {
        drop(self.engine.call(self.life.clone().stop()));
    }

    async fn stop(&self) {
        self.begin_to_stop();
        self.engine.finish().await;
    }
}

impl Drop for Core {
    fn drop(&mut self) {
        self.begin_to_stop();
    }
}

/// A member of the mesh, with a thread of its own.
#[derive(uniffi::Object)]
pub struct Node {
    core: Arc<Core>,
    id: Id,
    data_dir: String,
    events: Arc<Subscription>,
}

/// Opens the data folder and joins the mesh.
///
/// `cancel` ends the wait for the storage key. Once that has come, the start goes through, so that
/// a cancelled one never leaves the folder in use.
#[uniffi::export]
pub async fn start_node(
    mut settings: Settings,
    cancel: Option<Arc<Canceller>>,
) -> Result<Arc<Node>> {
    let key = cancellable(cancel, fetch_key(settings.key_source.take())).await?;
    let level = settings.log_level.unwrap_or(LogLevel::Info);
    let log = log::dispatch(settings.logger.take(), level)?;
    let data_dir = settings.data_dir.clone();
    let core = Arc::new(Core {
        life: Arc::new(Life::new(Plan::new(settings, key)?)),
        engine: Engine::start(log)?,
    });
    if let Err(error) = core.engine.call(core.life.clone().resume()).await {
        core.stop().await;
        return Err(error);
    }
    let run = core.life.running()?;
    Ok(Arc::new(Node {
        id: run.node.id(),
        data_dir,
        events: Subscription::start(&core, run.node.handled_cursor(), true)?,
        core,
    }))
}

#[uniffi::export]
impl Node {
    /// The default user, or the one with this id. If the node does not host them, their calls fail.
    pub fn user(&self, id: Option<String>) -> Result<Arc<User>> {
        let id = id.map_or(Ok(self.id), |id| id.parse())?;
        Ok(User::new(self.core.clone(), id))
    }

    pub async fn users(&self) -> Result<Vec<String>> {
        let users = self.core.call(async |run| run.node.users().await).await?;
        Ok(texts(users.iter().map(hopweave::User::id)))
    }

    pub async fn add_user(&self, identity: Arc<Identity>) -> Result<String> {
        let identity = identity.0.clone();
        let add = self.core.call(async |run| run.add_user(identity).await);
        Ok(add.await?.to_string())
    }

    pub async fn remove_user(&self, id: String) -> Result<()> {
        let id = id.parse()?;
        let remove = self.core.call(async move |run| run.remove_user(id).await);
        remove.await
    }

    /// The subscription that carries on where the last run of the app left off.
    pub fn events(&self) -> Arc<Subscription> {
        self.events.clone()
    }

    /// A further subscription: to the present state, and the durable events after a cursor or, with
    /// none, from now on.
    pub fn subscribe(&self, after: Option<u64>) -> Result<Arc<Subscription>> {
        let latest = self.core.life.latest()?;
        Subscription::start(&self.core, after.map_or(latest, Cursor::from), false)
    }

    /// Finishes the calls already made, then closes the database and every socket, and stops the
    /// plugins. Streams end. Subscriptions, listeners and links wait for `resume_node`.
    pub async fn suspend_node(&self) -> Result<()> {
        let Core { engine, life } = &*self.core;
        engine.call(life.clone().suspend()).await
    }

    /// Undoes `suspend_node`. If it fails, the node stays suspended.
    pub async fn resume_node(&self) -> Result<()> {
        let Core { engine, life } = &*self.core;
        engine.call(life.clone().resume()).await
    }

    pub fn is_suspended(&self) -> bool {
        self.core.life.is_suspended()
    }

    /// Finishes the calls already made, frees the folder, releases the plugins and ends the
    /// node's threads. It may be called again.
    pub async fn stop(&self) -> Result<()> {
        self.core.stop().await;
        Ok(())
    }

    /// Stops the node, and erases all that it stored.
    pub async fn wipe(&self) -> Result<()> {
        let (core, data_dir) = (self.core.clone(), self.data_dir.clone());
        let wipe = async move {
            core.stop().await;
            Ok(hopweave::Node::wipe_folder(data_dir).await?)
        };
        Engine::once(wipe).await
    }
}
