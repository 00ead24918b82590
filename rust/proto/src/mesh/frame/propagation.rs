//! Propagation ids that only their user can raise.
//!
//! A user signs the end of a hash chain once, then reveals one earlier link of it for each new id.
//! So a new id costs 17 bytes and one hash to check, and nobody else can produce one.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::{
    Id,
    sign::{Keypair, Signable, Signature, Verifier},
};

/// One link of a hash chain.
pub type Link = [u8; 16];

/// Says which of two adverts for a user is the newer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct PropagationId {
    /// Rises with each restart, and when a chain runs out.
    pub epoch: u64,
    /// Rises with each cycle.
    pub step: u8,
}

/// A user's signature over one epoch's chain.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Certificate {
    /// The epoch.
    pub epoch: u64,
    /// Whether the key is that of a node which relays.
    pub relay: bool,
    /// Covers both, and the chain's link for step 0.
    pub signature: Signature,
}

#[derive(Serialize)]
struct Anchor {
    epoch: u64,
    relay: bool,
    link: Link,
}

impl Signable for Anchor {
    const DOMAIN: &'static str = "propagation";
}

/// Shows that a user has issued a propagation id.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Proof {
    /// The signed chain.
    pub certificate: Arc<Certificate>,
    /// How far along it the user has gone.
    pub step: u8,
    /// The link for that step.
    pub link: Link,
}

impl Proof {
    /// Issues an id. The chain is derived from the key and the epoch, so a node that is restored
    /// from a backup can carry on any chain that it began.
    pub fn issue(key: &Keypair, relay: bool, id: PropagationId) -> Self {
        let secret = Sha256::new()
            .chain_update(b"hopweave propagation chain")
            .chain_update(key.seed())
            .chain_update(id.epoch.to_be_bytes());
        let link = walk(key.id(), truncate(secret), u8::MAX, id.step);
        let anchor = Anchor {
            epoch: id.epoch,
            relay,
            link: walk(key.id(), link, id.step, 0),
        };
        let certificate = Certificate {
            epoch: id.epoch,
            relay,
            signature: key.sign(&anchor),
        };
        Self {
            certificate: Arc::new(certificate),
            step: id.step,
            link,
        }
    }

    /// The id that it proves.
    pub fn id(&self) -> PropagationId {
        PropagationId {
            epoch: self.certificate.epoch,
            step: self.step,
        }
    }

    /// Whether `user` issued it. A proof already `trusted` may spare checking the signature.
    pub(crate) fn is_authentic(
        &self,
        user: Id,
        trusted: Option<&Self>,
        verifier: &dyn Verifier,
    ) -> bool {
        trusted.is_some_and(|trusted| self.shares_chain(user, trusted))
            || self.verify(user, verifier)
    }

    fn verify(&self, user: Id, verifier: &dyn Verifier) -> bool {
        let Certificate { epoch, relay, .. } = *self.certificate;
        let link = walk(user, self.link, self.step, 0);
        let anchor = Anchor { epoch, relay, link };
        verifier.verify(user, &anchor, &self.certificate.signature)
    }

    /// Whether it lies on the same chain as `trusted`.
    pub(crate) fn shares_chain(&self, user: Id, trusted: &Self) -> bool {
        let (old, new) = if self.step < trusted.step {
            (self, trusted)
        } else {
            (trusted, self)
        };
        self.certificate == trusted.certificate
            && walk(user, new.link, new.step, old.step) == old.link
    }
}

/// Hashes the link for step `from` down to the one for step `to`.
fn walk(user: Id, link: Link, from: u8, to: u8) -> Link {
    (to..from).rev().fold(link, |link, step| {
        // Salted with the user and step, so that one guess attacks one link. It fits one block.
        let salted = Sha256::new()
            .chain_update(b"hwlink")
            .chain_update(user.as_bytes());
        truncate(salted.chain_update([step]).chain_update(link))
    })
}

fn truncate(hash: Sha256) -> Link {
    let digest = hash.finalize();
    std::array::from_fn(|i| digest[i])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sign::Strict;

    fn issue(epoch: u64, step: u8) -> (Id, Proof) {
        let key = Keypair::from_seed(&[7; 32]);
        let id = PropagationId { epoch, step };
        (key.id(), Proof::issue(&key, true, id))
    }

    #[test]
    fn every_step_of_an_epoch_lies_under_one_signature() {
        let (user, first) = issue(3, 0);
        for step in [1, 2, 200, u8::MAX] {
            let (_, later) = issue(3, step);
            assert!(later.verify(user, &Strict));
            assert!(later.shares_chain(user, &first) && first.shares_chain(user, &later));
        }
    }

    #[test]
    fn nobody_else_can_raise_the_step_or_the_epoch() {
        let (user, proof) = issue(3, 5);
        let stepped = Proof {
            step: 6,
            ..proof.clone()
        };
        assert!(!stepped.verify(user, &Strict) && !stepped.shares_chain(user, &proof));

        let certificate = Arc::new(Certificate {
            epoch: u64::MAX,
            ..*proof.certificate
        });
        let aged = Proof {
            certificate,
            ..proof.clone()
        };
        assert!(!aged.verify(user, &Strict) && !aged.shares_chain(user, &proof));
    }
}
