//! One connection to a neighbour.

use std::{
    fmt,
    net::SocketAddr,
    sync::{Weak, atomic::AtomicBool},
    time::Duration,
};

use bytes::Bytes;
use hopweave_proto::{
    Id, Lane, Module,
    link::{beacon::Token, hello::Hello},
    mesh::frame::Frame,
};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use super::{admission::Slot, id::ConnectionId, queues::SendQueues, udp::canonical};
use crate::{link::LinkId, lock::Lock};

/// The router's handle on a connection. Dropping it does not close the connection.
#[derive(Clone)]
pub struct Connection {
    pub id: ConnectionId,
    pub peer: Id,
    pub module: Module,
    pub link: LinkId,
    /// The handshake's estimate.
    pub rtt: Duration,
    /// Weak, because a QUIC connection keeps its socket, and so its port, for as long as it lives.
    pub(super) neighbour: Weak<Neighbour>,
}

impl Connection {
    /// Queues a frame. `cause` is the connection to charge if the lane is full; `None` charges this
    /// node. A full control lane closes the connection. Any other lane drops a frame of the cause
    /// that has queued the most.
    pub fn send(&self, cause: Option<ConnectionId>, mut lane: Lane, frame: Bytes) {
        let Some(neighbour) = self.neighbour.upgrade() else {
            return;
        };
        let forwarded = cause.is_some_and(|it| it != self.id) && Frame::is_passing_control(&frame);
        if forwarded && !neighbour.queues.may_forward_control(frame.len()) {
            lane = Lane::Message;
        }
        if !neighbour.queues.push(Some(lane), cause, frame) && lane == Lane::Control {
            neighbour.close(Close::Overflow);
        }
    }

    /// Ends the connection, and what is queued on it. A peer that is still there is dialled again.
    pub fn close(&self) {
        if let Some(neighbour) = self.neighbour.upgrade() {
            neighbour.close(Close::Done);
        }
    }
}

impl fmt::Debug for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} to {:?}", self.id, self.peer)
    }
}

/// Why a connection is closed, as its QUIC error code.
#[derive(Clone, Copy, Debug)]
pub enum Close {
    Done = 0,
    Duplicate = 1,
    Full = 2,
    Silent = 3,
    Overflow = 4,
    Malformed = 5,
}

impl Close {
    pub(super) fn apply(self, connection: &quinn::Connection) {
        // Closing twice would replace the reason that the first close gave.
        if connection.close_reason().is_none() {
            connection.close((self as u32).into(), &[]);
        }
    }
}

pub struct Neighbour {
    pub id: ConnectionId,
    pub peer: Id,
    /// Cancelled once the router has been told that the connection is over.
    pub gone: CancellationToken,
    pub(super) quic: quinn::Connection,
    pub(super) slot: Slot,
    pub(super) queues: SendQueues,
    pub(super) session: [u8; 8],
    pub(super) tokens: Lock<[Token; 3]>,
    pub(super) probing: AtomicBool,
}

impl Neighbour {
    pub fn address(&self) -> SocketAddr {
        canonical(self.quic.remote_address())
    }

    /// Whether the peer has announced this token in a hello.
    pub fn owns(&self, token: Token) -> bool {
        self.tokens.lock().contains(&token)
    }

    pub fn dialled(&self) -> bool {
        self.quic.side().is_client()
    }

    pub fn close(&self, why: Close) {
        why.apply(&self.quic);
    }

    pub(super) fn is_open(&self) -> bool {
        self.quic.close_reason().is_none()
    }

    pub(super) fn send_hello(&self, hello: &Hello) {
        self.queues.push(None, None, hello.encode());
    }

    /// Sends `hello`, and closes the connection if nothing is acknowledged in good time.
    pub(super) async fn probe(&self, hello: &Hello, initial_rtt: Duration) {
        let acknowledgements = || self.quic.stats().frame_rx.acks;
        let before = acknowledgements();
        self.send_hello(hello);
        let wait = (self.quic.rtt().max(initial_rtt) * 4).max(Duration::from_secs(1));
        let open = timeout(wait, self.quic.closed()).await.is_err();
        if open && acknowledgements() == before {
            self.close(Close::Silent);
        }
    }
}
