//! Scouts and their answers.

use serde::{Deserialize, Serialize};

use super::packet::{Packet, Phase, Protocol};
use crate::{
    Id, Port,
    sign::{Keypair, Signable, Signature, Verifier},
    wire,
};

/// The most suspects that a scout names.
const MAX_SUSPECTS: usize = 32;

/// Tells one user's scouts apart. It is random.
pub type Nonce = [u8; 8];

/// The start of a node's id. A collision only delays a scout.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct IdPrefix([u8; 4]);

impl From<Id> for IdPrefix {
    fn from(id: Id) -> Self {
        Self(std::array::from_fn(|i| id.as_bytes()[i]))
    }
}

/// What a scout's sender signs.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RouteRequest {
    /// The user that is sought.
    pub to: Id,
    /// Which scout it is.
    pub nonce: Nonce,
    /// Whether this is sent in return for that user's scout. A returned scout is not returned
    /// again.
    pub returned: bool,
    /// The relays on source routes that have failed, once for each route.
    pub suspects: Vec<IdPrefix>,
}

impl RouteRequest {
    /// A first try.
    pub fn new(to: Id, nonce: Nonce) -> Self {
        Self {
            to,
            nonce,
            returned: false,
            suspects: Vec::new(),
        }
    }
}

impl Signable for RouteRequest {
    const DOMAIN: &'static str = "scout";
}

/// A flooded route request, which every relay passes on once.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Scout {
    /// The user that sent it.
    pub from: Id,
    /// What it asks for.
    pub request: RouteRequest,
    /// The sender's signature over the request.
    pub signature: Signature,
    /// The port that the scout came in by at each node so far, and the neighbour on that port. Each
    /// relay is recorded by the next, so none can leave itself out.
    pub source_route: Vec<(Port, IdPrefix)>,
}

/// The sender and nonce of a scout that has reached the signer.
#[derive(Serialize)]
pub(crate) struct FoundBy(pub Id, pub Nonce);

impl Signable for FoundBy {
    const DOMAIN: &'static str = "scout answer";
}

impl Scout {
    /// Signs a scout.
    pub fn new(key: &Keypair, request: RouteRequest) -> Self {
        Self {
            from: key.id(),
            signature: key.sign(&request),
            request,
            source_route: Vec::new(),
        }
    }

    /// The answer of the user with this `key`, which retraces the source route.
    pub fn answer(&self, key: &Keypair) -> Packet {
        let (seeker, sought) = (self.from, self.request.to);
        let signature = wire::encode(&key.sign(&FoundBy(seeker, self.request.nonce)));
        Packet {
            phase: Phase::source_routed(self.route_back()),
            ..Packet::new(sought, seeker, Protocol::SCOUT_ANSWER, signature)
        }
    }

    pub(crate) fn name(&self) -> (Id, Nonce) {
        (self.from, self.request.nonce)
    }

    pub(crate) fn is_valid(&self, verifier: &dyn Verifier) -> bool {
        self.request.suspects.len() <= MAX_SUSPECTS
            && verifier.verify(self.from, &self.request, &self.signature)
    }

    pub(crate) fn route_back(&self) -> Vec<Port> {
        self.source_route.iter().map(|&(port, _)| port).collect()
    }

    /// The suspects to name if this scout's route fails too. The oldest are dropped first.
    pub(crate) fn next_suspects(&self) -> Vec<IdPrefix> {
        let relays = self.source_route.iter().skip(1).map(|(_, relay)| relay);
        let all = Vec::from_iter(self.request.suspects.iter().chain(relays).copied());
        all[all.len().saturating_sub(MAX_SUSPECTS)..].to_vec()
    }
}
