//! What every routing protocol needs from the node that it runs in.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    sync::Arc,
};

use rand::{SeedableRng, rngs::StdRng};

use super::{Config, Output, frame::Frame};
use crate::{
    Id, Port, Time,
    limits::{Bucket, Limit, Refusals},
    sign::{Keypair, Verifier},
    wire,
};

/// The node's keys, the present moment, and the way out to the driver.
pub(crate) struct Context {
    pub now: Time,
    pub key: Keypair,
    pub id: Id,
    pub relay: bool,
    /// Every hosted user, the node's own included.
    pub users: BTreeMap<Id, Keypair>,
    /// Those whose pings, probes, scouts and dials get no answer.
    pub blocked: BTreeSet<Id>,
    pub verifier: Arc<dyn Verifier>,
    pub refusals: Refusals,
    pub rng: StdRng,
    epoch: u64,
    outputs: VecDeque<Output>,
}

impl Context {
    pub fn new(config: &Config, now: Time) -> Self {
        Self {
            now,
            key: config.key.clone(),
            id: config.key.id(),
            relay: config.relay,
            users: BTreeMap::new(),
            blocked: BTreeSet::new(),
            verifier: config.verifier.clone(),
            refusals: config.refusals.clone(),
            rng: StdRng::from_seed(config.seed),
            epoch: config.epoch,
            outputs: VecDeque::new(),
        }
    }

    pub fn hosts(&self, user: Id) -> bool {
        self.users.contains_key(&user)
    }

    /// A number that no earlier run of this node has used.
    pub fn epoch(&self) -> u64 {
        self.epoch
    }

    /// Raises the epoch, to more than `floor` if it is not there yet.
    pub fn raise_epoch(&mut self, floor: u64) -> u64 {
        self.epoch = self.epoch.max(floor).saturating_add(1);
        self.emit(Output::Epoch(self.epoch));
        self.epoch
    }

    /// Takes `amount` from a token bucket, or else counts a refusal.
    pub fn spend(&self, bucket: &mut Bucket, limit: Limit, amount: usize) -> bool {
        let taken = bucket.take(limit, self.now, amount);
        self.refusals.check(limit, taken.is_ok())
    }

    /// Sends a frame, unless it is too large. A frame that came in at the limit can grow as it is
    /// passed on, and would then make the next neighbour close the connection.
    pub fn send(&mut self, port: Port, frame: &Frame) {
        let (lane, frame) = (frame.lane(), frame.encode());
        if frame.len() <= wire::MAX_FRAME {
            self.emit(Output::Transmit { port, lane, frame });
        } else {
            tracing::debug!(port = port.0, "dropped a frame that is too large");
        }
    }

    pub fn emit(&mut self, output: Output) {
        self.outputs.push_back(output);
    }

    pub fn poll_output(&mut self) -> Option<Output> {
        self.outputs.pop_front()
    }
}
