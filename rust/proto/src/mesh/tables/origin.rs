//! The self-route of a hosted user, where its propagation ids begin.

use super::{Proof, PropagationId};
use crate::{mesh::context::Context, sign::Keypair};

pub(super) struct Origin {
    key: Keypair,
    pub proof: Proof,
    /// An id that someone holds and needs to see exceeded.
    to_exceed: Option<PropagationId>,
}

impl Origin {
    pub fn new(cx: &Context, key: Keypair) -> Self {
        let relay = cx.relay && key.id() == cx.id;
        let epoch = cx.epoch();
        Self {
            proof: Proof::issue(&key, relay, PropagationId { epoch, step: 0 }),
            key,
            to_exceed: None,
        }
    }

    /// Asks for the next [`Origin::catch_up`] to issue an id above `id`.
    pub fn exceed(&mut self, id: PropagationId) {
        if id >= self.proof.id() {
            self.to_exceed = self.to_exceed.max(Some(id));
        }
    }

    /// Issues one id for all the requests since the last call.
    pub fn catch_up(&mut self, cx: &mut Context) {
        let Some(old) = self.to_exceed.take() else {
            return;
        };
        let id = match old.step.checked_add(1) {
            Some(step) if old.epoch == self.proof.id().epoch => PropagationId { step, ..old },
            _ => PropagationId {
                epoch: cx.raise_epoch(old.epoch),
                step: 0,
            },
        };
        self.proof = Proof::issue(&self.key, self.proof.certificate.relay, id);
    }
}
