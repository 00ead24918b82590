//! The queue of the app's calls to the messaging task.

use std::{
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
};

use tokio::sync::{mpsc, oneshot};

use super::transaction::{Mail, Transaction};
use crate::{
    error::{Error, Fault},
    lock::Lock,
};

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

/// Sends commands, in order, to the messaging task of the present run. With no such task, a command
/// is dropped and its reply says why.
#[derive(Clone, Default)]
pub(crate) struct Commands(Arc<Lock<Option<mpsc::Sender<Command>>>>);

impl Commands {
    /// Makes a new queue. Once its receiver is closed, commands give [`Error::Stopped`].
    pub(super) fn open(&self) -> mpsc::Receiver<Command> {
        let (sender, receiver) = mpsc::channel(QUEUE);
        *self.0.lock() = Some(sender);
        receiver
    }

    /// Has commands give [`Error::Suspended`] until the next [`open`](Self::open).
    pub(super) fn suspend(&self) {
        *self.0.lock() = None;
    }

    /// Returns `false` if a suspension kept the command out.
    async fn send(&self, command: Command) -> bool {
        let Some(queue) = self.0.lock().clone() else {
            return false;
        };
        let is_current = |current: &mpsc::Sender<_>| current.same_channel(&queue);
        queue.send(command).await.is_ok() || self.0.lock().as_ref().is_some_and(is_current)
    }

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
        Reply(
            self.send(Command::Write(Box::new(write)))
                .await
                .then_some(reply),
        )
    }

    /// Queues `query`, which sees every write that was queued before it.
    pub async fn read<T: Send + 'static>(
        &self,
        query: impl FnOnce(&Mail) -> Result<T, Fault> + Send + 'static,
    ) -> Reply<T> {
        let (caller, reply) = oneshot::channel();
        let read = move |mail: &Mail| drop(caller.send(query(mail).map_err(Error::from)));
        Reply(
            self.send(Command::Read(Box::new(read)))
                .await
                .then_some(reply),
        )
    }
}

/// The result of a command, when it comes. It holds `None` if the node was suspended.
#[derive(Debug)]
pub(crate) struct Reply<T>(Option<oneshot::Receiver<Result<T, Error>>>);

impl<T> Future for Reply<T> {
    type Output = Result<T, Error>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        Poll::Ready(match &mut self.0 {
            Some(reply) => ready!(Pin::new(reply).poll(context)).unwrap_or(Err(Error::Stopped)),
            None => Err(Error::Suspended),
        })
    }
}
