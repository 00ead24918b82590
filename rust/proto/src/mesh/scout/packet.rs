//! Scouts, their answers, and the ways that they find.

use serde::{Deserialize, Serialize};

use crate::{
    Id, Port,
    limits::{Refusals, SCOUT_HOPS},
    mesh::packet::{Packet, Phase, Protocol},
    sign::{Keypair, Signable, Signature, Verifier},
    wire,
};

/// The most suspects that a scout names.
const MAX_SUSPECTS: usize = 32;

/// Tells one user's scouts apart. It is random.
pub type Nonce = [u8; 8];

/// The start of a node's id. To be mistaken for another only delays a scout.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Mark([u8; 4]);

impl From<Id> for Mark {
    fn from(id: Id) -> Self {
        Self(std::array::from_fn(|i| id.as_bytes()[i]))
    }
}

/// What a scout's sender signs.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Quest {
    /// The user that it seeks.
    pub to: Id,
    /// Which scout it is.
    pub nonce: Nonce,
    /// Whether that user's own scout brought it about, so that it must not bring about another.
    pub returned: bool,
    /// The relays on ways that have failed, once for each way.
    pub suspects: Vec<Mark>,
}

impl Quest {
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

impl Signable for Quest {
    const DOMAIN: &'static str = "scout";
}

/// One user's call to another, which every relay passes on once.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Scout {
    /// The user that sent it.
    pub from: Id,
    /// What for.
    pub quest: Quest,
    /// That user's, over the quest.
    pub signature: Signature,
    /// The port that it came in by at each node so far, and who was on it. So a relay is written
    /// down by the next, and cannot leave itself out.
    pub trail: Vec<(Port, Mark)>,
}

/// Whose scout, and which, has reached the signer.
#[derive(Serialize)]
pub(super) struct FoundBy(pub Id, pub Nonce);

impl Signable for FoundBy {
    const DOMAIN: &'static str = "scout answer";
}

impl Scout {
    /// Signs a scout.
    pub fn new(key: &Keypair, quest: Quest) -> Self {
        Self {
            from: key.id(),
            signature: key.sign(&quest),
            quest,
            trail: Vec::new(),
        }
    }

    /// The answer of the user with this `key`, which goes back along the trail.
    pub fn answer(&self, key: &Keypair) -> Packet {
        let signature = wire::encode(&key.sign(&FoundBy(self.from, self.quest.nonce)));
        Packet {
            phase: Phase::Along(Way::new(self.way_back())),
            ..Packet::new(self.quest.to, self.from, Protocol::SCOUT_ANSWER, signature)
        }
    }

    pub(super) fn name(&self) -> (Id, Nonce) {
        (self.from, self.quest.nonce)
    }

    pub(super) fn is_valid(&self, verifier: &dyn Verifier) -> bool {
        self.quest.suspects.len() <= MAX_SUSPECTS
            && verifier.verify(self.from, &self.quest, &self.signature)
    }

    pub(super) fn way_back(&self) -> Vec<Port> {
        self.trail.iter().map(|&(port, _)| port).collect()
    }

    /// Whom to suspect should its way fail too. The oldest make room.
    pub(super) fn next_suspects(&self) -> Vec<Mark> {
        let relays = self.trail.iter().skip(1).map(|(_, mark)| mark);
        let all: Vec<_> = self.quest.suspects.iter().chain(relays).copied().collect();
        all[all.len().saturating_sub(MAX_SUSPECTS)..].to_vec()
    }
}

/// A packet's place on a way that names each link.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Way {
    /// The port to leave each node by, the next one last.
    pub ahead: Vec<Port>,
    /// The port that it came in by at each node, which is the way back.
    pub behind: Vec<Port>,
}

impl Way {
    pub(super) fn new(ahead: Vec<Port>) -> Self {
        let behind = Vec::new();
        Self { ahead, behind }
    }

    /// Notes one more link crossed, and says whether the way is short enough to be a scout's.
    pub(in crate::mesh) fn arrive_by(&mut self, port: Port, refusals: &Refusals) -> bool {
        self.behind.push(port);
        refusals.allow(SCOUT_HOPS, self.ahead.len() + self.behind.len())
    }
}
