//! The queue of the app's calls to the messaging task.

use std::{
    pin::Pin,
    task::{Context, Poll},
};

use tokio::sync::{mpsc, oneshot};

use super::transaction::{Mail, Transaction};
use crate::error::{Error, Fault};

/// How many commands may wait. It is also the most that share one commit.
pub(super) const QUEUE: usize = 512;

/// Runs outside any transaction, so it sees nothing uncommitted and works on a full disk.
pub(super) type Read = Box<dyn FnOnce(&Mail) + Send>;

/// Runs in a transaction, and is replied to after it.
pub(super) trait Write: Send {
    /// Fails only if the transaction cannot go on.
    fn apply(&mut self, transaction: &mut Transaction) -> Result<(), Fault>;
    fn reply(self: Box<Self>, committed: Result<(), Error>);
}

pub(super) enum Command {
    Write(Box<dyn Write>),
    Read(Read),
}

struct PendingWrite<F, T> {
    work: Option<F>,
    result: Result<T, Error>,
    caller: oneshot::Sender<Result<T, Error>>,
}

impl<F: FnOnce(&mut Transaction) -> Result<T, Fault> + Send, T: Send> Write for PendingWrite<F, T> {
    fn apply(&mut self, transaction: &mut Transaction) -> Result<(), Fault> {
        match self.work.take().map(|work| work(transaction)) {
            Some(Err(fault @ Fault::Broken(_))) => return Err(fault),
            Some(result) => self.result = result.map_err(Error::from),
            None => {}
        }
        Ok(())
    }

    fn reply(self: Box<Self>, committed: Result<(), Error>) {
        let _ = self.caller.send(committed.and(self.result));
    }
}

/// Sends commands to the messaging task, in order. If the task has stopped, the command is dropped
/// and its reply says so.
#[derive(Clone)]
pub(crate) struct Commands(pub(super) mpsc::Sender<Command>);

impl Commands {
    /// Queues `work`. Its reply comes once it is committed.
    pub async fn write<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Transaction) -> Result<T, Fault> + Send + 'static,
    ) -> Reply<T> {
        let (caller, reply) = oneshot::channel();
        let write = PendingWrite {
            work: Some(work),
            result: Err(Error::Stopped),
            caller,
        };
        let _ = self.0.send(Command::Write(Box::new(write))).await;
        Reply(reply)
    }

    /// Queues `query`, which sees every write that was queued before it.
    pub async fn read<T: Send + 'static>(
        &self,
        query: impl FnOnce(&Mail) -> Result<T, Fault> + Send + 'static,
    ) -> Reply<T> {
        let (caller, reply) = oneshot::channel();
        let read = move |mail: &Mail| drop(caller.send(query(mail).map_err(Error::from)));
        let _ = self.0.send(Command::Read(Box::new(read))).await;
        Reply(reply)
    }
}

/// The result of a command, when it comes.
#[derive(Debug)]
pub(crate) struct Reply<T>(oneshot::Receiver<Result<T, Error>>);

impl<T> Future for Reply<T> {
    type Output = Result<T, Error>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let reply = Pin::new(&mut self.0).poll(context);
        reply.map(|reply| reply.unwrap_or(Err(Error::Stopped)))
    }
}
