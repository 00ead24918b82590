//! The dialler's work for a group: finding its first routes, spare ones, and better ones.

use std::time::Duration;

use rand::RngExt;

use super::{
    DIAL_PATIENCE, Group, GroupError, GroupEvent, GroupId, MAX_ROUTES, Member, shunned::Shunned,
};
use crate::{
    Id, Time,
    limits::ROUTE_GROUPS,
    mesh::{
        Metric, Output, Router,
        label::{
            CloseCode, DEFAULT_KEEP_ALIVE, Descriptor, FailureCode, Path, Route, RouteOptions,
            SetupPacket, finder::Query, path::MAX_HOPS, setup::Outcome,
        },
    },
};

/// The pause between searches doubles from this, up to a limit that depends on what is at stake.
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const WITH_NO_ROUTE: Duration = Duration::from_secs(4);
const ON_A_SLOW_ROUTE: Duration = Duration::from_secs(60);
const FOR_A_SPARE: Duration = Duration::from_secs(300);
/// A group that can carry data waits at least this long.
const UNHURRIED: Duration = Duration::from_secs(5);

/// What a dial asks for. Each route comes with one back along the same path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DialOptions {
    /// The dial fails unless it finds this many routes.
    pub min_routes: u8,
    /// How many routes to keep, at most four.
    pub max_routes: u8,
    /// The fewest links in a route.
    pub min_hops: u16,
    /// The most.
    pub max_hops: u16,
}

impl Default for DialOptions {
    fn default() -> Self {
        Self {
            min_routes: 1,
            max_routes: 2,
            min_hops: 1,
            max_hops: MAX_HOPS,
        }
    }
}

pub(super) struct Dialling {
    options: DialOptions,
    /// When to search, or `None` while a search or a setup is under way or there is no need.
    next_search: Option<Time>,
    busy: bool,
    /// Whether something has happened meanwhile that calls for another search.
    hurried: bool,
    pause: Duration,
    /// What the last search found, best first.
    candidates: Vec<Path>,
    shunned: Shunned,
    /// What the tables last offered that was worth a search.
    chased: Option<Metric>,
}

impl Dialling {
    pub fn deadline(&self) -> Option<Time> {
        self.next_search
    }

    pub fn suffices(&self, routes: usize) -> bool {
        routes >= self.options.min_routes.into()
    }

    /// Looks for a replacement at once. `silent` is a path that failed with no word from a relay.
    pub fn on_loss(&mut self, now: Time, silent: Option<Path>) {
        for relay in silent.iter().flat_map(Path::relays) {
            self.shunned.add(now, relay);
        }
        self.chased = None;
        self.hurry(now);
    }

    fn hurry(&mut self, now: Time) {
        match self.busy {
            true => self.hurried = true,
            false => self.next_search = Some(now),
        }
        self.pause = Duration::ZERO;
    }

    /// Ends a round of work, and plans the next.
    fn rest(&mut self, now: Time, members: &[Member]) {
        let limits = match members.first() {
            _ if !self.suffices(members.len()) => Some((FIRST_PAUSE, WITH_NO_ROUTE)),
            Some(in_use) if in_use.metric.slow => Some((UNHURRIED, ON_A_SLOW_ROUTE)),
            _ if members.len() < self.options.max_routes.into() => Some((UNHURRIED, FOR_A_SPARE)),
            _ => None,
        };
        let limits = if std::mem::take(&mut self.hurried) {
            Some((FIRST_PAUSE, FIRST_PAUSE))
        } else {
            limits
        };
        self.busy = false;
        self.next_search = limits.map(|(least, most)| {
            self.pause = (self.pause * 2).clamp(least, most);
            now + self.pause
        });
    }
}

impl Router {
    /// Dials a user's port. The group then opens or closes, as an [`Output::Group`] tells.
    pub fn dial(
        &mut self,
        now: Time,
        from: Id,
        to: Id,
        port: u16,
        options: DialOptions,
    ) -> GroupId {
        self.cx.now = now;
        let groups = &mut self.labels.groups;
        let id = groups.issue();
        let impossible = !self.cx.users.contains_key(&from) || self.cx.users.contains_key(&to);
        if impossible || !self.cx.refusals.allow(ROUTE_GROUPS, groups.open.len() + 1) {
            let why = if impossible {
                GroupError::Unreachable
            } else {
                GroupError::Busy
            };
            self.cx.emit(Output::Group(id, GroupEvent::Closed(why)));
            return id;
        }
        // A pair of ports names one group, whichever end dialled it.
        let descriptor = loop {
            let descriptor = Descriptor {
                source: from,
                destination: to,
                source_port: self.cx.rng.random(),
                destination_port: port,
            };
            if groups
                .find(descriptor)
                .or(groups.find(descriptor.reversed()))
                .is_none()
            {
                break descriptor;
            }
        };
        let min_routes = options.min_routes.clamp(1, MAX_ROUTES);
        let dialling = Dialling {
            options: DialOptions {
                min_routes,
                max_routes: options.max_routes.clamp(min_routes, MAX_ROUTES),
                ..options
            },
            next_search: Some(now),
            busy: false,
            hurried: false,
            pause: Duration::ZERO,
            candidates: Vec::new(),
            shunned: Shunned::default(),
            chased: None,
        };
        let expires = now + DIAL_PATIENCE;
        groups.open.insert(
            id,
            Group {
                descriptor,
                members: Vec::new(),
                reported: None,
                expires,
                dialling: Some(dialling),
            },
        );
        groups.timer.request(now);
        id
    }

    /// Has groups search again if the tables now show a way where they have none, or a much better
    /// one than they have.
    pub(in crate::mesh) fn look_for_better_routes(&mut self) {
        let groups = &mut self.labels.groups;
        for (&id, group) in &mut groups.open {
            let offered = self.tables.metric(group.descriptor.destination);
            let (Some(dialling), Some(offered)) = (&mut group.dialling, offered) else {
                continue;
            };
            let better = |old: Metric| {
                old.slow && !offered.slow
                    || old.slow == offered.slow && offered.quality() < old.quality() * 2 / 3
            };
            if group
                .members
                .first()
                .is_none_or(|in_use| better(in_use.metric))
                && dialling.chased.is_none_or(better)
            {
                dialling.chased = Some(offered);
                dialling.hurry(self.cx.now);
                self.labels.searches.hurry(self.cx.now, id);
                groups.timer.request(self.cx.now);
            }
        }
    }

    /// Starts a search if one is due.
    pub(super) fn keep_dialling(&mut self, id: GroupId) {
        let now = self.cx.now;
        let Some(Group {
            descriptor,
            members,
            dialling: Some(dialling),
            ..
        }) = self.group(id)
        else {
            return;
        };
        if dialling
            .next_search
            .take_if(|&mut due| due <= now)
            .is_some()
        {
            dialling.busy = true;
            let DialOptions {
                min_hops,
                max_hops,
                max_routes: routes,
                ..
            } = dialling.options;
            let query = Query {
                from: descriptor.source,
                to: descriptor.destination,
                options: RouteOptions {
                    min_hops,
                    max_hops,
                    routes,
                },
                held: members
                    .iter()
                    .filter_map(|member| member.path.clone())
                    .collect(),
                shunned: dialling.shunned.at(now),
                group: Some(id),
            };
            self.search(query);
        }
    }

    /// Sets up as many of these paths as are needed, and the first too if it is an improvement.
    pub(in crate::mesh::label) fn on_paths_found(&mut self, id: GroupId, paths: Vec<Path>) {
        let now = self.cx.now;
        self.labels.groups.timer.request(now);
        let Some(Group {
            descriptor,
            members,
            reported,
            dialling: Some(dialling),
            ..
        }) = self.group(id)
        else {
            return;
        };
        let improves = |path: &Path| {
            members
                .iter()
                .all(|old| path.metric().clearly_beats(old.metric))
        };
        let vacancies = usize::from(dialling.options.max_routes).saturating_sub(members.len());
        let count = vacancies.max(paths.first().is_some_and(improves).into());
        // One user may be on two nodes, and a request has one responder.
        let same_end = paths
            .iter()
            .filter(|path| Some(path.end()) == paths.first().map(Path::end));
        let route = |path: &Path| Route {
            descriptor: *descriptor,
            path: path.clone(),
            keep_alive: DEFAULT_KEEP_ALIVE,
            resumes: reported.is_some(),
        };
        let routes: Vec<_> = same_end.take(count).map(route).collect();
        dialling.candidates = paths;
        match routes.is_empty() {
            true => dialling.rest(now, members),
            false => self.set_up(id, SetupPacket::CreateRoutes(routes)),
        }
    }

    pub(in crate::mesh::label) fn on_setup_outcome(
        &mut self,
        id: GroupId,
        Outcome {
            packet,
            rules,
            culprit,
        }: Outcome,
    ) {
        match (packet, culprit) {
            (SetupPacket::RoutesCreated(routes), _) if self.group(id).is_some() => {
                for (Route { path, .. }, rules) in routes.into_iter().zip(rules) {
                    self.enrol(
                        id,
                        Member::new(self.cx.now, rules, path.metric(), Some(path)),
                    );
                }
                self.take_the_best(id);
            }
            (SetupPacket::Failure(code, _), Some(culprit)) => {
                self.on_setup_failed(id, code, culprit)
            }
            // The group was closed while its routes were being set up.
            _ => {
                for [forward, consume] in rules {
                    self.release([forward.key, consume.key], CloseCode::DONE);
                }
            }
        }
    }

    fn take_the_best(&mut self, id: GroupId) {
        let now = self.cx.now;
        let Some(Group {
            members,
            dialling: Some(dialling),
            ..
        }) = self.group(id)
        else {
            return;
        };
        let in_use = members.first().map(|member| member.forward);
        members.sort_by_key(|member| match Some(member.forward) == in_use {
            true => member.metric.rank_as_incumbent(),
            false => member.metric.rank(),
        });
        let surplus = members.split_off(members.len().min(dialling.options.max_routes.into()));
        dialling.rest(now, members);
        for Member {
            forward, consume, ..
        } in surplus
        {
            self.labels.groups.by_label.remove(&consume);
            self.release([forward, consume], CloseCode::ABANDONED);
        }
        self.report(id);
    }

    /// Tries again with the paths that keep clear of the node at fault.
    fn on_setup_failed(&mut self, id: GroupId, code: FailureCode, culprit: Id) {
        let now = self.cx.now;
        let Some(Group {
            members,
            dialling: Some(dialling),
            ..
        }) = self.group(id)
        else {
            return;
        };
        let mut paths = std::mem::take(&mut dialling.candidates);
        let by_responder = paths.first().is_some_and(|path| path.end() == culprit);
        let verdict = match code {
            FailureCode::REFUSED => Some(GroupError::Refused),
            FailureCode::QUOTA => Some(GroupError::Busy),
            FailureCode::NO_GROUP => Some(GroupError::Closed),
            _ => None,
        };
        if !by_responder {
            dialling.shunned.add(now, culprit);
        } else if let Some(why) = verdict.filter(|_| members.is_empty()) {
            return self.end(id, why);
        }
        paths.retain(|path| path.nodes().all(|node| node != culprit));
        self.on_paths_found(id, paths);
    }
}
