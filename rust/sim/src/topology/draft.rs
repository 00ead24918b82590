//! A topology being read from a file, and the checks that both formats share.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use super::{Edge, Topology};
use crate::LinkSpec;

/// Beyond this, neighbours give each other up before they can answer.
const MAX_DELAY_MS: f64 = 5_000.0;

/// A topology being read, in which nodes and links may repeat.
#[derive(Default)]
pub(super) struct Draft {
    pub topology: Topology,
    nodes: BTreeMap<String, usize>,
    links: BTreeSet<([usize; 2], String)>,
}

impl Draft {
    pub fn node(&mut self, name: &str) -> usize {
        let names = &mut self.topology.names;
        *self.nodes.entry(name.to_owned()).or_insert_with(|| {
            names.push(name.to_owned());
            names.len() - 1
        })
    }

    pub fn link(&mut self, a: &str, b: &str, spec: LinkSpec) {
        let (a, b) = (self.node(a), self.node(b));
        let name = ([a.min(b), a.max(b)], spec.module.name.to_string());
        if a != b && self.links.insert(name) {
            let nodes = [a, b];
            self.topology.edges.push(Edge { nodes, spec });
        }
    }
}

/// A node's id, unless it is one that could be mistaken for another.
pub(super) fn checked_name(name: &str) -> Result<&str, String> {
    match name.trim() {
        "" => Err("a node's id is empty".into()),
        name if name.contains(char::is_control) => {
            Err("a node's id holds a control character".into())
        }
        name if name.contains(char::REPLACEMENT_CHARACTER) => {
            Err("a node's id is not text in UTF-8: save the file as UTF-8".into())
        }
        name => Ok(name),
    }
}

pub(super) fn checked_delay(millis: &str) -> Result<Duration, String> {
    match millis.trim().replace(',', ".").parse::<f64>() {
        Ok(millis @ 0.0..=MAX_DELAY_MS) => {
            Ok(Duration::from_micros((millis * 1_000.0).round() as u64))
        }
        _ => Err(format!(
            "delay_ms is {millis:?}, but must be a number from 0 to {MAX_DELAY_MS}"
        )),
    }
}
