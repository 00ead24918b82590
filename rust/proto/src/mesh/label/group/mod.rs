//! Route groups: the routes between two ports, of which one at a time carries the data.
//!
//! The dialler chooses the route in use, and finds more. The responder answers on the route that
//! last brought it data.

mod avoided;
mod dialler;
mod dialling;
mod member;
mod responder;

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

pub use dialling::DialOptions;
use dialling::Dialling;
pub(super) use dialling::MAX_ROUTES;
use member::{Member, Need};

use super::{
    CloseCode, Descriptor, GroupError, GroupEvent, GroupId, LabelPacket, PacketKind, RouteId,
    Switch,
};
use crate::{
    Id, Time,
    mesh::{Output, context::Context, pace::Throttle},
};

/// How long an open group waits for a route after losing its last.
const REPAIR_TIMEOUT: Duration = Duration::from_secs(60);

struct Group {
    /// From the dialler to the responder.
    descriptor: Descriptor,
    /// The one in use first.
    members: Vec<Member>,
    /// The route that the app was last told of, once it has been told that the group is open.
    reported: Option<RouteId>,
    /// When to give up, unless it is open and has a route.
    expires: Time,
    dialling: Option<Dialling>,
}

#[derive(Default)]
pub(crate) struct Groups {
    open: BTreeMap<GroupId, Group>,
    by_label: BTreeMap<RouteId, GroupId>,
    listening: BTreeSet<(Id, u16)>,
    issued: u64,
    timer: Throttle,
}

impl Groups {
    pub fn send_data(&mut self, switch: &mut Switch, id: GroupId, payload: &[u8]) -> bool {
        self.send_on(switch, id, 0, PacketKind::DATA, payload)
    }

    pub fn close(&mut self, switch: &mut Switch, id: GroupId) {
        let Some(group) = self.open.remove(&id) else {
            return;
        };
        for member in group.members {
            switch.send(member.forward, PacketKind::CLOSE, &[CloseCode::DONE.0]);
            self.by_label.remove(&member.consume);
        }
        for descriptor in [group.descriptor, group.descriptor.reversed()] {
            let keys = switch.table.rules_with_descriptor(descriptor);
            switch.table.delete_rules(keys);
        }
    }

    /// Takes a packet whose route ends here.
    pub fn handle_packet(&mut self, switch: &mut Switch, packet: &LabelPacket) {
        if let Some(code) = packet.close_code() {
            return self.handle_closed(switch, packet.route(), code);
        }
        let Some((id, group, at)) = self.by_label(packet.route()) else {
            return;
        };
        let dialled = group.dialling.is_some();
        group.members[at].heard(switch.cx.now);
        match packet.kind() {
            PacketKind::DATA if group.reported.is_some() => {
                if at > 0 && !dialled {
                    group.members.swap(0, at);
                    self.report(switch.cx, id);
                }
                let data = GroupEvent::Data(packet.payload());
                switch.cx.emit(Output::Group(id, data));
            }
            PacketKind::KEEP_ALIVE if !dialled => self.keep_alive(switch, id, at),
            _ => {}
        }
    }

    /// A route's rules have gone. Any relay can claim that the other end is done, so a group ends
    /// on that claim only if the route was its last.
    pub fn handle_closed(&mut self, switch: &mut Switch, consume: RouteId, code: CloseCode) {
        let now = switch.cx.now;
        let Some((id, group, at)) = self.by_label(consume) else {
            return;
        };
        let lost = group.members.remove(at);
        if at == 0 {
            group.members.sort_by_key(|member| member.metric);
        }
        let over = group.members.is_empty() && code == CloseCode::DONE;
        if group.reported.is_some() {
            group.expires = now + REPAIR_TIMEOUT;
        }
        if let Some(dialling) = &mut group.dialling {
            dialling.handle_loss(now, lost.path.filter(|_| code == CloseCode::ABANDONED));
        }
        self.by_label.remove(&consume);
        self.timer.request(now);
        match over {
            true => self.end(switch, id, GroupError::Closed),
            false => self.report(switch.cx, id),
        }
    }

    pub fn poll_timeout(&self) -> Option<Time> {
        self.timer.deadline()
    }

    /// The groups whose routes, searches and expiry are to be checked, in that order.
    pub fn due(&mut self, now: Time) -> Vec<GroupId> {
        self.timer.fire_for(now, &self.open)
    }

    /// Sends the keep-alives that are due, and gives up the routes that have stayed silent.
    pub fn check_routes(&mut self, switch: &mut Switch, id: GroupId) {
        while let Some((at, need)) = self.open.get(&id).and_then(|it| it.overdue(switch.cx.now)) {
            match need {
                Need::KeepAlive => self.keep_alive(switch, id, at),
                Need::Abandonment => self.abandon(switch, id, at),
            }
        }
    }

    /// Ends a group that has waited too long for a route, or else sets the timer for it.
    pub fn check_expiry(&mut self, switch: &mut Switch, id: GroupId) {
        let Some(group) = self.open.get(&id) else {
            return;
        };
        if group.is_waiting() && group.expires <= switch.cx.now {
            self.end(switch, id, GroupError::Unreachable);
        } else if let Some(next) = group.deadline() {
            self.timer.request(next);
        }
    }

    fn keep_alive(&mut self, switch: &mut Switch, id: GroupId, at: usize) {
        self.send_on(switch, id, at, PacketKind::KEEP_ALIVE, &[]);
    }

    fn send_on(
        &mut self,
        switch: &mut Switch,
        id: GroupId,
        at: usize,
        kind: PacketKind,
        payload: &[u8],
    ) -> bool {
        let Some(member) = self.open.get_mut(&id).and_then(|it| it.members.get_mut(at)) else {
            return false;
        };
        member.sent(switch.cx.now, kind);
        self.timer.request(member.next().0);
        switch.send(member.forward, kind, payload)
    }

    fn add_member(&mut self, now: Time, id: GroupId, member: Member) {
        self.timer.request(now);
        self.by_label.insert(member.consume, id);
        self.open.entry(id).and_modify(|it| it.members.push(member));
    }

    /// Gives one route up, and tells the nodes along it.
    fn abandon(&mut self, switch: &mut Switch, id: GroupId, at: usize) {
        if let Some(member) = self.open.get(&id).and_then(|group| group.members.get(at)) {
            switch.release(member.labels(), CloseCode::ABANDONED);
            self.handle_closed(switch, member.consume, CloseCode::ABANDONED);
        }
    }

    fn report(&mut self, cx: &mut Context, id: GroupId) {
        if let Some(event) = self.open.get_mut(&id).and_then(Group::take_news) {
            cx.emit(Output::Group(id, event));
        }
    }

    fn end(&mut self, switch: &mut Switch, id: GroupId, why: GroupError) {
        self.close(switch, id);
        switch.cx.emit(Output::Group(id, GroupEvent::Closed(why)));
    }

    fn issue(&mut self) -> GroupId {
        self.issued += 1;
        GroupId(self.issued)
    }

    /// The group with a route that ends in this label, and that route's index in it.
    fn by_label(&mut self, consume: RouteId) -> Option<(GroupId, &mut Group, usize)> {
        let id = *self.by_label.get(&consume)?;
        let group = self.open.get_mut(&id)?;
        let at = group.members.iter().position(|it| it.consume == consume)?;
        Some((id, group, at))
    }

    fn find(&self, descriptor: Descriptor) -> Option<GroupId> {
        let mut groups = self.open.iter();
        groups.find_map(|(&id, group)| (group.descriptor == descriptor).then_some(id))
    }
}

impl Group {
    fn new(descriptor: Descriptor, expires: Time) -> Self {
        Self {
            descriptor,
            members: Vec::new(),
            reported: None,
            expires,
            dialling: None,
        }
    }

    /// Whether the group is yet to open, or has no route.
    fn is_waiting(&self) -> bool {
        self.reported.is_none() || self.members.is_empty()
    }

    /// What to tell the app, if the group has just opened or changed its route.
    fn take_news(&mut self) -> Option<GroupEvent> {
        let (in_use, dialling) = (self.members.first()?, self.dialling.as_ref());
        let event = match self.reported {
            Some(reported) if reported != in_use.forward => GroupEvent::Moved(in_use.metric),
            None if dialling.is_none_or(|it| it.suffices(self.members.len())) => {
                GroupEvent::Opened {
                    descriptor: self.descriptor,
                    dialled: dialling.is_some(),
                    path: in_use.metric,
                }
            }
            _ => return None,
        };
        self.reported = Some(in_use.forward);
        Some(event)
    }

    fn overdue(&self, now: Time) -> Option<(usize, Need)> {
        let mut needs = self.members.iter().map(Member::next).enumerate();
        needs.find_map(|(at, (due, need))| (due <= now).then_some((at, need)))
    }

    fn deadline(&self) -> Option<Time> {
        let members = self.members.iter().map(|member| member.next().0);
        let search = self.dialling.as_ref().and_then(|it| it.next_search);
        let expiry = self.is_waiting().then_some(self.expires);
        members.chain(search).chain(expiry).min()
    }
}
