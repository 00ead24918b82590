//! What sockets and plugins tell a finder. They only queue: nothing is resolved on a receive path.

use std::net::SocketAddr;

use hopweave_proto::{
    limits::{BEACONS, Refusals},
    link::beacon::{Beacon, Token},
};
use tokio::sync::{mpsc, watch};

use crate::{
    link::{LinkFault, WarningKind},
    lock::Lock,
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

pub struct Signals {
    queue: mpsc::Sender<Signal>,
    health: watch::Sender<Health>,
    /// The subjects that the app has been warned of in this run.
    pub warned: Lock<Vec<(WarningKind, String)>>,
    pub refusals: Refusals,
}

pub struct SignalReceiver {
    pub(super) queue: mpsc::Receiver<Signal>,
    pub(super) health: watch::Receiver<Health>,
}

impl Signals {
    pub fn channel(refusals: &Refusals) -> (Self, SignalReceiver) {
        let (queue, queued) = mpsc::channel(CAPACITY);
        let signals = Self {
            queue,
            health: watch::Sender::default(),
            warned: Lock::default(),
            refusals: refusals.clone(),
        };
        let (queue, health) = (queued, signals.health.subscribe());
        (signals, SignalReceiver { queue, health })
    }

    pub fn send(&self, signal: Signal) {
        let _dropped = self.queue.try_send(signal);
    }

    /// Beacons get only half the queue, so that a flood of them cannot crowd out other signals.
    pub fn heard(&self, from: SocketAddr, beacon: Beacon) {
        if (self.refusals).allow(BEACONS, CAPACITY - self.queue.capacity() + 1) {
            self.send(Signal::Heard(from, beacon));
        }
    }

    pub fn warn_once(&self, kind: WarningKind, subject: &str, reason: &dyn ToString) {
        let (mut warned, about) = (self.warned.lock(), (kind, subject.to_owned()));
        if !warned.contains(&about) {
            warned.push(about);
            self.send(Signal::Warning(kind, subject.into(), reason.to_string()));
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
