//! Route groups: the routes between two ports, of which one at a time carries the data.
//!
//! The dialler chooses that one, and finds more. The responder answers on whichever it last heard
//! data on.

mod accepting;
mod dialling;
mod member;
mod shunned;

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use bytes::Bytes;
pub use dialling::DialOptions;
use dialling::Dialling;
use member::{Member, Need};

use super::{CloseCode, Descriptor, LabelPacket, PacketKind, RouteId};
use crate::{
    Id, Time,
    mesh::{Metric, Output, Router, pace::Throttle},
};

pub(super) const MAX_ROUTES: u8 = 4;
/// How long a dial may take, and how long an open group waits for a route after losing its last.
const DIAL_PATIENCE: Duration = Duration::from_secs(15);
const REPAIR_PATIENCE: Duration = Duration::from_secs(60);

/// Names a route group for as long as the router runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GroupId(u64);

/// Something that happened to a route group.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum GroupEvent {
    /// It can carry data.
    Opened {
        /// Its ends. The source is the dialler, whose key has signed the setup.
        descriptor: Descriptor,
        /// Whether this end dialled.
        dialled: bool,
        /// The cost of the route in use.
        path: Metric,
    },
    /// Data now takes a route of this cost. Some may have been lost or reordered.
    Moved(Metric),
    /// A datagram arrived. Nothing has shown who really sent it.
    Data(Bytes),
    /// It is over, or never opened.
    Closed(GroupError),
}

/// Why a route group closed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GroupError {
    /// No route could be found in time.
    Unreachable,
    /// Nobody listens on that port, or the dialler is blocked.
    Refused,
    /// One of the ends has too many groups.
    Busy,
    /// The other end closed it, or has restarted.
    Closed,
}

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
pub(super) struct Groups {
    open: BTreeMap<GroupId, Group>,
    by_label: BTreeMap<RouteId, GroupId>,
    listening: BTreeSet<(Id, u16)>,
    issued: u64,
    timer: Throttle,
}

impl Groups {
    pub fn deadline(&self) -> Option<Time> {
        self.timer.deadline()
    }

    fn issue(&mut self) -> GroupId {
        self.issued += 1;
        GroupId(self.issued)
    }

    /// The group with a route that ends in this label, and that route's place in it.
    fn by_label(&mut self, consume: RouteId) -> Option<(GroupId, &mut Group, usize)> {
        let id = *self.by_label.get(&consume)?;
        let group = self.open.get_mut(&id)?;
        let at = group
            .members
            .iter()
            .position(|member| member.consume == consume)?;
        Some((id, group, at))
    }

    fn find(&self, descriptor: Descriptor) -> Option<GroupId> {
        self.open
            .iter()
            .find(|(_, group)| group.descriptor == descriptor)
            .map(|(&id, _)| id)
    }
}

impl Router {
    /// Sends one datagram by a group's route in use, and says whether it has one.
    pub fn send_data(&mut self, now: Time, group: GroupId, payload: &[u8]) -> bool {
        self.cx.now = now;
        self.send_on(group, 0, PacketKind::DATA, payload)
    }

    /// Closes a group, after the data that has been sent on it.
    pub fn close_group(&mut self, now: Time, group: GroupId) {
        self.cx.now = now;
        let Some(Group {
            members,
            descriptor,
            ..
        }) = self.labels.groups.open.remove(&group)
        else {
            return;
        };
        for member in members {
            self.emit(member.forward, PacketKind::CLOSE, &[CloseCode::DONE.0]);
            self.labels.groups.by_label.remove(&member.consume);
        }
        for descriptor in [descriptor, descriptor.reversed()] {
            let keys = self.labels.table.rules_with_descriptor(descriptor);
            self.labels.table.delete_rules(keys);
        }
    }

    pub(super) fn on_route_packet(&mut self, consume: RouteId, packet: &LabelPacket) {
        let Some((id, group, at)) = self.labels.groups.by_label(consume) else {
            return;
        };
        let dialled = group.dialling.is_some();
        group.members[at].heard(self.cx.now);
        match packet.kind() {
            PacketKind::DATA if group.reported.is_some() => {
                if at > 0 && !dialled {
                    group.members.swap(0, at);
                    self.report(id);
                }
                self.cx
                    .emit(Output::Group(id, GroupEvent::Data(packet.payload())));
            }
            PacketKind::KEEP_ALIVE if !dialled => self.keep_alive(id, at),
            _ => {}
        }
    }

    /// A route's rules have gone. Any relay can say that the other end is done, so a group believes
    /// it only of its last route.
    pub(super) fn on_route_closed(&mut self, consume: RouteId, code: CloseCode) {
        let now = self.cx.now;
        let Some((id, group, at)) = self.labels.groups.by_label(consume) else {
            return;
        };
        let lost = group.members.remove(at);
        if at == 0 {
            group.members.sort_by_key(|member| member.metric);
        }
        let over = group.members.is_empty() && code == CloseCode::DONE;
        if group.reported.is_some() {
            group.expires = now + REPAIR_PATIENCE;
        }
        if let Some(dialling) = &mut group.dialling {
            dialling.on_loss(now, lost.path.filter(|_| code == CloseCode::ABANDONED));
        }
        self.labels.groups.by_label.remove(&consume);
        self.labels.groups.timer.request(now);
        match over {
            true => self.end(id, GroupError::Closed),
            false => self.report(id),
        }
    }

    pub(super) fn tick_groups(&mut self) {
        let now = self.cx.now;
        if !self.labels.groups.timer.fire(now, Duration::ZERO) {
            return;
        }
        for id in self.labels.groups.open.keys().copied().collect::<Vec<_>>() {
            while let Some((at, need)) = self.group(id).and_then(|group| group.overdue(now)) {
                match need {
                    Need::KeepAlive => self.keep_alive(id, at),
                    Need::Burial => self.abandon(id, at),
                }
            }
            self.keep_dialling(id);
            let Some(group) = self.group(id) else {
                continue;
            };
            if group.is_waiting() && group.expires <= now {
                self.end(id, GroupError::Unreachable);
            } else if let Some(next) = group.deadline() {
                self.labels.groups.timer.request(next);
            }
        }
    }

    fn keep_alive(&mut self, id: GroupId, at: usize) {
        self.send_on(id, at, PacketKind::KEEP_ALIVE, &[]);
    }

    fn send_on(&mut self, id: GroupId, at: usize, kind: PacketKind, payload: &[u8]) -> bool {
        let Groups { open, timer, .. } = &mut self.labels.groups;
        let Some(member) = open
            .get_mut(&id)
            .and_then(|group| group.members.get_mut(at))
        else {
            return false;
        };
        member.sent(self.cx.now, kind);
        timer.request(member.next().0);
        let forward = member.forward;
        self.emit(forward, kind, payload)
    }

    fn enrol(&mut self, id: GroupId, member: Member) {
        let Groups {
            open,
            by_label,
            timer,
            ..
        } = &mut self.labels.groups;
        timer.request(self.cx.now);
        by_label.insert(member.consume, id);
        open.entry(id)
            .and_modify(|group| group.members.push(member));
    }

    /// Gives one route up, and tells the nodes along it.
    fn abandon(&mut self, id: GroupId, at: usize) {
        let member = self.group(id).and_then(|group| group.members.get(at));
        if let Some(&Member {
            forward, consume, ..
        }) = member
        {
            self.release([forward, consume], CloseCode::ABANDONED);
            self.on_route_closed(consume, CloseCode::ABANDONED);
        }
    }

    fn release(&mut self, [forward, consume]: [RouteId; 2], code: CloseCode) {
        self.emit(forward, PacketKind::CLOSE, &[code.0]);
        self.labels.table.delete_rules([forward, consume]);
    }

    /// Tells the app if the group has opened, or has changed its route.
    fn report(&mut self, id: GroupId) {
        let Some(group) = self.group(id) else { return };
        let Some(&Member {
            forward,
            metric: path,
            ..
        }) = group.members.first()
        else {
            return;
        };
        let enough = group
            .dialling
            .as_ref()
            .is_none_or(|dialling| dialling.suffices(group.members.len()));
        let event = match group.reported {
            Some(reported) if reported != forward => GroupEvent::Moved(path),
            None if enough => GroupEvent::Opened {
                descriptor: group.descriptor,
                dialled: group.dialling.is_some(),
                path,
            },
            _ => return,
        };
        group.reported = Some(forward);
        self.cx.emit(Output::Group(id, event));
    }

    fn end(&mut self, id: GroupId, why: GroupError) {
        self.close_group(self.cx.now, id);
        self.cx.emit(Output::Group(id, GroupEvent::Closed(why)));
    }

    fn group(&mut self, id: GroupId) -> Option<&mut Group> {
        self.labels.groups.open.get_mut(&id)
    }
}

impl Group {
    /// Whether it is yet to open, or has no route.
    fn is_waiting(&self) -> bool {
        self.reported.is_none() || self.members.is_empty()
    }

    fn overdue(&self, now: Time) -> Option<(usize, Need)> {
        let needs = self.members.iter().map(Member::next).enumerate();
        needs
            .filter(|(_, (due, _))| *due <= now)
            .map(|(at, (_, need))| (at, need))
            .next()
    }

    fn deadline(&self) -> Option<Time> {
        let members = self.members.iter().map(|member| member.next().0);
        let search = self.dialling.as_ref().and_then(Dialling::deadline);
        members
            .chain(search)
            .chain(self.is_waiting().then_some(self.expires))
            .min()
    }
}
