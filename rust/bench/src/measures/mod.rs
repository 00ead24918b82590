//! One module for each thing that is measured.

mod healing;
mod idle;
mod latency;
mod messages;
mod mobility;
mod size;
mod throughput;

use crate::{options::Options, table::Table};

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum Measure {
    /// iperf3 over one hop and over three
    Throughput,
    /// The round trip over three hops
    RoundTrip,
    /// From starting a line of five to the first round trip
    Start,
    /// The outage when the relay in use goes silent
    Healing,
    /// Whether a slow, saturated link is kept
    Busy,
    /// Single pings among 50 moving nodes
    Mobility,
    /// The traffic and memory of a quiet grid
    Idle,
    /// Durable messages over three hops
    Messages,
    /// How often a lone node wakes
    WakeUps,
    /// The library as it is built for phones
    Size,
}

impl Measure {
    /// Makes one run, with each contender in turn.
    pub fn take(self, options: &Options, table: &mut Table) {
        match self {
            Self::Throughput => throughput::take(options, table),
            Self::RoundTrip => latency::round_trip(options, table),
            Self::Start => latency::start(options, table),
            Self::Healing => healing::silent_relay(options, table),
            Self::Busy => healing::busy_link(table),
            Self::Mobility => mobility::take(options, table),
            Self::Idle => idle::quiet_grid(options, table),
            Self::Messages => messages::take(table),
            Self::WakeUps => idle::lone_node(table),
            Self::Size => size::take(options, table),
        }
    }
}
