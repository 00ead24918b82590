//! The library's node on its own thread, and the order in which the host's calls reach it.

use std::sync::Arc;

use hopweave::{Builder, Error, Node};
use tokio::sync::{Notify, RwLock};

use crate::{
    engine::{Boxed, Engine, Task, boxed},
    error::Result,
    mesh::LinkNames,
};

/// What all the host's handles on a node share. When the last is released, the node stops.
pub struct SharedNode {
    pub node: Node,
    pub engine: Arc<Engine>,
    pub links: LinkNames,
    /// Notified after each suspension.
    pub suspended: Notify,
    /// Calls share this lock, and a suspension, resumption or stop has it alone. The lock is fair,
    /// so each of those comes after the calls made before it, even if nobody waits for them.
    order: Arc<RwLock<()>>,
}

impl SharedNode {
    /// If the caller gives up, the node still starts, and then stops.
    pub async fn start(engine: Engine, builder: Builder) -> Result<Arc<Self>> {
        let engine = Arc::new(engine);
        let its_engine = engine.clone();
        let start = engine.call(async move {
            let node = builder.start().await?;
            Ok(Arc::new(Self {
                links: LinkNames::new(node.links()),
                node,
                engine: its_engine,
                suspended: Notify::new(),
                order: Arc::default(),
            }))
        });
        let started = start.await;
        if started.is_err() {
            engine.finish().await;
        }
        started
    }

    /// Runs a short call to its end. No suspension or stop comes in the middle.
    pub async fn call<T: Send + 'static>(&self, work: impl Task<Result<T, Error>>) -> Result<T> {
        self.call_boxed(boxed(work)).await
    }

    async fn call_boxed<T: Send + 'static>(&self, work: Boxed<Result<T, Error>>) -> Result<T> {
        let order = self.order.clone();
        let call = async move {
            let _shared = order.read().await;
            Ok(work.await?)
        };
        self.engine.call(call).await
    }

    /// Runs a long call, which is given up if the caller is, and holds up no suspension.
    pub async fn attempt<T: Send + 'static>(&self, work: impl Task<Result<T, Error>>) -> Result<T> {
        let order = self.order.clone();
        let attempt = async move {
            drop(order.read().await);
            Ok(work.await?)
        };
        self.engine.attempt(attempt).await
    }

    /// Queues a call that runs alone, whether or not anyone waits for it.
    pub fn call_alone(
        &self,
        work: Boxed<Result<(), Error>>,
    ) -> impl Future<Output = Result<()>> + use<> {
        let order = self.order.clone();
        self.engine.call(async move {
            let _alone = order.write().await;
            Ok(work.await?)
        })
    }

    pub async fn stop(&self) {
        self.queue_stop();
        self.engine.finish().await;
    }

    fn queue_stop(&self) {
        let node = self.node.clone();
        drop(self.call_alone(boxed(async move {
            node.stop().await;
            Ok(())
        })));
    }
}

impl Drop for SharedNode {
    fn drop(&mut self) {
        self.queue_stop();
    }
}
