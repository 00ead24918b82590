//! The signed chain that leads from the root to a node.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::coordinates::{Coordinates, MAX_DEPTH};
use crate::{
    Id, Port,
    mesh::Metric,
    sign::{Keypair, Signable, Signature, Verifier},
    wire,
};

/// Names a tree. The greater of two is the one to join.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Root {
    /// The key of the node at its top.
    pub key: Id,
    /// Rises whenever that node shows that it is still there.
    pub sequence: u64,
}

/// One node's word that it passed the chain so far to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Hop {
    /// The signer's port.
    pub port: Port,
    /// The neighbour on it, who signs the next hop. Naming it stops a relay cutting the chain
    /// short.
    pub to: Id,
    /// Covers both, and everything before them.
    pub signature: Signature,
}

#[derive(Serialize)]
struct Passed {
    before: [u8; 32],
    port: Port,
    to: Id,
}

impl Signable for Passed {
    const DOMAIN: &'static str = "tree hop";
}

/// A path from the root to whoever receives it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Announcement {
    /// The tree.
    pub root: Root,
    /// The root signs the first, and the sender the last.
    pub hops: Vec<Hop>,
    /// The sender's claimed distance from the root.
    pub metric: Metric,
}

impl Announcement {
    /// The chain as the root holds it, before passing it to anyone.
    pub fn new(root: Root) -> Self {
        Self {
            root,
            hops: Vec::new(),
            metric: Metric::default(),
        }
    }

    /// The chain as `key`, its holder, passes it to the neighbour `to` on `port`.
    #[must_use]
    pub fn pass(&self, key: &Keypair, port: Port, to: Id) -> Self {
        let before = self.hops.iter().fold(self.first_digest(), next_digest);
        let hop = Hop {
            port,
            to,
            signature: key.sign(&Passed { before, port, to }),
        };
        Self {
            hops: [&self.hops[..], &[hop]].concat(),
            ..*self
        }
    }

    /// The keys that signed it, from the root down to the sender.
    pub(crate) fn signers(&self) -> impl Iterator<Item = Id> {
        let keys = std::iter::once(self.root.key).chain(self.hops.iter().map(|hop| hop.to));
        keys.take(self.hops.len())
    }

    /// The coordinates that the chain gives its holder.
    pub(crate) fn coordinates(&self) -> Coordinates {
        Coordinates(self.hops.iter().map(|hop| hop.port).collect())
    }

    /// Whether it is a true chain from its root, through `sender`, to `recipient`. What it shares
    /// with a chain that is already `trusted` is not checked again.
    pub(crate) fn is_valid(
        &self,
        sender: Id,
        recipient: Id,
        trusted: Option<&Self>,
        verifier: &dyn Verifier,
    ) -> bool {
        let well_formed = self.hops.len() <= MAX_DEPTH
            && self.hops.last().is_some_and(|hop| hop.to == recipient)
            && self.signers().last() == Some(sender)
            && self.hops.iter().all(|hop| hop.port != Port(0))
            && self.signers().collect::<BTreeSet<_>>().len() == self.hops.len();
        let trusted = trusted.filter(|trusted| trusted.root == self.root);
        let shared = trusted.map_or(0, |trusted| {
            let pairs = self.hops.iter().zip(&trusted.hops);
            pairs.take_while(|(a, b)| a == b).count()
        });
        let mut before = self.first_digest();
        let mut signed_hops = self.signers().zip(&self.hops).enumerate();
        well_formed
            && signed_hops.all(|(depth, (signer, hop @ &Hop { port, to, .. }))| {
                let passed = Passed { before, port, to };
                before = next_digest(before, hop);
                depth < shared || verifier.verify(signer, &passed, &hop.signature)
            })
    }

    fn first_digest(&self) -> [u8; 32] {
        Sha256::digest(wire::encode(&self.root)).into()
    }
}

fn next_digest(before: [u8; 32], hop: &Hop) -> [u8; 32] {
    Sha256::digest(wire::encode(&(before, hop))).into()
}

/// The word of one of the root's own neighbours that the root has gone.
///
/// A root that is in fact alive answers by raising its sequence, so a false one costs a refresh.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Withdrawal {
    /// The tree.
    pub root: Root,
    /// The root's hop to the witness, which shows that they were neighbours.
    pub hop: Hop,
    /// The witness's signature over the tree's name.
    pub signature: Signature,
}

#[derive(Serialize)]
struct Gone(Root);

impl Signable for Gone {
    const DOMAIN: &'static str = "root gone";
}

impl Withdrawal {
    /// Withdraws a root, as the `witness` to whom it signed `hop`.
    pub fn new(witness: &Keypair, root: Root, hop: Hop) -> Self {
        Self {
            root,
            hop,
            signature: witness.sign(&Gone(root)),
        }
    }

    pub(crate) fn is_valid(&self, verifier: &dyn Verifier) -> bool {
        let chain = Announcement {
            hops: vec![self.hop],
            ..Announcement::new(self.root)
        };
        chain.is_valid(self.root.key, self.hop.to, None, verifier)
            && verifier.verify(self.hop.to, &Gone(self.root), &self.signature)
    }
}
