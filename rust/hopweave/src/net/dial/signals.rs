//! What sockets and plugins tell a finder. They only queue: nothing is resolved on a receive path.

use std::net::SocketAddr;

use hopweave_proto::{
    limits::{BEACONS, Refusals},
    link::beacon::{Beacon, Token},
};
use tokio::sync::{mpsc, watch};

use crate::{
    link::{LinkFault, WarningKind},
    net::quic::Condition,
};

const CAPACITY: usize = 2 * BEACONS.most;

pub enum Signal {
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
pub struct Health {
    /// `None` until the link has started.
    pub condition: Option<Condition>,
    pub fatal: Option<LinkFault>,
}

#[derive(Clone)]
pub struct Signals {
    queue: mpsc::Sender<Signal>,
    health: watch::Sender<Health>,
    pub refusals: Refusals,
}

pub struct SignalReceiver {
    pub(super) queue: mpsc::Receiver<Signal>,
    pub(super) health: watch::Receiver<Health>,
}

pub fn signals(refusals: &Refusals) -> (Signals, SignalReceiver) {
    let (queue, queued) = mpsc::channel(CAPACITY);
    let (health, watched) = watch::channel(Health::default());
    let refusals = refusals.clone();
    let signals = Signals {
        queue,
        health,
        refusals,
    };
    let (queue, health) = (queued, watched);
    (signals, SignalReceiver { queue, health })
}

impl Signals {
    pub fn send(&self, signal: Signal) {
        let _dropped = self.queue.try_send(signal);
    }

    /// Beacons get only half the queue, so that a flood of them cannot crowd out other signals.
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
    pub fn fail(&self, fault: LinkFault) {
        (self.health).send_modify(|health| _ = health.fatal.get_or_insert(fault));
    }
}
