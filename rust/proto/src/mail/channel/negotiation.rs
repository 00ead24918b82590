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
    Sent,
    Answered,
}

#[derive(Default)]
pub(in crate::mail) struct Negotiation {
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
            _ if announced.is_some() && self.query == Query::Answered => Support::No,
            _ => Support::Unknown,
        }
    }

    pub fn is_asking(&self) -> bool {
        self.query == Query::Sent
    }

    pub fn ask(&mut self) {
        self.query = Query::Sent;
    }

    pub fn forget_query(&mut self) {
        self.query = Query::None;
    }

    pub fn handle_answer(&mut self) {
        self.query = Query::Answered;
        self.answered += 1;
    }

    pub fn handle_features(&mut self, session: SessionId, features: Features) {
        self.announced = Some((session, features));
    }
}
