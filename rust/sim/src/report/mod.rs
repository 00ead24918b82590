//! What a run found.

mod delivery;
mod html;
mod picture;

pub use delivery::Delivery;
use delivery::mean;
pub(crate) use picture::Picture;
use serde::Serialize;
use serde_json::{Value, json};

use crate::Topology;

/// The outcome of an [`Experiment`](crate::Experiment).
pub struct Report {
    /// The measurements.
    pub figures: Figures,
    /// Every probe.
    pub traces: Vec<Trace>,
    pub(crate) names: Vec<String>,
    pub(crate) picture: Picture,
}

impl Report {
    /// One JSON object for each probe, with nodes named as in the topology.
    pub fn paths(&self) -> impl Iterator<Item = Value> {
        self.traces.iter().map(|trace| {
            let name = |&node: &usize| &self.names[node];
            let path = trace.path.as_ref().map(|path| path.iter().map(name).collect::<Vec<_>>());
            json!({"kind": trace.kind, "from": name(&trace.from), "to": name(&trace.to), "path": path})
        })
    }
}

/// How a probe travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// As a first packet does, knowing only the key.
    First,
    /// Over a label-switched route.
    Route,
}

/// One probe's journey.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Trace {
    /// How it travelled.
    pub kind: Kind,
    /// The sender.
    pub from: usize,
    /// The recipient.
    pub to: usize,
    /// The hops on the shortest path between them.
    pub shortest: usize,
    /// The nodes that it visited, if it arrived.
    pub path: Option<Vec<usize>>,
}

/// One thing that happened to the mesh, and how it coped.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Stage {
    /// What happened.
    pub name: &'static str,
    /// Whether the mesh was given time to converge.
    #[serde(skip)]
    pub(crate) waited: bool,
    /// The virtual seconds that it took, if it did.
    pub converged_s: Option<f64>,
    /// The first packets sent afterwards.
    pub probes: usize,
    /// How many of them arrived.
    pub arrived: usize,
}

/// The measurements of a run. One that could not be taken is `None`.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Figures {
    /// The run's seed.
    pub seed: u64,
    /// The nodes.
    pub nodes: usize,
    /// The links that work at the end.
    pub links: usize,
    /// The longest that any stage took to converge, in virtual seconds.
    pub converged_s: Option<f64>,
    /// The share of first packets that arrived.
    pub arrival: Option<f64>,
    /// The share of dials whose route carried its probe.
    pub arrival_route: Option<f64>,
    /// The mean of the path taken over the shortest path, for first packets.
    pub stretch_first: Option<f64>,
    /// The same for label-switched routes.
    pub stretch_route: Option<f64>,
    /// What the mean node sends in a quiet second, with headers.
    pub idle_bytes_per_node_s: Option<f64>,
    /// The same for the median node.
    pub median_idle_bytes_per_node_s: Option<f64>,
    /// The users, snake paths and location records that the busiest node holds.
    pub max_entries_per_node: Option<usize>,
    /// The same for the median node.
    pub median_entries_per_node: Option<usize>,
    /// The stages, in order.
    pub stages: Vec<Stage>,
    /// How messages fared, in a scenario that has any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delivery: Option<Delivery>,
}

impl Figures {
    pub(crate) fn new(
        seed: u64,
        topology: &Topology,
        links: usize,
        stages: Vec<Stage>,
        traces: &[Trace],
        mut idle: Vec<f64>,
        mut entries: Vec<usize>,
    ) -> Self {
        idle.sort_by(f64::total_cmp);
        entries.sort_unstable();
        let of_kind = |kind| traces.iter().filter(move |trace| trace.kind == kind);
        let arrival = |kind| mean(of_kind(kind).map(|trace| f64::from(trace.path.is_some())));
        let stretch = |kind| {
            let hops = |trace: &Trace| Some((trace.path.as_ref()?.len() - 1) as f64);
            mean(of_kind(kind).filter_map(|trace| Some(hops(trace)? / trace.shortest as f64)))
        };
        let mut waits = stages
            .iter()
            .filter(|stage| stage.waited)
            .map(|stage| stage.converged_s);
        Self {
            seed,
            nodes: topology.names.len(),
            links,
            converged_s: waits.try_fold(0.0, |longest, took| Some(took?.max(longest))),
            arrival: arrival(Kind::First),
            arrival_route: arrival(Kind::Route),
            stretch_first: stretch(Kind::First),
            stretch_route: stretch(Kind::Route),
            idle_bytes_per_node_s: mean(idle.iter().copied()),
            median_idle_bytes_per_node_s: idle.get(idle.len() / 2).copied(),
            max_entries_per_node: entries.last().copied(),
            median_entries_per_node: entries.get(entries.len() / 2).copied(),
            stages,
            delivery: None,
        }
    }

    /// The figures as labels and values, for people.
    pub fn rows(&self) -> Vec<(String, String)> {
        let or_none = |text: Option<String>| text.unwrap_or_else(|| "none".into());
        let mut rows = vec![
            ("nodes".into(), self.nodes.to_string()),
            ("links".into(), self.links.to_string()),
        ];
        for stage in self.stages.iter().filter(|stage| stage.waited) {
            let took = stage
                .converged_s
                .map(|seconds| format!("converged in {seconds:.1} s"));
            let took = took.unwrap_or_else(|| "did not converge".into());
            rows.push((stage.name.into(), took));
        }
        let percent = |share: f64| format!("{:.1}%", share * 100.0);
        let ratio = |stretch: f64| format!("{stretch:.2}");
        let measured = [
            ("first packets that arrived", self.arrival.map(percent)),
            (
                "routes that carried a probe",
                self.arrival_route.map(percent),
            ),
            ("stretch of first packets", self.stretch_first.map(ratio)),
            ("stretch of routes", self.stretch_route.map(ratio)),
            (
                "idle traffic per node",
                self.idle_bytes_per_node_s
                    .map(|rate| format!("{rate:.0} B/s")),
            ),
            (
                "entries, median node",
                self.median_entries_per_node.map(|n| n.to_string()),
            ),
            (
                "entries, busiest node",
                self.max_entries_per_node.map(|n| n.to_string()),
            ),
        ];
        let mail = self.delivery.iter().flat_map(|delivery| {
            [
                ("rogues", Some(delivery.rogues.to_string())),
                ("messages stored in 2 min", delivery.arrived.map(percent)),
                (
                    "messages confirmed in 2 min",
                    delivery.confirmed.map(percent),
                ),
            ]
        });
        let measured = measured.into_iter().chain(mail);
        rows.extend(measured.map(|(label, value)| (label.into(), or_none(value))));
        rows
    }
}
