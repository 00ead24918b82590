//! 100-byte messages over three hops, from the first `send` to the last receipt.

use std::time::Instant;

use hopweave_tests::{Node, PATIENCE};
use serde_json::json;

use crate::{
    mesh::{Contender, Mesh},
    network::line,
    table::{Bound::AtLeast, Column, Row, Table},
};

const EMPTY: Row = Row::new("durable messages per s", AtLeast(5000.0));

const BATCH: usize = 20_000;

pub fn take(table: &mut Table) {
    let hosts = line(4);
    let mut mesh = Mesh::start(Contender::Hopweave, &hosts);
    mesh.converge();
    let [sender, .., recipient] = &mut mesh.members[..] else {
        panic!("a line has two ends");
    };
    let (sender, recipient) = (sender.node(), recipient.node());
    table.record(EMPTY, Column::Hopweave, rate(sender, recipient, BATCH));
}

fn rate(sender: &mut Node, recipient: &mut Node, count: usize) -> f64 {
    let command = json!({"cmd": "send", "to": recipient.id, "text": "x".repeat(100)});
    let commands = vec![command.to_string(); count].join("\n");
    let start = Instant::now();
    sender.write(commands);
    count_events(sender, "delivered", count);
    let time = start.elapsed();
    count_events(recipient, "message", count);
    count as f64 / time.as_secs_f64()
}

fn count_events(node: &mut Node, kind: &str, mut count: usize) {
    while count > 0 {
        let event = node.next_event(Instant::now() + PATIENCE);
        let event = event.unwrap_or_else(|| panic!("{count} `{kind}` events never came"));
        assert_ne!(event["event"], "error", "{event}");
        count -= usize::from(event["event"] == kind);
    }
}
