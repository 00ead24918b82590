//! How other tasks reach the router's.

use std::sync::{Arc, OnceLock};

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
pub(crate) struct Mesh {
    commands: mpsc::Sender<MeshCommand>,
    /// The error for calls that the task does not answer, if that is not [`Error::Stopped`].
    ending: Arc<OnceLock<Error>>,
}

impl Mesh {
    pub fn new() -> (Self, mpsc::Receiver<MeshCommand>) {
        let ((commands, receiver), ending) = (mpsc::channel(COMMAND_QUEUE), Arc::default());
        (Self { commands, ending }, receiver)
    }

    /// Says that the task is about to end for a suspension.
    pub fn suspend(&self) {
        self.ending.get_or_init(|| Error::Suspended);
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
        // If the task has ended, the command is dropped, and the reply's sender with it.
        let _ = self.commands.send(command).await;
        answer.await.map_err(|_| self.error())
    }

    /// Waits until the task has ended, and says why it did.
    pub async fn ended(&self) -> Error {
        self.commands.closed().await;
        self.error()
    }

    fn error(&self) -> Error {
        self.ending.get().cloned().unwrap_or(Error::Stopped)
    }
}
