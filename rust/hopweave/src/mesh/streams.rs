//! The way in to the streams, which run in the router's task.

use std::{sync::Arc, time::Duration};

use hopweave_proto::Id;
use tokio::time::{sleep, timeout};

use super::Mesh;
use crate::{
    Error,
    stream::{AcceptFilter, DialOptions, Listener, Listeners, Stream, StreamError},
};

/// How long the remote app has to accept a stream.
const OPEN_TIMEOUT: Duration = Duration::from_secs(60);

/// How long a stopping node gives its closing packets to leave.
const CLOSE_GRACE: Duration = Duration::from_millis(50);

/// A handle on a node's streams. It does not keep the node running.
#[derive(Clone)]
pub(crate) struct Streams {
    mesh: Mesh,
    listeners: Arc<Listeners>,
}

impl Streams {
    pub fn new(mesh: Mesh, listeners: Arc<Listeners>) -> Self {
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
        let open = || async {
            let opened = self.mesh.call(move |driver| {
                driver.with_streams(|it, underlay| it.open(underlay, from, to, port, options))
            });
            let (stream, accepted) = opened.await.map_err(not_running)??;
            accepted.await.unwrap_or(Err(StreamError::Refused))?;
            Ok(stream)
        };
        let attempt = async {
            match open().await {
                // The stream may have joined a session that the peer had already forgotten.
                Err(StreamError::Lost) => open().await,
                result => result,
            }
        };
        tokio::select! {
            biased;
            opened = timeout(OPEN_TIMEOUT, attempt) => opened.unwrap_or(Err(StreamError::TimedOut)),
            // A stream to a local user waits in a listener's queue, which outlasts the task.
            error = self.mesh.ended() => Err(not_running(error)),
        }
    }

    /// Listens on a port of one user.
    pub fn listen(&self, user: Id, port: u16) -> Result<Listener, StreamError> {
        self.listeners.add(Some(user), port, Box::new(|_| true))
    }

    /// Listens on a port for every user who has no listener there, for streams that pass `filter`.
    pub fn listen_all(&self, port: u16, filter: AcceptFilter) -> Result<Listener, StreamError> {
        self.listeners.add(None, port, filter)
    }

    /// Ends every stream with `why`, and tries to tell the other ends.
    pub async fn close_all(&self, why: StreamError) {
        let close = (self.mesh).call(move |driver| {
            driver.with_streams(|streams, underlay| streams.close_all(underlay, why))
        });
        if matches!(close.await, Ok(true)) {
            sleep(CLOSE_GRACE).await;
        }
    }
}

/// Why a node that is not running can have no stream.
pub(crate) fn not_running(error: Error) -> StreamError {
    match error {
        Error::Suspended => StreamError::Suspended,
        _ => StreamError::Stopped,
    }
}
