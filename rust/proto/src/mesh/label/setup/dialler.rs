//! The dialler's side: reserve labels on every node, then add the transit rules, the responder's,
//! and last its own. If any step fails, every node is told to undo its part.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use rand::RngExt;

use super::serve::pass_on;
use crate::{
    Id, Time,
    mesh::{
        Metric,
        label::{
            Action, FailureCode, GroupId, NextHop, Path, Route, RouteId, Rule, RulePair,
            SetupMessage, SetupPacket, Switch, TransportId, table::SetupId,
        },
        pace::Throttle,
    },
    wire,
};

/// Each step gets four round trips, up to this, and a further wait for its kind of path.
const MAX_TRIPS: Duration = Duration::from_secs(5);
const FAST_STEP: Duration = Duration::from_secs(1);
const SLOW_STEP: Duration = Duration::from_secs(4);

/// How a group's request ended.
pub(crate) enum Outcome {
    /// These routes stand. Each comes with the dialler's own two rules.
    Created(GroupId, Vec<(Path, [Rule; 2])>),
    /// The request failed at this node, and has been rolled back.
    Failed(GroupId, FailureCode, Id),
}

#[derive(Clone, Copy)]
enum Step {
    Reserve,
    Transit,
    Responder,
}

/// A node on one or more of the routes.
#[derive(Default)]
struct Participant {
    /// The source route from the dialler.
    links: Vec<TransportId>,
    /// Two for each route through it.
    labels_needed: u8,
    labels: Vec<RouteId>,
    rules: Vec<RulePair>,
}

struct Setup {
    group: GroupId,
    id: SetupId,
    routes: Vec<Route>,
    /// The dialler's own node too.
    participants: BTreeMap<Id, Participant>,
    step: Step,
    awaited: BTreeSet<Id>,
    due: Time,
}

#[derive(Default)]
pub(crate) struct Setups {
    /// At most one for each group.
    open: BTreeMap<u64, Setup>,
    timer: Throttle,
}

impl Setup {
    fn new(group: GroupId, id: SetupId, routes: Vec<Route>) -> Self {
        let mut participants = BTreeMap::<_, Participant>::new();
        for Route { path, .. } in &routes {
            for (depth, node) in path.nodes().enumerate() {
                let new = || Participant {
                    links: path.transports().take(depth).collect(),
                    ..Participant::default()
                };
                participants.entry(node).or_insert_with(new).labels_needed += 2;
            }
        }
        Self {
            group,
            id,
            routes,
            participants,
            step: Step::Reserve,
            awaited: BTreeSet::new(),
            due: Time::ZERO,
        }
    }

    /// Works out every node's rules from the labels that they have reserved.
    fn write_rules(&mut self) -> Option<()> {
        for route in &self.routes {
            let (descriptor, path) = (route.descriptor, &route.path);
            let mut take = |node| {
                let labels = &mut self.participants.get_mut(&node)?.labels;
                Some([labels.pop()?, labels.pop()?])
            };
            let labels: Vec<_> = path.nodes().map(&mut take).collect::<Option<_>>()?;
            for (at, node) in path.nodes().enumerate() {
                let [out, back] = labels[at];
                let onward = path.hops.get(at).map(|hop| NextHop {
                    route: labels[at + 1][0],
                    transport: hop.transport,
                });
                let backward = at.checked_sub(1).map(|at| NextHop {
                    route: labels[at][1],
                    transport: path.hops[at].transport,
                });
                let reversed = descriptor.reversed();
                let pair = match (onward, backward) {
                    (Some(onward), Some(backward)) => [
                        (out, Action::IntermediaryForward(onward)),
                        (back, Action::IntermediaryForward(backward)),
                    ],
                    (Some(onward), None) => [
                        (out, Action::Forward(descriptor, onward)),
                        (back, Action::Consume(reversed)),
                    ],
                    (None, backward) => [
                        (back, Action::Forward(reversed, backward?)),
                        (out, Action::Consume(descriptor)),
                    ],
                };
                let rules = pair.map(|(key, action)| Rule {
                    keep_alive: route.keep_alive,
                    key,
                    action,
                });
                self.participants.get_mut(&node)?.rules.push(RulePair {
                    rules,
                    metric: path.metric(),
                    resumes: route.resumes,
                });
            }
        }
        Some(())
    }

    fn step_timeout(&self) -> Duration {
        let of = |path: Metric| {
            (path.rtt() * 4).min(MAX_TRIPS) + if path.slow { SLOW_STEP } else { FAST_STEP }
        };
        let timeouts = self.routes.iter().map(|route| of(route.path.metric()));
        timeouts.max().unwrap_or_default()
    }

    /// A request to each other node that `packet` has something for. There are none if the dialling
    /// user has been removed meanwhile.
    fn messages(
        &self,
        switch: &Switch,
        packet: impl Fn(Id, &Participant) -> Option<SetupPacket>,
    ) -> Vec<SetupMessage> {
        let (key, request) = (switch.cx.users.get(&self.id.dialler), self.id.request);
        let message = |(&node, it): (&Id, &Participant)| {
            let packet = packet(node, it).filter(|_| node != switch.cx.id)?;
            Some(SetupMessage::new(key?, request, node, &it.links, &packet))
        };
        self.participants.iter().filter_map(message).collect()
    }

    /// Installs the dialler's own rules, which is the last step.
    fn finish(self, switch: &mut Switch) -> Outcome {
        let us = switch.cx.id;
        let own = self.participants.get(&us).into_iter();
        let pairs: Vec<_> = own.flat_map(|own| &own.rules).map(|it| it.rules).collect();
        if let Err(code) = pairs.iter().try_for_each(|&it| switch.install(self.id, it)) {
            return self.roll_back(switch, us, code);
        }
        let paths = self.routes.into_iter().map(|route| route.path);
        Outcome::Created(self.group, paths.zip(pairs).collect())
    }

    fn roll_back(self, switch: &mut Switch, culprit: Id, code: FailureCode) -> Outcome {
        tracing::debug!(?culprit, %code, "a route setup failed");
        switch.table.undo(self.id);
        for message in self.messages(switch, |_, _| Some(FailureCode::ROLLED_BACK.into())) {
            // A node that cannot be told lets its labels expire.
            _ = pass_on(switch, message);
        }
        Outcome::Failed(self.group, code, culprit)
    }
}

impl Setups {
    /// Starts to set up a group's routes, if there are any.
    pub fn start(
        &mut self,
        switch: &mut Switch,
        group: GroupId,
        routes: Vec<Route>,
    ) -> Option<Outcome> {
        let id = SetupId {
            dialler: routes.first()?.descriptor.source,
            request: switch.cx.rng.random(),
        };
        let (us, mut setup) = (switch.cx.id, Setup::new(group, id, routes));
        let own = setup.participants.get_mut(&us)?;
        let count = own.labels_needed.into();
        match switch.table.reserve_keys(switch.cx, id, None, count) {
            Ok(labels) => own.labels = labels,
            Err(code) => return Some(setup.roll_back(switch, us, code)),
        }
        self.begin(switch, setup, Step::Reserve)
    }

    pub fn handle_answer(&mut self, switch: &mut Switch, answer: &SetupMessage) -> Option<Outcome> {
        let (node, mut setup) = (answer.node, self.open.remove(&answer.request)?);
        let Some(participant) = setup.participants.get_mut(&node) else {
            return self.advance(switch, setup);
        };
        match (wire::decode(&answer.packet), setup.step) {
            (Ok(SetupPacket::Failure(code, _)), _) => {
                return Some(setup.roll_back(switch, node, code));
            }
            _ if !setup.awaited.remove(&node) => {}
            (Ok(SetupPacket::RouteIdsReserved(labels)), Step::Reserve)
                if labels.len() == usize::from(participant.labels_needed) =>
            {
                participant.labels = labels;
            }
            (Ok(SetupPacket::RulesAdded(_)), Step::Transit | Step::Responder) => {}
            _ => return Some(setup.roll_back(switch, node, FailureCode::INVALID)),
        }
        self.advance(switch, setup)
    }

    pub fn poll_timeout(&self) -> Option<Time> {
        self.timer.deadline()
    }

    /// The requests to pass to [`Self::handle_timeout`].
    pub fn due(&mut self, now: Time) -> Vec<u64> {
        self.timer.fire_for(now, &self.open)
    }

    pub fn handle_timeout(&mut self, switch: &mut Switch, request: u64) -> Option<Outcome> {
        let setup = self.open.remove(&request)?;
        // Of the nodes that are silent, the nearest is the likeliest to be at fault.
        let distance = |node: &&Id| setup.participants.get(node).map(|it| it.links.len());
        match setup.awaited.iter().min_by_key(distance) {
            Some(&culprit) if setup.due <= switch.cx.now => {
                Some(setup.roll_back(switch, culprit, FailureCode::TIMED_OUT))
            }
            _ => self.advance(switch, setup),
        }
    }

    fn begin(&mut self, switch: &mut Switch, mut setup: Setup, step: Step) -> Option<Outcome> {
        let responder = setup.routes.first().map(|route| route.path.end());
        let messages = setup.messages(switch, |node, it| match (step, Some(node) == responder) {
            (Step::Reserve, _) => Some(SetupPacket::ReserveRouteIds(it.labels_needed)),
            (Step::Transit, false) | (Step::Responder, true) => {
                Some(SetupPacket::AddRules(it.rules.clone()))
            }
            _ => None,
        });
        setup.awaited = messages.iter().map(|message| message.node).collect();
        (setup.step, setup.due) = (step, switch.cx.now + setup.step_timeout());
        match messages.into_iter().try_for_each(|it| pass_on(switch, it)) {
            Ok(()) => self.advance(switch, setup),
            Err(code) => Some(setup.roll_back(switch, switch.cx.id, code)),
        }
    }

    /// Moves a setup on if everyone has answered, or else puts it back to wait.
    fn advance(&mut self, switch: &mut Switch, mut setup: Setup) -> Option<Outcome> {
        match setup.step {
            _ if !setup.awaited.is_empty() => {
                self.timer.request(setup.due);
                self.open.insert(setup.id.request, setup);
                None
            }
            Step::Reserve => match setup.write_rules() {
                Some(()) => self.begin(switch, setup, Step::Transit),
                None => Some(setup.roll_back(switch, switch.cx.id, FailureCode::INVALID)),
            },
            Step::Transit => self.begin(switch, setup, Step::Responder),
            Step::Responder => Some(setup.finish(switch)),
        }
    }
}
