//! The route finder.
//!
//! A search first sends one probe by the usual routing. Its answer pulls that path tight on the way
//! back, and brings the target's coordinates. A second round then tries the tree, the snake by
//! another first hop, and detours round what is known.

mod probe;
mod ranking;

use std::{collections::BTreeMap, time::Duration};

use probe::{Course, Detour, Probe};
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::{GroupId, Path, path::MAX_HOPS};
use crate::{
    Id, Time,
    limits::ROUTE_SEARCHES,
    mesh::{
        Output, Router,
        pace::Throttle,
        packet::{Packet, Phase, Protocol},
        tree::Coordinates,
    },
};

/// The wait for the first answer. It doubles with each of the tries.
const RETRY: Duration = Duration::from_millis(500);
const TRIES: u8 = 4;
/// The second round gets three round trips of the first path, within these.
const SECOND_ROUND: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(3));
const MAX_DETOURS: usize = 3;
const MAX_PATHS: usize = 24;

/// Names a search. It is random, so only a node that a probe passes can answer it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct SearchId([u8; 8]);

/// Which routes a search may give.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RouteOptions {
    /// The fewest links in one.
    pub min_hops: u16,
    /// The most.
    pub max_hops: u16,
    /// How many routes to look for.
    pub routes: u8,
}

impl Default for RouteOptions {
    fn default() -> Self {
        Self {
            min_hops: 1,
            max_hops: 3,
            routes: 1,
        }
    }
}

/// What is being looked for.
pub(super) struct Query {
    pub from: Id,
    pub to: Id,
    pub options: RouteOptions,
    /// Paths that the asker has, and wants others than.
    pub held: Vec<Path>,
    /// Relays that have failed the asker.
    pub shunned: Vec<Id>,
    /// The asker, if not the app.
    pub group: Option<GroupId>,
}

struct Search {
    query: Query,
    tries: u8,
    /// In the second round, how many answers are still out.
    awaited: Option<usize>,
    paths: Vec<Path>,
    due: Time,
}

#[derive(Default)]
pub(super) struct Searches {
    open: BTreeMap<SearchId, Search>,
    timer: Throttle,
}

impl Searches {
    pub fn deadline(&self) -> Option<Time> {
        self.timer.deadline()
    }

    /// Has a group's search probe again at once, if it has had no answer yet.
    pub fn hurry(&mut self, now: Time, group: GroupId) {
        let unanswered =
            |search: &&mut Search| search.query.group == Some(group) && search.awaited.is_none();
        for search in self.open.values_mut().filter(unanswered) {
            (search.due, search.tries) = (now, 0);
            self.timer.request(now);
        }
    }

    fn resume(&mut self, id: SearchId, search: Search) {
        self.timer.request(search.due);
        self.open.insert(id, search);
    }
}

impl Router {
    /// Looks for paths between two users. They come as an [`Output::Found`]: the best first, and
    /// each of the others as far from those before it as a detour could keep.
    pub fn find_routes(&mut self, now: Time, from: Id, to: Id, options: RouteOptions) -> SearchId {
        self.cx.now = now;
        self.search(Query {
            from,
            to,
            options,
            held: Vec::new(),
            shunned: Vec::new(),
            group: None,
        })
    }

    pub(super) fn search(&mut self, query: Query) -> SearchId {
        let id = SearchId(self.cx.rng.random());
        let open = self.labels.searches.open.len();
        let hopeless = !self.cx.refusals.allow(ROUTE_SEARCHES, open + 1)
            || self.cx.users.contains_key(&query.to);
        let search = Search {
            query,
            tries: 0,
            awaited: None,
            paths: Vec::new(),
            due: self.cx.now,
        };
        match hopeless {
            true => self.conclude(id, search),
            false => self.first_round(id, search),
        }
        id
    }

    pub(super) fn tick_searches(&mut self) {
        let (now, searches) = (self.cx.now, &mut self.labels.searches);
        if !searches.timer.fire(now, Duration::ZERO) {
            return;
        }
        for (id, search) in std::mem::take(&mut searches.open) {
            match search.due <= now {
                false => self.labels.searches.resume(id, search),
                true if search.awaited.is_none() && search.tries < TRIES => {
                    self.first_round(id, search)
                }
                true => self.conclude(id, search),
            }
        }
    }

    fn first_round(&mut self, id: SearchId, mut search: Search) {
        let (packet, probe) = self.probe(id, &search.query, Course::Open);
        self.originate(probe.carried_by(packet), search.tries);
        search.due = self.cx.now + RETRY * 2u32.pow(search.tries.into());
        search.tries += 1;
        self.labels.searches.resume(id, search);
    }

    fn on_probe_answer(
        &mut self,
        Probe {
            search: id,
            trail,
            answer,
            ..
        }: Probe,
    ) {
        let Some((way_out, coordinates)) = answer else {
            return;
        };
        let Some(mut search) = self.labels.searches.open.remove(&id) else {
            return;
        };
        // Reversing twice cuts out any loop that a relay has written in.
        let ours = |path: &Path| {
            path.origin == self.cx.id && (1..=MAX_HOPS.into()).contains(&path.hops.len())
        };
        let way_out = Some(way_out)
            .filter(ours)
            .map(|path| path.reversed().reversed());
        let room = MAX_PATHS.saturating_sub(search.paths.len());
        search.paths.extend(
            way_out
                .into_iter()
                .chain([trail.reversed()])
                .filter(ours)
                .take(room),
        );

        let awaited = match search.awaited {
            Some(awaited) => awaited.saturating_sub(1),
            None => self.second_round(
                id,
                &mut search,
                coordinates.filter(Coordinates::is_possible),
            ),
        };
        search.awaited = Some(awaited);
        match awaited {
            0 => self.conclude(id, search),
            _ => self.labels.searches.resume(id, search),
        }
    }

    /// Returns how many probes it has sent.
    fn second_round(
        &mut self,
        id: SearchId,
        search: &mut Search,
        target: Option<Coordinates>,
    ) -> usize {
        let Search {
            query, paths, due, ..
        } = search;
        let Some(best) = paths.iter().min_by_key(|path| path.metric()) else {
            return 0;
        };
        *due = self.cx.now + (best.metric().rtt() * 3).clamp(SECOND_ROUND.0, SECOND_ROUND.1);
        let mut sent = 0;

        if !self.is_nearby(query.to) {
            let (mut packet, probe) = self.probe(id, query, Course::Open);
            let other_hop = self.first_hops(query.to).into_iter().find(|&port| {
                self.neighbours
                    .get(port)
                    .is_some_and(|first| best.nodes().all(|node| node != first.id))
            });
            self.send_probe(other_hop, packet.clone(), &probe);
            packet.phase = target.clone().map_or(Phase::SnakeAlone(None), Phase::Tree);
            let by_tree = self.next_hop(&mut packet, None);
            self.send_probe(by_tree, packet, &probe);
            sent += [other_hop, by_tree].iter().flatten().count();
        }

        let RouteOptions {
            min_hops,
            max_hops,
            routes,
        } = query.options;
        let unfit =
            best.hops.len() < min_hops.into() || best.relays().any(|r| query.shunned.contains(&r));
        let known = || query.held.iter().chain([best]);
        let detour = Detour {
            relays: known()
                .flat_map(Path::relays)
                .chain(query.shunned.iter().copied())
                .collect(),
            links: known().flat_map(Path::transports).collect(),
            target,
            min_hops,
            // A detour has no map, so one that has gone this far has probably lost its way.
            max_hops: max_hops.min(
                min_hops
                    .max(best.hops.len() as u16)
                    .saturating_mul(2)
                    .saturating_add(8),
            ),
        };
        let count = if unfit || routes > 1 {
            usize::from(routes).clamp(2, MAX_DETOURS)
        } else {
            0
        };
        let (packet, probe) = self.probe(id, query, Course::Around(detour.clone()));
        for port in self
            .detour_ports(query.to, &probe.trail, &detour)
            .into_iter()
            .take(count)
        {
            self.send_probe(Some(port), packet.clone(), &probe);
            sent += 1;
        }
        sent
    }

    fn probe(&self, search: SearchId, query: &Query, course: Course) -> (Packet, Probe) {
        let probe = Probe {
            search,
            course,
            trail: Path::starting_at(self.cx.id),
            answer: None,
        };
        (
            Packet::new(query.from, query.to, Protocol::PROBE, ""),
            probe,
        )
    }

    fn conclude(&mut self, id: SearchId, Search { query, paths, .. }: Search) {
        let mut paths = ranking::rank(paths, &query);
        match query.group {
            Some(group) => self.on_paths_found(group, paths),
            None => {
                paths.truncate(query.options.routes.into());
                self.cx.emit(Output::Found(id, paths));
            }
        }
    }
}
