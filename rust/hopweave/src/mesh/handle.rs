//! How other tasks reach the router's.

use hopweave_proto::Id;
use tokio::sync::{mpsc, oneshot};

use super::{
    Pong,
    driver::{Driver, MeshCommand},
};
use crate::Error;

const COMMAND_QUEUE: usize = 64;

/// A handle on the router's task.
#[derive(Clone)]
pub(crate) struct Mesh(mpsc::Sender<MeshCommand>);

impl Mesh {
    pub fn new() -> (Self, mpsc::Receiver<MeshCommand>) {
        let (sender, commands) = mpsc::channel(COMMAND_QUEUE);
        (Self(sender), commands)
    }

    /// Runs `work` on the task, between two of its other inputs.
    pub async fn call<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Driver) -> T + Send + 'static,
    ) -> Result<T, Error> {
        self.request(|driver, reply| drop(reply.send(work(driver))))
            .await
    }

    pub async fn ping(&self, to: Id) -> Result<Pong, Error> {
        self.request(move |driver, reply| driver.ping(to, reply))
            .await?
    }

    /// Runs `work` on the task, and waits for its reply, which may come at once or later.
    async fn request<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Driver, oneshot::Sender<T>) + Send + 'static,
    ) -> Result<T, Error> {
        let (reply, answer) = oneshot::channel();
        let command = Box::new(move |driver: &mut Driver| work(driver, reply));
        self.0.send(command).await.map_err(|_| Error::Stopped)?;
        answer.await.map_err(|_| Error::Stopped)
    }
}
