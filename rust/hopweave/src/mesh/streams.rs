//! The way in to the streams, which run in the router's task.

use std::{sync::Arc, time::Duration};

use hopweave_proto::Id;
use tokio::time::{sleep, timeout};

use super::Mesh;
use crate::stream::{
    AcceptFilter, DialOptions, Listener, Listeners, Stream, StreamError, StreamSessions,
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
    pub fn new(mesh: Mesh, sessions: &StreamSessions) -> Self {
        let listeners = sessions.listeners();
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
            let (stream, accepted) = opened.await.unwrap_or(Err(StreamError::Stopped))?;
            accepted.await.unwrap_or(Err(StreamError::Refused))?;
            Ok(stream)
        };
        let attempts = async {
            match open().await {
                // The stream may have joined a session that the peer had already forgotten.
                Err(StreamError::Lost) => open().await,
                result => result,
            }
        };
        let result = timeout(OPEN_TIMEOUT, attempts).await;
        result.unwrap_or(Err(StreamError::TimedOut))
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

    // ALIAS
    pub async fn stop(&self) {
        self.close_all(StreamError::Stopped).await;
    }
}
