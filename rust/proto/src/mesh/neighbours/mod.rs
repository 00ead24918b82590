//! The connections to neighbours: who is on each port, what it costs, and whether it answers.

mod liveness;
mod rate_limits;
mod rtt;
mod turns;

use std::{collections::BTreeMap, time::Duration};

use liveness::{Liveness, Timeout};
pub(super) use rate_limits::Admission;
use rate_limits::RateLimits;
use turns::Turns;

use super::{
    Metric,
    context::Context,
    frame::{Frame, hello::Hello, rule::TransportId},
    pace::Pace,
};
use crate::{Features, Id, Module, Port, PowerProfile, Time};

/// A timer this late means that the process was not running, so answers may be waiting unread.
const STALL: Duration = Duration::from_millis(100);

/// A snapshot of one connection.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NeighbourInfo {
    /// Its local number.
    pub port: Port,
    /// The key that its handshake proved.
    pub id: Id,
    /// The kind of link.
    pub module: Module,
    /// Its round-trip time.
    pub rtt: Duration,
    /// What the neighbour understands.
    pub features: Features,
}

pub(crate) struct Neighbour {
    pub id: Id,
    pub module: Module,
    pub transport: TransportId,
    pub limits: RateLimits,
    /// Check these before sending a kind of frame or a choice that release 0.1 lacks.
    pub features: Features,
    hello: Hello,
    liveness: Liveness,
    turns: Turns,
}

impl Neighbour {
    pub fn answers(&self) -> bool {
        !self.liveness.is_silent()
    }

    pub fn relays(&self) -> bool {
        self.hello.relay
    }

    pub fn cost(&self) -> Metric {
        Metric::link(self.module.speed, self.liveness.rtt.settled())
    }

    fn ping(&mut self, cx: &mut Context, port: Port) {
        if self.liveness.start_ping(cx.now) {
            self.turns.sent_ping(cx.now);
            cx.send(port, &Frame::Ping);
        }
    }

    fn next(&self) -> Option<(Time, Timeout)> {
        let measuring = self.liveness.rtt.is_tentative();
        self.liveness.next(self.turns.next(measuring))
    }

    fn due(&self) -> Option<Time> {
        self.next().map(|(at, _)| at)
    }
}

/// News about a connection that routing must act on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum LinkFailure {
    /// Route round it.
    Silent,
    /// Close it.
    Gone,
}

pub(crate) struct Neighbours {
    ports: BTreeMap<Port, Neighbour>,
    hello: Hello,
    features: Features,
    /// No neighbour needs attention before this. Caching it spares each packet a scan.
    next_check: Option<Time>,
    stalled: bool,
}

impl Neighbours {
    pub fn new(hello: Hello, features: Features) -> Self {
        Self {
            ports: BTreeMap::new(),
            hello,
            features,
            next_check: None,
            stalled: false,
        }
    }

    pub fn get(&self, port: Port) -> Option<&Neighbour> {
        self.ports.get(&port)
    }

    pub fn get_mut(&mut self, port: Port) -> Option<&mut Neighbour> {
        self.ports.get_mut(&port)
    }

    /// Takes the deferred announcements that are now within their senders' rates.
    pub fn admit_deferred(&mut self, cx: &mut Context) -> Vec<(Port, Frame)> {
        let admit = |(&port, Neighbour { limits, .. }): (&Port, &mut Neighbour)| {
            let mut frame = Frame::Announcement(limits.deferred.take()?);
            (limits.admit(cx, port, &mut frame) == Admission::Accept).then_some((port, frame))
        };
        self.ports.iter_mut().filter_map(admit).collect()
    }

    /// The neighbours that are not silent.
    pub fn answering(&self) -> impl Iterator<Item = (Port, &Neighbour)> {
        let all = self.ports.iter().map(|(&port, it)| (port, it));
        all.filter(|(_, it)| it.answers())
    }

    /// The best connection to each neighbour that is not silent, in order of id.
    pub fn best_links(&self) -> Vec<(Port, &Neighbour)> {
        let mut links: Vec<_> = self.answering().collect();
        links.sort_by_key(|(_, neighbour)| (neighbour.id, neighbour.cost()));
        links.dedup_by_key(|(_, neighbour)| neighbour.id);
        links
    }

    pub fn snapshot(&self) -> Vec<NeighbourInfo> {
        let info = |(port, n): (Port, &Neighbour)| NeighbourInfo {
            port,
            id: n.id,
            module: n.module.clone(),
            rtt: n.cost().rtt(),
            features: n.features,
        };
        self.answering().map(info).collect()
    }

    /// This node's own pace.
    pub fn pace(&self) -> Pace {
        self.hello.pace
    }

    /// The pace that this node keeps with one neighbour.
    pub fn pace_with(&self, neighbour: &Neighbour) -> Pace {
        self.hello.pace.shared_with(neighbour.hello.pace)
    }

    /// Greets a new neighbour on the lowest free port.
    pub fn add(&mut self, cx: &mut Context, id: Id, module: Module, rtt: Duration) -> Port {
        let numbered = self.ports.keys().zip(1..);
        let taken = numbered.take_while(|&(port, n)| port.0 == n).last();
        let port = Port(taken.map_or(1, |(_, n)| n + 1));
        let greeting = Frame::Hello(self.hello, module.name.clone(), Some(self.features));
        let neighbour = Neighbour {
            id,
            transport: TransportId::new(cx.id, id, &module.name),
            limits: RateLimits::default(),
            features: Features::NONE,
            hello: Hello::new(false, PowerProfile::Active),
            liveness: Liveness::new(cx.now, module.speed, rtt),
            turns: Turns::new(cx.now),
            module,
        };
        self.ports.insert(port, neighbour);
        cx.send(port, &greeting);
        self.update(port, |neighbour| neighbour.ping(cx, port));
        port
    }

    pub fn remove(&mut self, port: Port) -> Option<Neighbour> {
        self.ports.remove(&port)
    }

    pub fn set_hello(&mut self, cx: &mut Context, hello: Hello) {
        self.hello = hello;
        for (&port, neighbour) in &mut self.ports {
            let theirs = (neighbour.id, neighbour.hello.pace);
            neighbour.turns.agree((cx.id, hello.pace), theirs);
            let module = neighbour.module.name.clone();
            cx.send(port, &Frame::Hello(hello, module, Some(self.features)));
        }
        self.reschedule();
    }

    pub fn handle_hello(
        &mut self,
        cx: &Context,
        port: Port,
        hello: Hello,
        module: &str,
        features: Features,
    ) {
        let ours = (cx.id, self.hello.pace);
        self.update(port, |neighbour| {
            (neighbour.hello, neighbour.features) = (hello, features);
            neighbour.turns.agree(ours, (neighbour.id, hello.pace));
            // Two apps' plugins may call one link by different names, and its id must not differ.
            neighbour.transport =
                TransportId::new(cx.id, neighbour.id, module.min(&neighbour.module.name));
        });
    }

    /// Notes a frame of any kind, and says whether it ends a silence.
    pub fn heard(&mut self, now: Time, port: Port, data: bool) -> bool {
        self.update(port, |neighbour| neighbour.liveness.heard(now, data))
    }

    pub fn handle_ping(&mut self, cx: &mut Context, port: Port) {
        cx.send(port, &Frame::Pong);
        self.end_wait(port, |neighbour| {
            let changing = neighbour.liveness.rtt.is_changing();
            if neighbour.turns.heard_ping(cx.now, changing) {
                neighbour.ping(cx, port);
            }
        });
    }

    /// Notes the answer to a ping, and says whether the link's cost moved.
    pub fn handle_pong(&mut self, now: Time, port: Port) -> bool {
        self.end_wait(port, |neighbour| neighbour.liveness.pong(now))
    }

    /// Sends data, and watches that the neighbour is still there to take it.
    pub fn send_data(&mut self, cx: &mut Context, port: Port, frame: &Frame) {
        cx.send(port, frame);
        self.update(port, |neighbour| neighbour.liveness.sent_data(cx.now));
    }

    /// Pings the neighbours that this node leads.
    pub fn handle_heartbeat(&mut self, cx: &mut Context) {
        for (&port, neighbour) in &mut self.ports {
            if neighbour.turns.leads() {
                neighbour.ping(cx, port);
            }
        }
        self.reschedule();
    }

    pub fn poll_timeout(&self) -> Option<Time> {
        self.next_check
    }

    pub fn handle_timeout(&mut self, cx: &mut Context) -> Vec<(Port, LinkFailure)> {
        let mut failures = Vec::new();
        let Some(due) = self.next_check.filter(|&due| due <= cx.now) else {
            return failures;
        };
        self.stalled = !self.stalled && cx.now - due > STALL;
        if self.stalled {
            self.next_check = Some(cx.now + STALL);
            return failures;
        }
        for (&port, neighbour) in &mut self.ports {
            match neighbour.next().filter(|&(at, _)| at <= cx.now) {
                Some((_, Timeout::Ping)) => neighbour.ping(cx, port),
                Some((_, Timeout::Silent)) => {
                    neighbour.liveness.fall_silent();
                    failures.push((port, LinkFailure::Silent));
                }
                Some((_, Timeout::Gone)) => failures.push((port, LinkFailure::Gone)),
                None => {}
            }
        }
        self.reschedule();
        failures
    }

    fn reschedule(&mut self) {
        self.next_check = self.ports.values().filter_map(Neighbour::due).min();
    }

    /// Like `update`, but also cancels the wake-up that the neighbour no longer needs. That may
    /// scan every neighbour, so it is too slow to do for each packet.
    fn end_wait<T: Default>(&mut self, port: Port, change: impl FnOnce(&mut Neighbour) -> T) -> T {
        let was_next = self.get(port).and_then(Neighbour::due) == self.next_check;
        let result = self.update(port, change);
        if was_next {
            self.reschedule();
        }
        result
    }

    fn update<T: Default>(&mut self, port: Port, change: impl FnOnce(&mut Neighbour) -> T) -> T {
        let Some(neighbour) = self.ports.get_mut(&port) else {
            return T::default();
        };
        let result = change(neighbour);
        self.next_check = self.next_check.into_iter().chain(neighbour.due()).min();
        result
    }
}
