//! One connection to a neighbour.

use std::{
    fmt,
    net::SocketAddr,
    sync::{Weak, atomic::AtomicBool},
    time::Duration,
};

use bytes::Bytes;
use hopweave_proto::{Id, Lane, Module, mesh::frame::Frame};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use super::{
    frames::FrameReader,
    hello::{Hello, Token},
    inflow::Inflow,
    outbox::Outbox,
    room::Seat,
};
use crate::{
    link::LinkId,
    lock::Lock,
    net::{NetEvent, context::Shared, udp::canonical},
};

/// Names a connection. None is used twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ConnectionId(pub(super) u64);

/// The router's handle on a connection. Dropping it does not close the connection.
#[derive(Clone)]
pub(crate) struct Connection {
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
    /// Queues a frame that some connection brought about, or else this node. If its lane is full,
    /// the cause of the most frames there loses one, and for control the connection closes.
    pub fn send(&self, cause: Option<ConnectionId>, mut lane: Lane, frame: Bytes) {
        let Some(neighbour) = self.neighbour.upgrade() else {
            return;
        };
        let passing = cause.is_some_and(|it| it != self.id) && Frame::is_passing_control(&frame);
        if passing && !neighbour.outbox.may_pass_control(frame.len()) {
            lane = Lane::Message;
        }
        if !neighbour.outbox.push(Some(lane), cause, frame) && lane == Lane::Control {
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
pub(in crate::net) enum Close {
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

pub(in crate::net) struct Neighbour {
    pub id: ConnectionId,
    pub peer: Id,
    /// Cancelled once the router has been told that the connection is over.
    pub gone: CancellationToken,
    pub(super) quic: quinn::Connection,
    pub(super) seat: Seat,
    pub(super) outbox: Outbox,
    pub(super) inflow: Lock<Inflow>,
    pub(super) session: [u8; 8],
    pub(super) tokens: Lock<[Token; 3]>,
    pub(super) probing: AtomicBool,
}

impl Neighbour {
    pub fn address(&self) -> SocketAddr {
        canonical(self.quic.remote_address())
    }

    /// Whether the peer has told us that this token is theirs.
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

    pub(super) fn greet(&self, hello: &Hello) {
        self.outbox.push(None, None, hello.encode());
    }

    /// Sends `hello`, and closes the connection if nothing is acknowledged in good time.
    pub(super) async fn probe(&self, hello: &Hello, initial_rtt: Duration) {
        let acknowledgements = || self.quic.stats().frame_rx.acks;
        let before = acknowledgements();
        self.greet(hello);
        let patience = (self.quic.rtt().max(initial_rtt) * 4).max(Duration::from_secs(1));
        let open = timeout(patience, self.quic.closed()).await.is_err();
        if open && acknowledgements() == before {
            self.close(Close::Silent);
        }
    }

    /// Reads all four streams, the most urgent first, until one ends.
    pub(super) async fn read(&self, notes: FrameReader, shared: &Shared) {
        tokio::select! {
            biased;
            () = self.read_notes(notes) => {}
            () = self.read_lane(shared) => {}
            () = self.read_lane(shared) => {}
            () = self.read_lane(shared) => {}
        }
    }

    async fn read_notes(&self, mut notes: FrameReader) {
        while let Some(note) = notes.next().await {
            if let Some(hello) = Hello::decode(&note) {
                *self.tokens.lock() = hello.tokens(self.peer);
            }
        }
    }

    /// Passes on the frames of the next lane that the peer uses, whichever it is.
    async fn read_lane(&self, shared: &Shared) {
        let Some(mut lane) = FrameReader::accept(&self.quic, &shared.refusals).await else {
            return;
        };
        let connection = self.id;
        while let Some(frame) = lane.next().await {
            self.inflow.lock().on_read(&self.quic, frame.len());
            shared.emit(NetEvent::Frame { connection, frame }).await;
        }
    }
}
