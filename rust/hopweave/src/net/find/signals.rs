//! What sockets and plugins tell a finder. They only queue: nothing is resolved on a receive path.

use std::net::SocketAddr;

use hopweave_proto::{
    limits::{BEACONS, Refusals},
    wire,
};
use tokio::sync::{mpsc, watch};

use crate::{
    link::{LinkFault, WarningKind},
    net::{context::Condition, neighbour::Token},
};

const CAPACITY: usize = 2 * BEACONS.most;

const WHO: u8 = 1;
const HERE: u8 = 2;

/// The only thing that a node says outside a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::net) struct Beacon {
    /// Whether this is "who is there?" rather than just "here".
    pub asks: bool,
    pub token: Token,
}

impl Beacon {
    pub fn encode(self) -> Vec<u8> {
        let kind = if self.asks { WHO } else { HERE };
        wire::encode(&(kind, wire::VERSION, self.token))
    }

    /// Returns `None` for anything else, such as a QUIC packet.
    pub fn decode(datagram: &[u8]) -> Option<Self> {
        Self::split(datagram).map(|(beacon, _)| beacon)
    }

    pub fn split(datagram: &[u8]) -> Option<(Self, &[u8])> {
        let [kind @ (WHO | HERE), wire::VERSION, body @ ..] = datagram else {
            return None;
        };
        let (token, rest) = wire::split(body).ok()?;
        let asks = *kind == WHO;
        Some((Self { asks, token }, rest))
    }
}

pub(in crate::net) enum Signal {
    Heard(SocketAddr, Beacon),
    /// The link says that there may be a node here, and perhaps under which token.
    Reported(SocketAddr, Option<Token>),
    /// Discovery no longer lists the address, which may work all the same.
    Withdrawn(SocketAddr),
    /// The address no longer works.
    Gone(SocketAddr),
    Warning(WarningKind, String, String),
}

#[derive(Clone, Default)]
pub(super) struct Health {
    /// `None` until the link has started.
    pub condition: Option<Condition>,
    pub fatal: Option<LinkFault>,
}

#[derive(Clone)]
pub(in crate::net) struct Signals {
    queue: mpsc::Sender<Signal>,
    health: watch::Sender<Health>,
    pub refusals: Refusals,
}

pub(in crate::net) struct Inbox {
    pub(super) queue: mpsc::Receiver<Signal>,
    pub(super) health: watch::Receiver<Health>,
}

pub(in crate::net) fn signals(refusals: &Refusals) -> (Signals, Inbox) {
    let (queue, queued) = mpsc::channel(CAPACITY);
    let (health, watched) = watch::channel(Health::default());
    let inbox = Inbox {
        queue: queued,
        health: watched,
    };
    let refusals = refusals.clone();
    (
        Signals {
            queue,
            health,
            refusals,
        },
        inbox,
    )
}

impl Signals {
    pub fn send(&self, signal: Signal) {
        let _dropped = self.queue.try_send(signal);
    }

    /// Beacons get only half the queue, so that a flood of them cannot crowd out the link's word.
    pub fn heard(&self, from: SocketAddr, beacon: Beacon) {
        if (self.refusals).allow(BEACONS, CAPACITY - self.queue.capacity() + 1) {
            self.send(Signal::Heard(from, beacon));
        }
    }

    pub fn set_condition(&self, condition: Condition) {
        let condition = Some(condition);
        (self.health).send_if_modified(|health| {
            std::mem::replace(&mut health.condition, condition) != health.condition
        });
    }

    /// The link is up, unless it said otherwise while starting.
    pub fn started(&self) {
        (self.health).send_modify(|health| _ = health.condition.get_or_insert(Ok(())));
    }

    /// The link must be opened anew.
    pub fn die(&self, fault: LinkFault) {
        (self.health).send_modify(|health| _ = health.fatal.get_or_insert(fault));
    }
}
