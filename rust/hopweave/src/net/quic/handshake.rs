//! Handshakes, in both directions.

use std::net::SocketAddr;

use hopweave_proto::Id;
use quinn::{Connecting, ConnectionError, Endpoint};
use tokio::time::timeout;

use super::{context::LinkContext, tls};

/// Why no connection came about.
#[derive(Debug, thiserror::Error)]
pub enum ConnectError {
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

impl ConnectError {
    pub fn other(cause: impl ToString) -> Self {
        Self::Other(cause.to_string())
    }
}

/// Describes an error without the text that the peer chose for it, which must stay out of logs.
pub fn kind_of(error: &ConnectionError) -> String {
    match error {
        ConnectionError::ApplicationClosed(close) => format!("peer's code {}", close.error_code),
        ConnectionError::ConnectionClosed(close) => format!("peer's error: {}", close.error_code),
        other => other.to_string(),
    }
}

/// A finished handshake, which the router does not know of. Dropping it closes it.
pub struct Authenticated {
    pub peer: Id,
    pub(super) quic: quinn::Connection,
}

/// Learns who is at `address`. A node other than `expected` never sees this node's key.
pub async fn dial(
    link: &LinkContext,
    endpoint: &Endpoint,
    address: SocketAddr,
    expected: Option<Id>,
) -> Result<Authenticated, ConnectError> {
    let credentials = &link.shared.credentials;
    let check = credentials.check(expected);
    let mut config = credentials
        .client(check.clone())
        .map_err(ConnectError::other)?;
    config.transport_config(link.sizing.transport());
    let connecting = endpoint.connect_with(config, address, tls::SERVER_NAME);
    match finish(link, connecting.map_err(ConnectError::other)?).await {
        Err(_) if check.refused() => Err(ConnectError::WrongKey),
        result => result,
    }
}

/// Waits for a handshake, whichever side began it.
pub async fn finish(
    link: &LinkContext,
    connecting: Connecting,
) -> Result<Authenticated, ConnectError> {
    let quic = timeout(link.sizing.handshake_timeout(), connecting).await;
    let quic = quic.map_err(|_| ConnectError::Timeout)?;
    let quic = quic.map_err(|error| ConnectError::Other(kind_of(&error)))?;
    let peer = tls::peer_id(&quic).ok_or(ConnectError::Closed)?;
    Ok(Authenticated { peer, quic })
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
