//! Finds the circles in a crate's dependencies.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use crate::resolve::Dependencies;

/// Files and folders of one parent that all depend on each other.
pub struct Circle {
    pub members: BTreeSet<String>,
    /// One line for each dependency between members: the two files, and the names used.
    pub edges: Vec<String>,
}

/// One graph of siblings for each parent is enough: any circle of files also shows in the graph
/// of the lowest folder that holds them all. The parent's own file counts as one of the siblings.
pub fn find(dependencies: &Dependencies) -> Vec<Circle> {
    let mut graphs: BTreeMap<&[String], Vec<Edge>> = BTreeMap::new();
    for ((from, to), names) in dependencies {
        let shared = from.iter().zip(to).take_while(|(a, b)| a == b).count();
        let sibling = |file: &[String]| display(file.get(..=shared).unwrap_or(file));
        let names = Vec::from_iter(names.iter().cloned()).join(", ");
        graphs.entry(&from[..shared]).or_default().push(Edge {
            from: sibling(from),
            to: sibling(to),
            line: format!("{} -> {}: {names}", display(from), display(to)),
        });
    }
    graphs.values().flat_map(|graph| circles(graph)).collect()
}

struct Edge {
    from: String,
    to: String,
    line: String,
}

/// The graph's strongly connected components.
fn circles(graph: &[Edge]) -> Vec<Circle> {
    let mut circles: Vec<Circle> = Vec::new();
    for edge in graph {
        if !reaches(graph, &edge.to, &edge.from) {
            continue;
        }
        let joined = |circle: &Circle| {
            let member = circle.members.first().unwrap();
            reaches(graph, member, &edge.from) && reaches(graph, &edge.from, member)
        };
        let index = circles.iter().position(joined).unwrap_or_else(|| {
            let (members, edges) = Default::default();
            circles.push(Circle { members, edges });
            circles.len() - 1
        });
        circles[index].members.insert(edge.from.clone());
        circles[index].edges.push(edge.line.clone());
    }
    circles
}

fn reaches(graph: &[Edge], from: &str, to: &str) -> bool {
    let mut seen = BTreeSet::from([from]);
    let mut pending = vec![from];
    while let Some(node) = pending.pop() {
        for edge in graph.iter().filter(|edge| edge.from == node) {
            if seen.insert(&edge.to) {
                pending.push(&edge.to);
            }
        }
    }
    seen.contains(to)
}

fn display(module: &[String]) -> String {
    match module {
        [] => "crate".to_owned(),
        _ => module.join("::"),
    }
}

impl fmt::Display for Circle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "a circle of {:?}", self.members)?;
        self.edges.iter().try_for_each(|e| writeln!(f, "    {e}"))
    }
}
