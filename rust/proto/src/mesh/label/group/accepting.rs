//! The responder's work for a group: whom it lets in, and taking the routes that they bring.

use super::{Group, MAX_ROUTES, Member};
use crate::{
    Id,
    limits::{ROUTE_GROUPS, ROUTE_GROUPS_BY_DIALLER},
    mesh::{
        Metric, Router,
        label::{Descriptor, FailureCode, Rule},
    },
};

/// Others may dial only while there are fewer groups than this, which leaves room for our own.
const MAX_ACCEPTED: usize = ROUTE_GROUPS.most / 4 * 3;

impl Router {
    /// Starts or stops accepting dials to a user's port. Groups that are open stay so.
    pub fn listen(&mut self, user: Id, port: u16, on: bool) {
        let listening = &mut self.labels.groups.listening;
        match on {
            true => listening.insert((user, port)),
            false => listening.remove(&(user, port)),
        };
    }

    /// Whether this end takes a route from a dialler.
    pub(in crate::mesh::label) fn check_welcome(
        &self,
        descriptor: Descriptor,
        resumes: bool,
    ) -> Result<(), FailureCode> {
        let Descriptor {
            source,
            destination,
            destination_port,
            ..
        } = descriptor;
        let groups = &self.labels.groups;
        if !self.cx.users.contains_key(&destination)
            || self.cx.users.contains_key(&source)
            || self.blocked.contains(&source)
        {
            return Err(FailureCode::REFUSED);
        }
        if groups.find(descriptor).is_some() {
            return Ok(());
        }
        if resumes {
            return Err(FailureCode::NO_GROUP);
        }
        if !groups.listening.contains(&(destination, destination_port)) {
            return Err(FailureCode::REFUSED);
        }
        let theirs = groups
            .open
            .values()
            .filter(|group| group.descriptor.source == source)
            .count();
        let refusals = &self.cx.refusals;
        if !refusals.check(ROUTE_GROUPS, groups.open.len() < MAX_ACCEPTED)
            || !refusals.allow(ROUTE_GROUPS_BY_DIALLER, theirs + 1)
        {
            return Err(FailureCode::QUOTA);
        }
        Ok(())
    }

    pub(in crate::mesh::label) fn accept_route(
        &mut self,
        descriptor: Descriptor,
        rules: [Rule; 2],
        metric: Metric,
    ) {
        let groups = &mut self.labels.groups;
        let id = groups.find(descriptor).unwrap_or_else(|| groups.issue());
        let new = || Group {
            descriptor,
            members: Vec::new(),
            reported: None,
            expires: self.cx.now,
            dialling: None,
        };
        // The dialler adds routes before it drops those that they replace.
        if groups.open.entry(id).or_insert_with(new).members.len() >= 2 * usize::from(MAX_ROUTES) {
            self.abandon(id, 1);
        }
        self.enrol(id, Member::new(self.cx.now, rules, metric, None));
        self.report(id);
    }
}
