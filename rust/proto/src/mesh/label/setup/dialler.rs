//! The dialler's side: reserve labels on every node, then add the transit rules, the responder's,
//! and last its own. If any step fails, every node is told to undo its part.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use rand::RngExt;

use super::{Call, FailureCode, RulePair, SetupPacket};
use crate::{
    Id, Time,
    mesh::{
        Metric, Router,
        label::{Action, GroupId, NextHop, Route, RouteId, Rule, TransportId, table::Session},
        pace::Throttle,
    },
    wire,
};

/// Each step gets four round trips, up to this, and a further wait for its kind of path.
const MAX_TRIPS: Duration = Duration::from_secs(5);
const FAST_STEP: Duration = Duration::from_secs(1);
const SLOW_STEP: Duration = Duration::from_secs(4);

/// How a request ended.
pub(in crate::mesh::label) struct Outcome {
    /// `RoutesCreated` or `Failure`.
    pub packet: SetupPacket,
    /// The dialler's own rules for each route that was created.
    pub rules: Vec<[Rule; 2]>,
    /// The node at which it failed.
    pub culprit: Option<Id>,
}

#[derive(Clone, Copy)]
enum Step {
    Reserve,
    Transit,
    Responder,
}

/// A node on one or more of the routes.
#[derive(Default)]
struct Party {
    way: Vec<TransportId>,
    /// Two for each route through it.
    labels_needed: u8,
    labels: Vec<RouteId>,
    rules: Vec<RulePair>,
}

struct Setup {
    group: GroupId,
    session: Session,
    routes: Vec<Route>,
    /// The dialler's own node too.
    parties: BTreeMap<Id, Party>,
    step: Step,
    awaited: BTreeSet<Id>,
    due: Time,
}

#[derive(Default)]
pub(in crate::mesh::label) struct Setups {
    /// At most one for each group.
    open: BTreeMap<u64, Setup>,
    timer: Throttle,
}

impl Setups {
    pub fn deadline(&self) -> Option<Time> {
        self.timer.deadline()
    }
}

impl Setup {
    fn new(group: GroupId, session: Session, routes: Vec<Route>) -> Self {
        let mut parties = BTreeMap::<_, Party>::new();
        for Route { path, .. } in &routes {
            for (depth, node) in path.nodes().enumerate() {
                let way = || Party {
                    way: path.transports().take(depth).collect(),
                    ..Party::default()
                };
                parties.entry(node).or_insert_with(way).labels_needed += 2;
            }
        }
        Self {
            group,
            session,
            routes,
            parties,
            step: Step::Reserve,
            awaited: BTreeSet::new(),
            due: Time::ZERO,
        }
    }

    /// Works out every node's rules from the labels that they have reserved.
    fn write_rules(&mut self) -> Option<()> {
        for &Route {
            descriptor,
            ref path,
            keep_alive,
            resumes,
        } in &self.routes
        {
            let mut take = |node| {
                let labels = &mut self.parties.get_mut(&node)?.labels;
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
                    keep_alive,
                    key,
                    action,
                });
                self.parties.get_mut(&node)?.rules.push(RulePair {
                    rules,
                    metric: path.metric(),
                    resumes,
                });
            }
        }
        Some(())
    }

    fn patience(&self) -> Duration {
        let of = |path: Metric| {
            (path.rtt() * 4).min(MAX_TRIPS) + if path.slow { SLOW_STEP } else { FAST_STEP }
        };
        self.routes
            .iter()
            .map(|route| of(route.path.metric()))
            .max()
            .unwrap_or_default()
    }
}

impl Router {
    /// Takes a group's `CreateRoutes`. The [`Outcome`] goes back to the group.
    pub(in crate::mesh::label) fn set_up(&mut self, group: GroupId, packet: SetupPacket) {
        let SetupPacket::CreateRoutes(routes) = packet else {
            return;
        };
        let Some(dialler) = routes.first().map(|route| route.descriptor.source) else {
            return;
        };
        let session = Session {
            dialler,
            request: self.cx.rng.random(),
        };
        let mut setup = Setup::new(group, session, routes);
        let Some(own) = setup.parties.get_mut(&self.cx.id) else {
            return;
        };
        match self
            .labels
            .table
            .reserve_keys(&mut self.cx, session, None, own.labels_needed.into())
        {
            Ok(labels) => own.labels = labels,
            Err(code) => return self.roll_back(setup, self.cx.id, code),
        }
        self.begin(setup, Step::Reserve);
    }

    pub(in crate::mesh::label) fn tick_setups(&mut self) {
        let (now, setups) = (self.cx.now, &mut self.labels.setups);
        if !setups.timer.fire(now, Duration::ZERO) {
            return;
        }
        for (_, setup) in std::mem::take(&mut setups.open) {
            // Of the nodes that are silent, the nearest is the likeliest to be at fault.
            let silent = setup
                .parties
                .iter()
                .filter(|(node, _)| setup.awaited.contains(node));
            match silent
                .min_by_key(|(_, party)| party.way.len())
                .filter(|_| setup.due <= now)
            {
                Some((&culprit, _)) => self.roll_back(setup, culprit, FailureCode::TIMED_OUT),
                None => self.await_answers(setup),
            }
        }
    }

    pub(super) fn on_setup_answer(&mut self, call: &Call) {
        let Some(mut setup) = self.labels.setups.open.remove(&call.request) else {
            return;
        };
        let Some(party) = setup.parties.get_mut(&call.node) else {
            return self.await_answers(setup);
        };
        match (wire::decode(&call.packet), setup.step) {
            (Ok(SetupPacket::Failure(code, _)), _) => {
                return self.roll_back(setup, call.node, code);
            }
            _ if !setup.awaited.remove(&call.node) => {}
            (Ok(SetupPacket::RouteIdsReserved(labels)), Step::Reserve)
                if labels.len() == usize::from(party.labels_needed) =>
            {
                party.labels = labels;
            }
            (Ok(SetupPacket::RulesAdded(_)), Step::Transit | Step::Responder) => {}
            _ => return self.roll_back(setup, call.node, FailureCode::INVALID),
        }
        self.await_answers(setup);
    }

    fn begin(&mut self, mut setup: Setup, step: Step) {
        let responder = setup.routes.first().map(|route| route.path.end());
        let mut calls = Vec::new();
        for (&node, party) in setup
            .parties
            .iter()
            .filter(|&(&node, _)| node != self.cx.id)
        {
            let packet = match (step, Some(node) == responder) {
                (Step::Reserve, _) => SetupPacket::ReserveRouteIds(party.labels_needed),
                (Step::Transit, false) | (Step::Responder, true) => {
                    SetupPacket::AddRules(party.rules.clone())
                }
                _ => continue,
            };
            calls.extend(self.call(setup.session, node, party, &packet));
        }
        setup.awaited = calls.iter().map(|call| call.node).collect();
        (setup.step, setup.due) = (step, self.cx.now + setup.patience());
        // A call with no first link fails at once, so the setup must be there to hear of it.
        let request = setup.session.request;
        self.await_answers(setup);
        for call in calls {
            if self.labels.setups.open.contains_key(&request) {
                self.on_call(None, call);
            }
        }
    }

    /// Puts a setup back to wait, or moves it on if everyone has answered.
    fn await_answers(&mut self, mut setup: Setup) {
        match setup.step {
            _ if !setup.awaited.is_empty() => {
                self.labels.setups.timer.request(setup.due);
                self.labels.setups.open.insert(setup.session.request, setup);
            }
            Step::Reserve => match setup.write_rules() {
                Some(()) => self.begin(setup, Step::Transit),
                None => self.roll_back(setup, self.cx.id, FailureCode::INVALID),
            },
            Step::Transit => self.begin(setup, Step::Responder),
            Step::Responder => self.finish(setup),
        }
    }

    fn finish(&mut self, setup: Setup) {
        let own = setup
            .parties
            .get(&self.cx.id)
            .into_iter()
            .flat_map(|own| &own.rules);
        let rules: Vec<_> = own.map(|pair| pair.rules).collect();
        if let Err(code) = rules
            .iter()
            .try_for_each(|&pair| self.bind(setup.session, pair))
        {
            return self.roll_back(setup, self.cx.id, code);
        }
        let outcome = Outcome {
            packet: SetupPacket::RoutesCreated(setup.routes),
            rules,
            culprit: None,
        };
        self.on_setup_outcome(setup.group, outcome);
    }

    fn roll_back(&mut self, setup: Setup, culprit: Id, code: FailureCode) {
        tracing::debug!(?culprit, %code, "a route setup failed");
        self.undo(setup.session);
        let us = self.cx.id;
        for (&node, party) in setup.parties.iter().filter(|&(&node, _)| node != us) {
            let call = self.call(setup.session, node, party, &FailureCode::ROLLED_BACK.into());
            call.into_iter().for_each(|call| self.on_call(None, call));
        }
        self.on_setup_outcome(
            setup.group,
            Outcome {
                packet: code.into(),
                rules: Vec::new(),
                culprit: Some(culprit),
            },
        );
    }

    /// `None` if the dialling user has been removed meanwhile.
    fn call(
        &self,
        session: Session,
        node: Id,
        party: &Party,
        packet: &SetupPacket,
    ) -> Option<Call> {
        Some(Call::new(
            self.cx.users.get(&session.dialler)?,
            session.request,
            node,
            &party.way,
            packet,
        ))
    }
}
