//! Whom a finder dials, and which of the connections it keeps.

use std::{net::SocketAddr, sync::Arc};

use hopweave_proto::{
    Id, Time,
    link::resolver::{self, Entry},
};
use rand::seq::SliceRandom;
use tokio::task::JoinSet;

use super::seeker::Waiter;
use crate::net::quic::{self, Authenticated, ConnectError, Neighbours, Reason};

type Resolver = resolver::Resolver<Waiter>;

/// A step of a dial to an address.
pub enum Progress {
    Handshake {
        address: SocketAddr,
        on_demand: bool,
        result: Result<Authenticated, ConnectError>,
    },
    Adopted(SocketAddr, Result<(), ConnectError>),
}

pub struct Dialler {
    neighbours: Arc<Neighbours>,
    endpoint: quinn::Endpoint,
    dials: JoinSet<Progress>,
}

impl Dialler {
    pub fn new(neighbours: Arc<Neighbours>, endpoint: quinn::Endpoint) -> Self {
        let dials = JoinSet::new();
        Self {
            neighbours,
            endpoint,
            dials,
        }
    }

    /// The next step of any dial, or `None` if there are no dials.
    pub async fn progress(&mut self) -> Option<Progress> {
        self.dials.join_next().await?.ok()
    }

    pub fn wants_more(&self) -> bool {
        self.neighbours.count() + self.dials.len() < self.neighbours.link.sizing.enough_neighbours
    }

    pub fn is_neighbour(&self, entry: &Entry) -> bool {
        let by_id = entry.peer.and_then(|peer| self.neighbours.get(peer));
        (by_id.or_else(|| self.neighbours.owner(entry.token?))).is_some()
    }

    /// Begins the dials that are due and wanted, and returns when the next falls due.
    pub fn dial_due(&mut self, resolver: &mut Resolver, now: Time) -> Option<Time> {
        if !(self.wants_more() || resolver.is_searching()) {
            return None;
        }
        let waiting = resolver.entries().filter(|(_, it)| !it.dialling);
        let (mut due, later): (Vec<_>, Vec<_>) = waiting
            .filter_map(|(address, entry)| Some((entry.due?, address)))
            .partition(|&(due, _)| due <= now);
        // Choosing at random keeps a crowd well joined, with no node picked by all.
        due.shuffle(&mut rand::rng());
        for (_, address) in due {
            if self.dials.len() >= self.neighbours.link.sizing.max_dials {
                break;
            }
            self.consider(resolver, address, now);
        }
        later.into_iter().map(|(due, _)| due).min()
    }

    fn consider(&mut self, resolver: &mut Resolver, address: SocketAddr, now: Time) {
        let Some(entry) = resolver.get(address) else {
            return;
        };
        if self.is_neighbour(entry) {
            return resolver.cancel_due(address);
        }
        let unidentified = resolver.is_searching() && entry.peer.is_none();
        let same_node = |(_, other): (_, &Entry)| other.dialling && other.token == entry.token;
        if (self.wants_more() || unidentified) && !resolver.entries().any(same_node) {
            self.dial(resolver, address, None, now);
        }
    }

    pub fn dial_on_demand(
        &mut self,
        resolver: &mut Resolver,
        id: Id,
        address: SocketAddr,
        now: Time,
    ) {
        let has_slot = self.dials.len() < 2 * self.neighbours.link.sizing.max_dials;
        if has_slot && self.neighbours.get(id).is_none() {
            self.dial(resolver, address, Some(id), now);
        }
    }

    fn dial(
        &mut self,
        resolver: &mut Resolver,
        address: SocketAddr,
        expected: Option<Id>,
        now: Time,
    ) {
        if resolver.begin_dial(address, now) {
            let (neighbours, endpoint) = (self.neighbours.clone(), self.endpoint.clone());
            self.dials.spawn(async move {
                Progress::Handshake {
                    address,
                    on_demand: expected.is_some(),
                    result: quic::dial(&neighbours.link, &endpoint, address, expected).await,
                }
            });
        }
    }

    pub fn handle_progress(&mut self, resolver: &mut Resolver, progress: Progress, now: Time) {
        let (address, result) = match progress {
            Progress::Handshake {
                address,
                on_demand,
                result,
            } => {
                let peer = result.as_ref().ok().map(|it| it.peer);
                let on_demand = on_demand || peer.is_some_and(|it| resolver.is_sought(it));
                resolver.handle_handshake(address, peer, now);
                match result {
                    Ok(connected) if on_demand => {
                        return self.adopt(address, connected, Reason::OnDemand);
                    }
                    Ok(connected) if self.keeps_strangers() => {
                        return self.adopt(address, connected, Reason::Opportunistic);
                    }
                    other => (address, other.map(drop)),
                }
            }
            Progress::Adopted(address, result) => (address, result),
        };
        if let Err(error) = &result {
            tracing::debug!(%error, "a dial failed");
        }
        resolver.end_dial(address, result.is_ok(), now);
    }

    /// A search keeps some of the strangers that it meets. Otherwise two crowds that each had
    /// enough neighbours before they met would never join.
    fn keeps_strangers(&self) -> bool {
        let limit = 2 * self.neighbours.link.sizing.enough_neighbours;
        self.neighbours.count() + self.dials.len() < limit
    }

    fn adopt(&mut self, address: SocketAddr, connected: Authenticated, reason: Reason) {
        let neighbours = self.neighbours.clone();
        let adopt = async move { neighbours.adopt(connected, reason).await };
        (self.dials).spawn(async move { Progress::Adopted(address, adopt.await) });
    }
}
