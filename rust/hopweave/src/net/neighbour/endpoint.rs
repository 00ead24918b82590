//! QUIC endpoints, and handshakes in both directions.

use std::{net::SocketAddr, sync::Arc, time::Duration};

use hopweave_proto::Id;
use quinn::{
    AsyncUdpSocket, Connecting, ConnectionError, ConnectionIdGenerator, Endpoint, EndpointConfig,
    Incoming, TransportConfig,
};
use tokio::time::timeout;

use super::{
    Claim, Neighbours, SERVER_NAME,
    callers::{Callers, Origin, Place},
    outbox::STREAMS,
    tls,
};
use crate::{link::LinkFault, net::sizing::PACKET};

/// Whether an endpoint takes calls.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::net) enum Role {
    Dials,
    Accepts,
    /// Accepts at an address that outlasts the process. After a restart it resets old
    /// connections at their first packet, so that their owners dial again at once.
    Listens,
}

/// Why no connection came about.
#[derive(Debug, thiserror::Error)]
pub(in crate::net) enum Refusal {
    #[error("the node there has another id, or is this node")]
    WrongKey,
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
    /// Runs QUIC on a socket until these neighbours are shut down.
    pub fn endpoint(
        self: &Arc<Self>,
        socket: Arc<dyn AsyncUdpSocket>,
        role: Role,
    ) -> Result<Endpoint, LinkFault> {
        let credentials = &self.link.shared.credentials;
        let mut config = EndpointConfig::default();
        // The fixed bit is what tells QUIC from beacons and fragments.
        config.grease_quic_bit(false);
        config.cid_generator(|| Box::new(ShortIds));
        if role == Role::Listens {
            config.reset_key(credentials.reset_key(socket.local_addr()?.port()));
        }
        let server = (role != Role::Dials).then(|| self.server()).transpose()?;
        let runtime = Arc::new(self.tasks.clone());
        let endpoint = Endpoint::new_with_abstract_socket(config, server, socket, runtime)?;
        if role != Role::Dials {
            self.tasks.spawn(self.clone().accept(endpoint.clone()));
        }
        self.endpoints.lock().push(endpoint.clone());
        Ok(endpoint)
    }

    fn transport(&self) -> Arc<TransportConfig> {
        Arc::new(self.link.sizing.transport(STREAMS as u8))
    }

    fn server(&self) -> Result<quinn::ServerConfig, LinkFault> {
        let credentials = &self.link.shared.credentials;
        let config = credentials.server(credentials.check(None));
        let mut config = config.map_err(|error| LinkFault::failed(error.to_string()))?;
        config
            .transport_config(self.transport())
            .max_incoming(self.link.sizing.max_inbound_handshakes)
            .incoming_buffer_size(4 * PACKET as u64);
        Ok(config)
    }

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
        config.transport_config(self.transport());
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

    async fn accept(self: Arc<Self>, endpoint: Endpoint) {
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

/// Random connection ids of half quinn's length, since every packet carries one.
struct ShortIds;

impl ConnectionIdGenerator for ShortIds {
    fn generate_cid(&mut self) -> quinn::ConnectionId {
        quinn::ConnectionId::new(&rand::random::<[u8; 4]>())
    }

    fn cid_len(&self) -> usize {
        4
    }

    fn cid_lifetime(&self) -> Option<Duration> {
        None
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
