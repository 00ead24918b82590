//! The signed statements by which two nodes agree on a snake path, and the watermark of a frame
//! that is routed by key.

use serde::{Deserialize, Serialize};

use super::{announcement::Root, coordinates::Coordinates};
use crate::{
    Id,
    sign::{Keypair, Signable, Signature, Verifier},
};

/// Tells one node's paths apart. It is random, and never used again.
pub type PathId = [u8; 8];

/// Names a path throughout the mesh.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct PathName {
    /// The node that built it, at its lower end.
    pub source: Id,
    /// Which of that node's paths it is.
    pub id: PathId,
}

/// A node's request for a path to the next key above its own.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Bootstrap {
    /// The path to be.
    pub path: PathName,
    /// The tree that the node is in.
    pub root: Root,
    /// Where in it to send the answer.
    pub coordinates: Coordinates,
    /// Covers all three.
    pub signature: Signature,
}

#[derive(Serialize)]
struct Asks<'a>(PathName, Root, &'a Coordinates);

impl Signable for Asks<'_> {
    const DOMAIN: &'static str = "snake bootstrap";
}

impl Bootstrap {
    /// Signs a request.
    pub fn new(key: &Keypair, id: PathId, root: Root, coordinates: Coordinates) -> Self {
        let path = PathName {
            source: key.id(),
            id,
        };
        Self {
            signature: key.sign(&Asks(path, root, &coordinates)),
            path,
            root,
            coordinates,
        }
    }

    pub(crate) fn is_valid(&self, verifier: &dyn Verifier) -> bool {
        let asks = Asks(self.path, self.root, &self.coordinates);
        verifier.verify(self.path.source, &asks, &self.signature)
    }
}

/// A request and its answer. It travels to the asker as the ACK, and back as the path setup.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Agreement {
    /// The request.
    pub bootstrap: Bootstrap,
    /// The node at which it ended.
    pub destination: Id,
    /// That node's position in the request's tree.
    pub coordinates: Coordinates,
    /// Covers the whole request, and that position.
    pub signature: Signature,
}

#[derive(Serialize)]
struct Accepts<'a>(&'a Bootstrap, &'a Coordinates);

impl Signable for Accepts<'_> {
    const DOMAIN: &'static str = "snake ack";
}

impl Agreement {
    /// Signs an answer.
    pub fn new(key: &Keypair, bootstrap: Bootstrap, coordinates: Coordinates) -> Self {
        let signature = key.sign(&Accepts(&bootstrap, &coordinates));
        Self {
            bootstrap,
            destination: key.id(),
            coordinates,
            signature,
        }
    }

    /// Whether both ends signed it, and it leads upward.
    pub(crate) fn is_valid(&self, verifier: &dyn Verifier) -> bool {
        let accepts = Accepts(&self.bootstrap, &self.coordinates);
        self.bootstrap.path.source < self.destination
            && self.bootstrap.is_valid(verifier)
            && verifier.verify(self.destination, &accepts, &self.signature)
    }
}

/// How a node knows the way to a key, best first. The next hop always knows it at least as well.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Knowledge {
    /// The key is its own.
    Own,
    /// From the connection tables.
    Table,
    /// The key is a neighbour, or an ancestor of one, this many links away.
    Ancestor(u16),
    /// From this path of the key's.
    Path(PathId),
}

/// The best that a frame has been promised so far. It never gets worse, so the frame cannot loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Watermark {
    /// The key that the frame is heading for.
    pub key: Id,
    /// How well the next node should know the way.
    pub knowledge: Knowledge,
}
