//! The searches that this node has started, and their two rounds of probes.

use std::{collections::BTreeMap, time::Duration};

use rand::RngExt;

use super::{
    Query, RouteOptions,
    probe::{self, Course, Detour, Probe},
    ranking,
};
use crate::{
    Backoff, Id, PathChoice, Port, Time,
    limits::ROUTE_SEARCHES,
    mesh::{
        Output,
        context::Context,
        forward::Forwarder,
        label::{GroupId, MAX_HOPS, Path, SearchId},
        pace::Throttle,
        packet::{Packet, Phase, Protocol},
        tree::Coordinates,
    },
};

/// The wait for the first answer.
const RETRY: Backoff = Backoff::new(Duration::from_millis(500), Duration::from_secs(4));
const TRIES: u8 = 4;
/// The second round gets three round trips of the first path, within these.
const SECOND_ROUND: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(3));
const MAX_DETOURS: usize = 3;
const MAX_PATHS: usize = 24;

/// The end of a group's search. The app's own searches end in an [`Output::Found`].
pub(crate) struct Found {
    pub group: GroupId,
    /// Best first.
    pub paths: Vec<Path>,
}

struct Search {
    id: SearchId,
    query: Query,
    tries: u8,
    /// In the second round, how many answers are still out.
    awaited: Option<usize>,
    paths: Vec<Path>,
    due: Time,
}

#[derive(Default)]
pub(crate) struct Finder {
    open: BTreeMap<SearchId, Search>,
    timer: Throttle,
}

impl Finder {
    pub fn find_routes(
        &mut self,
        fwd: &mut Forwarder,
        from: Id,
        to: Id,
        options: RouteOptions,
    ) -> SearchId {
        let query = Query {
            from,
            to,
            options,
            held: Vec::new(),
            avoided: Vec::new(),
            group: None,
        };
        self.search(fwd, query).0
    }

    /// Starts a search. One that is refused ends at once, with no paths.
    pub fn search(&mut self, fwd: &mut Forwarder, query: Query) -> (SearchId, Option<Found>) {
        let (id, cx) = (SearchId(fwd.cx.rng.random()), &mut *fwd.cx);
        let refused = !cx.refusals.allow(ROUTE_SEARCHES, self.open.len() + 1) || cx.hosts(query.to);
        let mut search = Search {
            id,
            query,
            tries: 0,
            awaited: None,
            paths: Vec::new(),
            due: cx.now,
        };
        if refused {
            return (id, search.conclude(cx));
        }
        search.first_round(fwd);
        (id, self.wait(search))
    }

    /// Has a group's search probe again at once, if it has had no answer yet.
    pub fn reset_backoff(&mut self, now: Time, group: GroupId) {
        for search in self.open.values_mut() {
            if search.query.group == Some(group) && search.awaited.is_none() {
                (search.due, search.tries) = (now, 0);
                self.timer.request(now);
            }
        }
    }

    pub fn handle_probe(
        &mut self,
        fwd: &mut Forwarder,
        from: Port,
        packet: Packet,
    ) -> Option<Found> {
        let answer = probe::handle_packet(fwd, from, packet)?;
        let (outward, coordinates) = answer.answer?;
        let mut search = self.open.remove(&answer.search)?;
        let us = fwd.cx.id;
        let ours =
            |path: &Path| path.origin == us && (1..=MAX_HOPS.into()).contains(&path.hops.len());
        // Reversing twice cuts out any loop that a relay has written in.
        let outward = ours(&outward).then(|| outward.reversed().reversed());
        let paths = outward.into_iter().chain([answer.path.reversed()]);
        let room = MAX_PATHS.saturating_sub(search.paths.len());
        search.paths.extend(paths.filter(ours).take(room));

        search.awaited = Some(match search.awaited {
            Some(awaited) => awaited.saturating_sub(1),
            None => search.second_round(fwd, coordinates.filter(Coordinates::is_possible)),
        });
        match search.awaited {
            Some(0) => search.conclude(fwd.cx),
            _ => self.wait(search),
        }
    }

    pub fn poll_timeout(&self) -> Option<Time> {
        self.timer.deadline()
    }

    /// The searches to pass to [`Self::handle_timeout`].
    pub fn due(&mut self, now: Time) -> Vec<SearchId> {
        self.timer.fire_for(now, &self.open)
    }

    pub fn handle_timeout(&mut self, fwd: &mut Forwarder, id: SearchId) -> Option<Found> {
        let mut search = self.open.remove(&id)?;
        if search.due <= fwd.cx.now {
            if search.awaited.is_some() || search.tries >= TRIES {
                return search.conclude(fwd.cx);
            }
            search.first_round(fwd);
        }
        self.wait(search)
    }

    fn wait(&mut self, search: Search) -> Option<Found> {
        self.timer.request(search.due);
        self.open.insert(search.id, search);
        None
    }
}

impl Search {
    fn first_round(&mut self, fwd: &mut Forwarder) {
        if !fwd.cx.hosts(self.query.to) {
            let packet = self.probe(fwd.cx, Course::Open).carried_by(self.packet());
            fwd.originate(packet, PathChoice::nth(self.tries));
        }
        self.due = fwd.cx.now + RETRY.nth(self.tries.into());
        self.tries += 1;
    }

    /// Returns how many probes it has sent.
    fn second_round(&mut self, fwd: &mut Forwarder, target: Option<Coordinates>) -> usize {
        let Some(best) = self.paths.iter().min_by_key(|path| path.metric()) else {
            return 0;
        };
        self.due = fwd.cx.now + (best.metric().rtt() * 3).clamp(SECOND_ROUND.0, SECOND_ROUND.1);
        let (query, mut sent) = (&self.query, 0);

        if fwd.tables.next_hop(query.to).is_none() {
            let (mut packet, probe) = (self.packet(), self.probe(fwd.cx, Course::Open));
            let other_hop = fwd.first_hops(query.to).into_iter().find(|&port| {
                let first = fwd.neighbours.get(port);
                first.is_some_and(|first| best.nodes().all(|node| node != first.id))
            });
            probe.send(fwd, other_hop, packet.clone());
            packet.phase = target.clone().map_or(Phase::SnakeAlone(None), Phase::Tree);
            let by_tree = fwd.next_hop(&mut packet, None);
            probe.send(fwd, by_tree, packet);
            sent += [other_hop, by_tree].iter().flatten().count();
        }

        let (options, hops) = (query.options, best.hops.len() as u16);
        let unfit = hops < options.min_hops || best.relays().any(|r| query.avoided.contains(&r));
        if !unfit && options.routes <= 1 {
            return sent;
        }
        let known = || query.held.iter().chain([best]);
        let relays = known().flat_map(Path::relays);
        // A detour has no map, so one that has gone this far is probably lost.
        let too_far = options.min_hops.max(hops).saturating_mul(2);
        let detour = Detour {
            relays: relays.chain(query.avoided.iter().copied()).collect(),
            links: known().flat_map(Path::transports).collect(),
            target,
            min_hops: options.min_hops,
            max_hops: options.max_hops.min(too_far.saturating_add(8)),
        };
        let mut ports = detour.ports(fwd, query.to, &Path::starting_at(fwd.cx.id));
        ports.truncate(usize::from(options.routes).clamp(2, MAX_DETOURS));
        let probe = self.probe(fwd.cx, Course::Around(detour));
        for &port in &ports {
            probe.send(fwd, Some(port), self.packet());
        }
        sent + ports.len()
    }

    fn probe(&self, cx: &Context, course: Course) -> Probe {
        Probe {
            search: self.id,
            course,
            path: Path::starting_at(cx.id),
            answer: None,
        }
    }

    fn packet(&self) -> Packet {
        Packet::new(self.query.from, self.query.to, Protocol::PROBE, "")
    }

    fn conclude(self, cx: &mut Context) -> Option<Found> {
        let mut paths = ranking::rank(self.paths, &self.query);
        if let Some(group) = self.query.group {
            return Some(Found { group, paths });
        }
        paths.truncate(self.query.options.routes.into());
        cx.emit(Output::Found(self.id, paths));
        None
    }
}
