//! Finding out what a peer understands before sending it.
//!
//! Features are believed only for the session that announced them, because the peer's identity may
//! move to a node of an earlier release, which then opens another session.

use crate::{Features, mail::SessionId};

/// Whether a peer has some features.
pub(in crate::mail) enum Support {
    Yes,
    No,
    /// The peer must be asked.
    Unknown,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Query {
    #[default]
    None,
    Sent(SessionId),
    Answered(SessionId),
}

#[derive(Default)]
pub(super) struct Negotiation {
    announced: Option<(SessionId, Features)>,
    query: Query,
    /// How many queries have been answered, which is the next one's sequence number.
    pub answered: u64,
}

impl Negotiation {
    /// Only the answer to a query can say no, since the peer may have been updated since it spoke.
    pub fn support(&self, session: SessionId, needed: Features) -> Support {
        let announced = self.announced.filter(|&(on, _)| on == session);
        match announced.map_or(Features::NONE, |(_, features)| features) {
            features if features.contains(needed) => Support::Yes,
            _ if announced.is_some() && self.query == Query::Answered(session) => Support::No,
            _ => Support::Unknown,
        }
    }

    pub fn is_asking(&self) -> bool {
        matches!(self.query, Query::Sent(_))
    }

    pub fn ask(&mut self, session: SessionId) {
        self.query = Query::Sent(session);
    }

    pub fn forget_query(&mut self) {
        self.query = Query::None;
    }

    /// Notes the features in a packet from the peer. Returns whether they answer a query.
    pub fn handle_features(&mut self, session: SessionId, features: Features) -> bool {
        self.announced = Some((session, features));
        let answers = self.query == Query::Sent(session);
        if answers {
            self.query = Query::Answered(session);
            self.answered += 1;
        }
        answers
    }
}
