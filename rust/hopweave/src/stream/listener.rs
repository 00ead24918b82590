//! Listening on ports, and accepting streams.

use std::collections::BTreeMap;

use hopweave_proto::{Id, limits::STREAMS, mail::Pair};
use tokio::sync::{mpsc, oneshot};

use super::{Stream, StreamError};
use crate::lock::Lock;

/// Tells whoever opens a stream whether it is accepted. Dropping the sender refuses the stream.
pub(super) type AcceptSender = oneshot::Sender<Result<(), StreamError>>;

pub(crate) type AcceptReceiver = oneshot::Receiver<Result<(), StreamError>>;

/// The calls to one port. Dropping it frees the port, and leaves accepted streams alone.
#[derive(Debug)]
pub struct Listener(mpsc::Receiver<Incoming>);

impl Listener {
    /// Waits for the next call, and gives `None` once the node has stopped or the user has been
    /// removed. It waits on through a suspension, and is cancel-safe.
    pub async fn accept(&mut self) -> Option<Incoming> {
        loop {
            let incoming = self.0.recv().await?;
            if !incoming.stream.ended_by_suspension() {
                return Some(incoming);
            }
        }
    }
}

/// A call that waits for an answer. Dropping it refuses it.
#[derive(Debug)]
#[must_use = "dropping a call refuses it"]
pub struct Incoming {
    // Dropped before the stream, so that the caller sees a refusal and not an abort.
    reply: AcceptSender,
    stream: Stream,
}

impl Incoming {
    /// The caller, who has proved that they hold this key.
    pub fn peer(&self) -> Id {
        self.stream.peer()
    }

    /// The local user who is called.
    pub fn user(&self) -> Id {
        self.stream.user()
    }

    /// Lets the caller in. If they have given up meanwhile, the stream gives an error.
    pub fn accept(self) -> Stream {
        let _ = self.reply.send(Ok(()));
        self.stream
    }

    /// Gives the caller [`StreamError::Refused`].
    pub fn refuse(self) {}
}

/// Says whether a user accepts streams from a peer. The filter runs in the router's task, so a
/// refused stream never counts towards the limit or keeps its session from being idle.
pub(crate) type AcceptFilter = Box<dyn Fn(Pair) -> bool + Send>;

/// Listeners by user and port. A user of `None` stands for every user.
type Ports = BTreeMap<(Option<Id>, u16), (mpsc::Sender<Incoming>, AcceptFilter)>;

/// A node's listeners, or `None` once it has stopped.
pub(crate) struct Listeners(Lock<Option<Ports>>);

impl Listeners {
    pub fn new() -> Self {
        Self(Lock::new(Some(Ports::new())))
    }

    pub fn add(
        &self,
        user: Option<Id>,
        port: u16,
        filter: AcceptFilter,
    ) -> Result<Listener, StreamError> {
        let mut ports = self.0.lock();
        let ports = ports.as_mut().ok_or(StreamError::Stopped)?;
        ports.retain(|_, (queue, _)| !queue.is_closed());
        if ports.contains_key(&(user, port)) {
            return Err(StreamError::PortInUse);
        }
        let (queue, listener) = mpsc::channel(STREAMS.most);
        ports.insert((user, port), (queue, filter));
        Ok(Listener(listener))
    }

    /// Offers the accepting end of a stream to the port's listener.
    pub fn offer(&self, port: u16, stream: Stream) -> Result<AcceptReceiver, StreamError> {
        let ports = self.0.lock();
        let (user, peer) = (stream.user(), stream.peer());
        let (queue, filter) = [Some(user), None]
            .into_iter()
            .filter_map(|user| ports.as_ref()?.get(&(user, port)))
            .find(|(queue, _)| !queue.is_closed())
            .ok_or(StreamError::NotListening)?;
        if !filter(Pair { user, peer }) {
            return Err(StreamError::Refused);
        }
        let (reply, accepted) = oneshot::channel();
        let queued = queue.try_send(Incoming { reply, stream });
        queued.map(|()| accepted).map_err(|_| StreamError::Busy)
    }

    pub fn remove_user(&self, user: Id) {
        if let Some(ports) = &mut *self.0.lock() {
            ports.retain(|&(owner, _), _| owner != Some(user));
        }
    }

    pub fn stop(&self) {
        *self.0.lock() = None;
    }
}
