//! Streams for apps: QUIC from end to end, over a route group.
//!
//! An app holds a [`Stream`], which is two [`pipe`]s. Their other ends are in the router's task,
//! where the [`Switchboard`] has a [`session`] for each route group, and the session a [`flow`] for
//! each stream. So a packet meets no queue, lock or other task between QUIC and the router.

mod congestion;
mod error;
mod flow;
#[cfg(feature = "harness")]
pub(crate) mod fuzz;
mod handle;
mod listener;
mod mux;
mod notes;
mod options;
mod pipe;
mod quic;
mod session;
mod switchboard;
#[cfg(test)]
mod tests;
mod wake;

use std::{sync::Arc, time::Duration};

use hopweave_proto::Id;
use tokio::time::{sleep, timeout};

use self::listener::{Listeners, Screen};
pub(crate) use self::switchboard::{Carrier, Switchboard};
pub use self::{
    error::StreamError,
    handle::Stream,
    listener::{Incoming, Listener},
    options::DialOptions,
};
use crate::mesh::Mesh;

/// How long a call may go unanswered.
const CALL_TIMEOUT: Duration = Duration::from_secs(60);

/// How long a stopping node gives its closing packets to leave.
const FAREWELL: Duration = Duration::from_millis(50);

/// A handle on a node's streams. It does not keep the node running.
#[derive(Clone)]
pub(crate) struct Streams {
    mesh: Mesh,
    listeners: Arc<Listeners>,
}

impl Streams {
    pub fn new(mesh: Mesh, switchboard: &Switchboard) -> Self {
        let listeners = switchboard.listeners();
        Self { mesh, listeners }
    }

    /// Opens a stream, and returns once the other app has accepted it.
    pub async fn connect(
        &self,
        from: Id,
        to: Id,
        port: u16,
        options: DialOptions,
    ) -> Result<Stream, StreamError> {
        options.check()?;
        let call = || async {
            let placed = self.mesh.call(move |driver| {
                driver.with_streams(|it, carrier| it.call(carrier, from, to, port, options))
            });
            let (stream, answer) = placed.await.unwrap_or(Err(StreamError::Stopped))?;
            answer.await.unwrap_or(Err(StreamError::Refused))?;
            Ok(stream)
        };
        let calls = async {
            match call().await {
                // The call may have joined a session that the other node had already forgotten.
                Err(StreamError::Lost) => call().await,
                result => result,
            }
        };
        let result = timeout(CALL_TIMEOUT, calls).await;
        result.unwrap_or(Err(StreamError::TimedOut))
    }

    /// Takes calls to a port of one user.
    pub fn listen(&self, user: Id, port: u16) -> Result<Listener, StreamError> {
        self.listeners.add(Some(user), port, Box::new(|_| true))
    }

    /// Takes the calls that pass `screen`, to a port of every user who has no listener on it.
    pub fn listen_all(&self, port: u16, screen: Screen) -> Result<Listener, StreamError> {
        self.listeners.add(None, port, screen)
    }

    /// Ends every stream and listener for good, and tries to tell the other ends.
    pub async fn stop(&self) {
        let stop = (self.mesh).call(|driver| driver.with_streams(Switchboard::stop));
        if matches!(stop.await, Ok(true)) {
            sleep(FAREWELL).await;
        }
    }
}
