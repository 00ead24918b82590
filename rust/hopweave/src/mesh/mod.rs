//! The task that drives the router, between the links below it and the post above.

mod driver;
mod snapshot;
mod streams;

use hopweave_proto::Id;
use tokio::sync::{mpsc, oneshot};

pub use self::snapshot::{Neighbour, Pong, Route};
pub(crate) use self::{
    driver::{Driver, Inputs},
    streams::Streams,
};
use crate::Error;

const CALL_QUEUE: usize = 64;

type Call = Box<dyn FnOnce(&mut Driver) + Send>;

/// A handle on the task.
#[derive(Clone)]
pub(crate) struct Mesh(mpsc::Sender<Call>);

impl Mesh {
    pub fn new() -> (Self, mpsc::Receiver<Call>) {
        let (sender, calls) = mpsc::channel(CALL_QUEUE);
        (Self(sender), calls)
    }

    /// Runs `work` on the task, between two of its other inputs.
    pub async fn call<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Driver) -> T + Send + 'static,
    ) -> Result<T, Error> {
        self.ask(|driver, reply| drop(reply.send(work(driver))))
            .await
    }

    pub async fn ping(&self, to: Id) -> Result<Pong, Error> {
        self.ask(move |driver, reply| driver.ping(to, reply))
            .await?
    }

    /// Runs `work` on the task, and waits for the reply that it gives, at once or later.
    async fn ask<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Driver, oneshot::Sender<T>) + Send + 'static,
    ) -> Result<T, Error> {
        let (reply, answer) = oneshot::channel();
        let call = Box::new(move |driver: &mut Driver| work(driver, reply));
        self.0.send(call).await.map_err(|_| Error::Stopped)?;
        answer.await.map_err(|_| Error::Stopped)
    }
}
