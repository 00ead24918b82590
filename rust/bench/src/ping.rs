//! Pings across a mesh: Hopweave's own, and ICMP over the others.

use std::{
    io::{BufRead, BufReader},
    ops::ControlFlow,
    process::Stdio,
    thread,
    time::{Duration, Instant},
};

use hopweave_tests::{Host, Node, PATIENCE, Process};
use serde_json::json;

use crate::mesh::{Member, Mesh, Router};

/// The usual pause between the pings of a series.
pub const INTERVAL: Duration = Duration::from_millis(20);
/// How long a single ping has.
const WAIT: Duration = Duration::from_secs(2);

/// Hears each answer's round-trip time, and says whether it wants more.
type Listener<'a> = &'a mut dyn FnMut(Duration) -> ControlFlow<()>;

impl Mesh<'_> {
    /// Pings from the first member to the last, until `listener` has had enough.
    pub fn ping_across(
        &mut self,
        interval: Duration,
        mut listener: impl FnMut(Duration) -> ControlFlow<()>,
    ) {
        let to = self.members.last().unwrap().address.clone();
        let ended = self.members[0].ping(&to, interval, PATIENCE, &mut listener);
        assert!(ended.is_break(), "gave up waiting for pings");
    }

    /// Waits until the two ends reach each other.
    pub fn converge(&mut self) {
        self.ping_across(INTERVAL, |_| ControlFlow::Break(()));
    }
}

impl Member<'_> {
    /// Whether one ping, which is not sent again, is answered.
    pub fn ping_once(&mut self, to: &str) -> bool {
        let ended = self.ping(to, 2 * WAIT, WAIT, &mut |_| ControlFlow::Break(()));
        ended.is_break()
    }

    fn ping(
        &mut self,
        to: &str,
        interval: Duration,
        time: Duration,
        listener: Listener,
    ) -> ControlFlow<()> {
        let end = Instant::now() + time;
        loop {
            let next = end.min(Instant::now() + interval);
            match &mut self.router {
                Router::Hopweave(node) => ours(node, to, (end, next), listener)?,
                Router::Ip(_) => icmp(self.host, to, interval, end, listener)?,
            }
            thread::sleep(next.saturating_duration_since(Instant::now()));
            if Instant::now() >= end {
                return ControlFlow::Continue(());
            }
        }
    }
}

/// Sends one ping, and hears answers until the next is due. A series is known by its end.
fn ours(
    node: &mut Node,
    to: &str,
    (end, next): (Instant, Instant),
    listener: Listener,
) -> ControlFlow<()> {
    let series = format!("{end:?}");
    node.write(json!({"cmd": "ping", "to": to, "ref": series}).to_string());
    while let Some(event) = node.next_event(next) {
        if let Some(millis) = event["rtt_ms"].as_f64().filter(|_| event["ref"] == series) {
            listener(Duration::from_secs_f64(millis / 1e3))?;
        }
    }
    ControlFlow::Continue(())
}

/// Runs `ping` until `end`. It gives up sooner while its host has no route.
fn icmp(
    host: &Host,
    to: &str,
    interval: Duration,
    end: Instant,
    listener: Listener,
) -> ControlFlow<()> {
    let left = end.saturating_duration_since(Instant::now()).as_secs_f64();
    let mut ping = host.command("ping");
    ping.args(["-n", "-i", &interval.as_secs_f64().to_string()]);
    ping.args(["-w", &left.ceil().max(1.0).to_string(), to]);
    let mut ping = Process::spawn(ping.stdout(Stdio::piped()).stderr(Stdio::null()));
    for line in BufReader::new(ping.0.stdout.take().unwrap()).lines() {
        if let Some((_, time)) = line.unwrap().split_once(" time=") {
            let millis: f64 = time.split(' ').next().unwrap().parse().unwrap();
            listener(Duration::from_secs_f64(millis / 1e3))?;
        }
    }
    ControlFlow::Continue(())
}
