//! The responder's work for a group: whom it lets in, and taking the routes that they bring.

use super::{Group, Groups, MAX_ROUTES, member::Member};
use crate::{
    Id,
    limits::{ROUTE_GROUPS, ROUTE_GROUPS_BY_DIALLER},
    mesh::{
        context::Context,
        label::{Descriptor, FailureCode, RulePair, Switch},
    },
};

/// Others may dial only while there are fewer groups than this, which leaves room for our own.
const MAX_ACCEPTED: usize = ROUTE_GROUPS.most / 4 * 3;

impl Groups {
    pub fn listen(&mut self, user: Id, port: u16, on: bool) {
        match on {
            true => self.listening.insert((user, port)),
            false => self.listening.remove(&(user, port)),
        };
    }

    /// Whether this end takes a route from a dialler.
    pub fn admit(&self, cx: &Context, ends: Descriptor, resumes: bool) -> Result<(), FailureCode> {
        let (dialler, user) = (ends.source, ends.destination);
        if !cx.hosts(user) || cx.hosts(dialler) || cx.blocked.contains(&dialler) {
            return Err(FailureCode::REFUSED);
        }
        if self.find(ends).is_some() {
            return Ok(());
        }
        if resumes {
            return Err(FailureCode::NO_GROUP);
        }
        if !self.listening.contains(&(user, ends.destination_port)) {
            return Err(FailureCode::REFUSED);
        }
        let groups = self.open.values();
        let theirs = groups.filter(|it| it.descriptor.source == dialler).count();
        if !cx
            .refusals
            .check(ROUTE_GROUPS, self.open.len() < MAX_ACCEPTED)
            || !cx.refusals.allow(ROUTE_GROUPS_BY_DIALLER, theirs + 1)
        {
            return Err(FailureCode::QUOTA);
        }
        Ok(())
    }

    pub fn accept_route(&mut self, switch: &mut Switch, ends: Descriptor, pair: RulePair) {
        let now = switch.cx.now;
        let id = self.find(ends).unwrap_or_else(|| self.issue());
        let group = self.open.entry(id).or_insert_with(|| Group::new(ends, now));
        // The dialler adds routes before it drops those that they replace.
        if group.members.len() >= 2 * usize::from(MAX_ROUTES) {
            self.abandon(switch, id, 1);
        }
        self.add_member(now, id, Member::new(now, pair.rules, pair.metric, None));
        self.report(switch.cx, id);
    }
}
