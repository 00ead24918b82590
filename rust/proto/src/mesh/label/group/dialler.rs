//! The dialler's work for a group: finding its first routes, spare ones, and better ones.

use std::time::Duration;

use rand::RngExt;

use super::{DialOptions, Group, Groups, dialling::Dialling, member::Member};
use crate::{
    Id, Time,
    limits::ROUTE_GROUPS,
    mesh::{
        Output,
        context::Context,
        label::{
            CloseCode, DEFAULT_KEEP_ALIVE, Descriptor, FailureCode, GroupError, GroupEvent,
            GroupId, Path, Route, RouteOptions, Rule, Switch, finder::Query,
        },
        tables::Tables,
    },
};

/// How long a dial may take.
const DIAL_TIMEOUT: Duration = Duration::from_secs(15);

impl Groups {
    pub fn dial(
        &mut self,
        cx: &mut Context,
        from: Id,
        to: Id,
        port: u16,
        options: DialOptions,
    ) -> GroupId {
        let id = self.issue();
        let impossible = !cx.hosts(from) || cx.hosts(to);
        if impossible || !cx.refusals.allow(ROUTE_GROUPS, self.open.len() + 1) {
            let why = match impossible {
                true => GroupError::Unreachable,
                false => GroupError::Busy,
            };
            cx.emit(Output::Group(id, GroupEvent::Closed(why)));
            return id;
        }
        // A pair of ports names one group, whichever end dialled it.
        let descriptor = loop {
            let ends = Descriptor {
                source: from,
                destination: to,
                source_port: cx.rng.random(),
                destination_port: port,
            };
            if self.find(ends).or(self.find(ends.reversed())).is_none() {
                break ends;
            }
        };
        let mut group = Group::new(descriptor, cx.now + DIAL_TIMEOUT);
        group.dialling = Some(Dialling::new(cx.now, options));
        self.open.insert(id, group);
        self.timer.request(cx.now);
        id
    }

    /// Returns the groups that now want to search at once.
    pub fn handle_tables_changed(&mut self, now: Time, tables: &Tables) -> Vec<GroupId> {
        let mut eager = Vec::new();
        for (&id, group) in &mut self.open {
            if let Some(dialling) = &mut group.dialling
                && let Some(offered) = tables.metric(group.descriptor.destination)
                && dialling.handle_offer(now, offered, group.members.first().map(|it| it.metric))
            {
                self.timer.request(now);
                eager.push(id);
            }
        }
        eager
    }

    /// What a group wants the finder to look for, if a search is due.
    pub fn poll_query(&mut self, now: Time, id: GroupId) -> Option<Query> {
        let group = self.open.get_mut(&id)?;
        let dialling = group.dialling.as_mut()?;
        let held = group.members.iter().filter_map(|it| it.path.clone());
        dialling.start_round(now).then(|| Query {
            from: group.descriptor.source,
            to: group.descriptor.destination,
            options: RouteOptions {
                min_hops: dialling.options.min_hops,
                max_hops: dialling.options.max_hops,
                routes: dialling.options.max_routes,
            },
            held: held.collect(),
            avoided: dialling.avoided.at(now),
            group: Some(id),
        })
    }

    /// Takes the paths that a search found, and returns the routes to set up.
    pub fn handle_paths(&mut self, now: Time, id: GroupId, paths: Vec<Path>) -> Vec<Route> {
        self.timer.request(now);
        let Some(group) = self.open.get_mut(&id) else {
            return Vec::new();
        };
        let Some(dialling) = &mut group.dialling else {
            return Vec::new();
        };
        dialling.candidates = paths;
        let paths = dialling.worth_setting_up(&group.members);
        if paths.is_empty() {
            dialling.end_round(now, &group.members);
        }
        let route = |path| Route {
            descriptor: group.descriptor,
            path,
            keep_alive: DEFAULT_KEEP_ALIVE,
            resumes: group.reported.is_some(),
        };
        paths.into_iter().map(route).collect()
    }

    /// Adds routes that have been set up, uses the best, and drops any that are now too many.
    pub fn handle_created(
        &mut self,
        switch: &mut Switch,
        id: GroupId,
        routes: Vec<(Path, [Rule; 2])>,
    ) {
        let now = switch.cx.now;
        for (path, rules) in routes {
            let member = Member::new(now, rules, path.metric(), Some(path));
            match self.open.contains_key(&id) {
                true => self.add_member(now, id, member),
                // The group was closed while its routes were being set up.
                false => switch.release(member.labels(), CloseCode::DONE),
            }
        }
        let Some((dialling, members)) = self.dialled(id) else {
            return;
        };
        let in_use = members.first().map(|member| member.forward);
        members.sort_by_key(|member| match Some(member.forward) == in_use {
            true => member.metric.rank_as_incumbent(),
            false => member.metric.rank(),
        });
        let surplus = members.split_off(members.len().min(dialling.options.max_routes.into()));
        dialling.end_round(now, members);
        for member in surplus {
            self.by_label.remove(&member.consume);
            switch.release(member.labels(), CloseCode::ABANDONED);
        }
        self.report(switch.cx, id);
    }

    /// Takes a failed setup, and returns the routes to try next, which avoid the node at fault.
    pub fn handle_failure(
        &mut self,
        switch: &mut Switch,
        id: GroupId,
        code: FailureCode,
        culprit: Id,
    ) -> Vec<Route> {
        let Some((dialling, members)) = self.dialled(id) else {
            return Vec::new();
        };
        let mut paths = std::mem::take(&mut dialling.candidates);
        let by_responder = paths.first().is_some_and(|path| path.end() == culprit);
        let refusal = match code {
            FailureCode::REFUSED => Some(GroupError::Refused),
            FailureCode::QUOTA => Some(GroupError::Busy),
            FailureCode::NO_GROUP => Some(GroupError::Closed),
            _ => None,
        };
        if !by_responder {
            dialling.avoided.add(switch.cx.now, culprit);
        } else if let Some(why) = refusal.filter(|_| members.is_empty()) {
            self.end(switch, id, why);
            return Vec::new();
        }
        paths.retain(|path| path.nodes().all(|node| node != culprit));
        self.handle_paths(switch.cx.now, id, paths)
    }

    fn dialled(&mut self, id: GroupId) -> Option<(&mut Dialling, &mut Vec<Member>)> {
        let group = self.open.get_mut(&id)?;
        Some((group.dialling.as_mut()?, &mut group.members))
    }
}
