//! The way in to the streams, which run in the router's task.

use std::{sync::Arc, time::Duration};

use hopweave_proto::Id;
use tokio::time::{sleep, timeout};

use super::Mesh;
use crate::stream::{DialOptions, Listener, Listeners, Screen, Stream, StreamError, Switchboard};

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
        let options = options.for_router()?;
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
