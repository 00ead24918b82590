//! What a dialler and the nodes on its routes say to each other.

use std::fmt;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::{
    path::Route,
    rule::{RouteId, Rule, TransportId},
};
use crate::{
    Id,
    mesh::Metric,
    sign::{Keypair, Signable, Signature, Verifier},
    wire,
};

/// Why a setup failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FailureCode(pub u8);

impl FailureCode {
    /// The request makes no sense.
    pub const INVALID: Self = Self(0);
    /// The node has no room for it.
    pub const QUOTA: Self = Self(1);
    /// A link that it names is not there.
    pub const NO_TRANSPORT: Self = Self(2);
    /// A label that it names was not reserved for it.
    pub const NOT_RESERVED: Self = Self(3);
    /// The node does not relay, or nobody there listens.
    pub const REFUSED: Self = Self(4);
    /// The node did not answer.
    pub const TIMED_OUT: Self = Self(5);
    /// From the dialler: the setup has failed elsewhere, so undo it.
    pub const ROLLED_BACK: Self = Self(6);
    /// The responder no longer has the group that the routes are for.
    pub const NO_GROUP: Self = Self(7);
}

impl fmt::Display for FailureCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match *self {
            Self::INVALID => "invalid request",
            Self::QUOTA => "no room",
            Self::NO_TRANSPORT => "no such transport",
            Self::NOT_RESERVED => "label not reserved",
            Self::REFUSED => "refused",
            Self::TIMED_OUT => "no answer",
            Self::ROLLED_BACK => "rolled back",
            Self::NO_GROUP => "no such group",
            _ => "unknown failure",
        })
    }
}

/// One node's rules for a route and for the one back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RulePair {
    /// A relay's two, or an end's `Forward` and then its `Consume`.
    pub rules: [Rule; 2],
    /// The cost of the whole path.
    pub metric: Metric,
    /// Whether the group is open already, so that a responder without it must have restarted.
    pub resumes: bool,
}

/// The seven packets of route setup. A dialler is its own setup node, so the first two never
/// cross a link, and only hold their numbers.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum SetupPacket {
    /// Set these routes up.
    CreateRoutes(Vec<Route>),
    /// They stand.
    RoutesCreated(Vec<Route>),
    /// Reserve this many labels.
    ReserveRouteIds(u8),
    /// These are reserved.
    RouteIdsReserved(Vec<RouteId>),
    /// Install these rules.
    AddRules(Vec<RulePair>),
    /// The rules with these labels are installed.
    RulesAdded(Vec<RouteId>),
    /// It did not work, and why, for people.
    Failure(FailureCode, String),
}

impl From<FailureCode> for SetupPacket {
    fn from(code: FailureCode) -> Self {
        Self::Failure(code, code.to_string())
    }
}

/// A setup packet between a dialler and one node, with the source route that it follows.
///
/// A request reaches each node by one source route, however many of its routes cross that node.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SetupMessage {
    /// The links still to cross, the next one last.
    pub ahead: Vec<TransportId>,
    /// The links crossed, which an answer retraces.
    pub behind: Vec<TransportId>,
    /// The user that is dialling.
    pub dialler: Id,
    /// Names the request. It is random.
    pub request: u64,
    /// The node that is asked, or that answers.
    pub node: Id,
    /// An encoded [`SetupPacket`].
    pub packet: Bytes,
    /// The dialler's signature over `request`, `node` and `packet`. An answer has none.
    pub signature: Option<Signature>,
}

#[derive(Serialize)]
struct Asks<'a>(u64, Id, &'a [u8]);

impl Signable for Asks<'_> {
    const DOMAIN: &'static str = "route setup";
}

impl SetupMessage {
    /// A dialler's request to the `node` at the end of `links`.
    pub fn new(
        dialler: &Keypair,
        request: u64,
        node: Id,
        links: &[TransportId],
        packet: &SetupPacket,
    ) -> Self {
        let packet = Bytes::from(wire::encode(packet));
        Self {
            ahead: links.iter().rev().copied().collect(),
            behind: Vec::new(),
            dialler: dialler.id(),
            request,
            node,
            signature: Some(dialler.sign(&Asks(request, node, &packet))),
            packet,
        }
    }

    /// The answer of `node`, which is as far as the request has come.
    #[must_use]
    pub fn answer(self, node: Id, packet: &SetupPacket) -> Self {
        let packet = wire::encode(packet).into();
        Self {
            ahead: self.behind,
            behind: Vec::new(),
            node,
            packet,
            signature: None,
            ..self
        }
    }

    pub(crate) fn is_signed(&self, verifier: &dyn Verifier) -> bool {
        let asks = Asks(self.request, self.node, &self.packet);
        self.signature
            .is_some_and(|signature| verifier.verify(self.dialler, &asks, &signature))
    }
}
