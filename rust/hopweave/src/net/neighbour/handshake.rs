//! Handshakes, in both directions.

use std::{net::SocketAddr, sync::Arc};

use hopweave_proto::Id;
use quinn::{Connecting, ConnectionError, Endpoint, Incoming};
use tokio::time::timeout;

use super::{
    Claim, Neighbours, SERVER_NAME,
    callers::{Callers, Origin, Place},
    endpoint::transport,
    tls,
};

/// Why no connection came about.
#[derive(Debug, thiserror::Error)]
pub(in crate::net) enum Refusal {
    #[error("the node there has another id, or is this node")]
    WrongKey,
    #[error("the name does not resolve: {0}")]
    UnknownHost(std::io::Error),
    #[error("there was no answer in time")]
    Timeout,
    #[error("there is no room for another neighbour")]
    Full,
    #[error("the peer closed the connection or broke the rules")]
    Closed,
    #[error("{0}")]
    Other(String),
}

impl Refusal {
    pub fn other(cause: impl ToString) -> Self {
        Self::Other(cause.to_string())
    }
}

/// Describes an error without the text that the peer chose for it, which must stay out of logs.
pub(super) fn kind_of(error: &ConnectionError) -> String {
    match error {
        ConnectionError::ApplicationClosed(close) => format!("peer's code {}", close.error_code),
        ConnectionError::ConnectionClosed(close) => format!("peer's error: {}", close.error_code),
        other => other.to_string(),
    }
}

/// A finished handshake, which the router does not know of. Dropping it closes it.
pub(in crate::net) struct Proved {
    pub peer: Id,
    pub(super) quic: quinn::Connection,
}

impl Neighbours {
    /// Learns who is at `address`. If that is not `expected`, they never see our key.
    pub async fn dial(
        &self,
        endpoint: &Endpoint,
        address: SocketAddr,
        expected: Option<Id>,
    ) -> Result<Proved, Refusal> {
        let credentials = &self.link.shared.credentials;
        let check = credentials.check(expected);
        let mut config = credentials.client(check.clone()).map_err(Refusal::other)?;
        config.transport_config(transport(&self.link));
        let connecting = endpoint.connect_with(config, address, SERVER_NAME);
        match self.prove(connecting.map_err(Refusal::other)?).await {
            Err(_) if check.refused() => Err(Refusal::WrongKey),
            result => result,
        }
    }

    async fn prove(&self, connecting: Connecting) -> Result<Proved, Refusal> {
        let quic = timeout(self.link.sizing.handshake_timeout(), connecting).await;
        let quic = quic.map_err(|_| Refusal::Timeout)?;
        let quic = quic.map_err(|error| Refusal::Other(kind_of(&error)))?;
        let peer = tls::peer_id(&quic).ok_or(Refusal::Closed)?;
        Ok(Proved { peer, quic })
    }

    /// Answers the calls that come to an endpoint.
    pub(super) async fn accept(self: Arc<Self>, endpoint: Endpoint) {
        let callers = Callers::new(self.link.clone());
        while let Some(incoming) = endpoint.accept().await {
            if callers.is_busy() && incoming.may_retry() {
                let _ = incoming.retry();
                continue;
            }
            let Some(place) = callers.admit(Origin::of(incoming.remote_address())) else {
                // The caller will send its first packet again, and there may be room by then.
                incoming.ignore();
                continue;
            };
            let neighbours = self.clone();
            self.tasks.spawn(async move {
                if let Err(refusal) = neighbours.answer(incoming, place).await {
                    tracing::debug!(%refusal, "a call came to nothing");
                }
            });
        }
    }

    async fn answer(self: &Arc<Self>, incoming: Incoming, place: Place) -> Result<(), Refusal> {
        let connecting = incoming.accept().map_err(Refusal::other)?;
        let proved = self.prove(connecting).await?;
        if !place.charge() {
            return Err(Refusal::Full);
        }
        self.adopt(proved, Claim::Met).await
    }
}

#[cfg(test)]
mod tests {
    use quinn::{ApplicationClose, ConnectionClose, TransportErrorCode};

    use super::*;

    #[test]
    fn the_words_with_which_a_peer_closes_reach_no_log() {
        let reason = bytes::Bytes::from("\x1b[2Jforged");
        let by_app = ConnectionError::ApplicationClosed(ApplicationClose {
            error_code: 1u8.into(),
            reason: reason.clone(),
        });
        let by_quic = ConnectionError::ConnectionClosed(ConnectionClose {
            error_code: TransportErrorCode::INTERNAL_ERROR,
            frame_type: None,
            reason,
        });
        for error in [by_app, by_quic] {
            assert!(error.to_string().contains("forged") && !kind_of(&error).contains("forged"));
        }
    }
}
