//! 100-byte messages over three hops, from the first `send` until both ends have told of the last.

use std::{iter, time::Instant};

use hopweave_proto::sign::Keypair;
use hopweave_tests::{Node, PATIENCE};
use serde_json::json;

use crate::{
    mesh::{Contender, Mesh},
    network::line,
    table::{Bound::AtLeast, Column, Row, Table},
};

const EMPTY: Row = row("durable messages per s");
const STORED: Row = row("the same, with 100,000 delivered before");
const BACKLOG: Row = row("the same, as an outbox of 100,000 drains");
const ABSENT: Row = row("the same, while 100,000 wait for 1,000 absent peers");

const SAMPLE: usize = 30_000;
const PILE: usize = 100_000;
const ABSENTEES: usize = 1_000;

const fn row(what: &'static str) -> Row {
    Row::new(what, AtLeast(5000.0))
}

pub fn take(table: &mut Table) {
    let mut record = |row, rate| table.record(row, Column::Hopweave, rate);
    on_a_line(|sender, recipient| {
        record(EMPTY, rate(sender, recipient, SAMPLE));
        rate(sender, recipient, PILE - SAMPLE);
        record(STORED, rate(sender, recipient, SAMPLE));
    });
    on_a_line(|sender, recipient| {
        recipient.end_input();
        queue(sender, &recipient.id, PILE);
        recipient.restart();
        // Finding the recipient again is another measure's business.
        count_events(sender, "delivered", 1);
        record(
            BACKLOG,
            confirm(sender, recipient, PILE - 1, Instant::now()),
        );
    });
    on_a_line(|sender, recipient| {
        for absentee in iter::repeat_with(|| Keypair::from_seed(&rand::random())).take(ABSENTEES) {
            queue(sender, &absentee.id().to_string(), PILE / ABSENTEES);
        }
        record(ABSENT, rate(sender, recipient, SAMPLE));
    });
}

/// Gives `measure` the two ends of four new nodes.
fn on_a_line(measure: impl FnOnce(&mut Node, &mut Node)) {
    let hosts = line(4);
    let mut mesh = Mesh::start(Contender::Hopweave, &hosts);
    mesh.converge();
    let [sender, .., recipient] = &mut mesh.members[..] else {
        panic!("a line has two ends");
    };
    measure(sender.node(), recipient.node());
}

fn rate(sender: &mut Node, recipient: &mut Node, count: usize) -> f64 {
    let commands = sends(&recipient.id, count);
    let start = Instant::now();
    sender.write(commands);
    confirm(sender, recipient, count, start)
}

/// Waits until both ends have told of `count` messages, and returns how many that makes a second.
fn confirm(sender: &mut Node, recipient: &mut Node, count: usize, start: Instant) -> f64 {
    count_events(sender, "delivered", count);
    count_events(recipient, "message", count);
    count as f64 / start.elapsed().as_secs_f64()
}

fn queue(sender: &mut Node, to: &str, count: usize) {
    sender.write(sends(to, count));
    count_events(sender, "queued", count);
}

fn sends(to: &str, count: usize) -> String {
    let command = json!({"cmd": "send", "to": to, "text": "x".repeat(100)});
    vec![command.to_string(); count].join("\n")
}

fn count_events(node: &mut Node, kind: &str, mut count: usize) {
    while count > 0 {
        let event = node.next_event(Instant::now() + PATIENCE);
        let event = event.unwrap_or_else(|| panic!("{count} `{kind}` events never came"));
        // A ping that was lost while the mesh formed fails late. Only those have a `ref`.
        assert!(
            event["event"] != "error" || !event["ref"].is_null(),
            "{event}"
        );
        count -= usize::from(event["event"] == kind);
    }
}
