//! The state of one simulated adapter, and what is about to happen to it.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    sync::Arc,
    time::Duration,
};

use tokio::{sync::Notify, time::Instant};

use super::quirk::Quirk;
use crate::link::{LinkFault, TransmitError, ble::radio::Report};

/// A radio is full while it has more than this much left to send.
const MAX_BACKLOG: Duration = Duration::from_millis(50);

const SCAN_QUOTA: (usize, Duration) = (5, Duration::from_secs(30));

pub(super) enum Event {
    Report(Report),
    /// Adverts are heard, if a scan is on.
    Listen,
    /// The dial in hand reaches its peer.
    Answer,
    /// A value arrives, if the connection of this number still stands.
    Arrive(u64, Vec<u8>),
    /// The connection of this number ends, if it is still out of range.
    Supervise(u64),
}

#[derive(Default)]
pub(super) struct Station {
    pub quirks: Vec<Quirk>,
    pub fault: Option<LinkFault>,
    pub address: String,
    pub tag: Option<String>,
    /// While it scans, the addresses and tags that it has reported.
    pub scan: Option<BTreeSet<(String, String)>>,
    /// The address that it is dialling.
    pub dial: Option<String>,
    /// Wakes its task, while it is started.
    pub running: Option<Arc<Notify>>,
    /// By time, then order of scheduling.
    pub events: BTreeMap<(Instant, u64), Event>,
    scheduled: u64,
    scan_starts: VecDeque<Instant>,
    busy_until: Option<Instant>,
    ready_at: Option<Instant>,
}

impl Station {
    pub fn has(&self, quirk: Quirk) -> bool {
        self.quirks.contains(&quirk)
    }

    pub fn works(&self) -> bool {
        self.running.is_some() && self.fault.is_none()
    }

    pub fn schedule(&mut self, after: Duration, event: Event) {
        if let Some(task) = &self.running {
            self.scheduled += 1;
            (self.events).insert((Instant::now() + after, self.scheduled), event);
            task.notify_one();
        }
    }

    pub fn report(&mut self, report: Report) {
        self.schedule(Duration::ZERO, Event::Report(report));
    }

    pub fn report_state(&mut self) {
        self.report(self.fault.clone().map_or(Report::Up, Report::Down));
    }

    pub fn clear(&mut self) {
        (self.tag, self.scan, self.dial, self.ready_at) = (None, None, None, None);
        self.events.clear();
    }

    pub fn set_scan(&mut self, on: bool) {
        self.events.retain(|_, it| !matches!(it, Event::Listen));
        let (now, (quota, period)) = (Instant::now(), SCAN_QUOTA);
        self.scan_starts.retain(|&at| now < at + period);
        let allowed = self.scan_starts.len() < quota || !self.has(Quirk::ScanLimit);
        self.scan = (on && allowed).then(BTreeSet::new);
        if self.scan.is_some() {
            self.scan_starts.push_back(now);
        }
    }

    pub fn set_dial(&mut self, address: Option<&str>) {
        self.events.retain(|_, it| !matches!(it, Event::Answer));
        self.dial = address.map(str::to_owned);
    }

    /// Takes a value that needs this long on the air, and gives the time until it has left.
    pub fn occupy(&mut self, airtime: Duration) -> Result<Duration, TransmitError> {
        let now = Instant::now();
        let backlog = self.busy_until.map_or(Duration::ZERO, |until| until - now);
        // tokio's timers round up to a millisecond, which must not leave the air idle.
        let limit = match self.has(Quirk::OneValueAtATime) {
            true => Duration::from_millis(2),
            false => MAX_BACKLOG,
        };
        if backlog > limit && !self.has(Quirk::NeverFull) {
            if self.ready_at.is_none_or(|at| at <= now) {
                self.ready_at = Some(now + backlog - limit / 2);
                self.schedule(backlog - limit / 2, Event::Report(Report::Ready));
            }
            return Err(TransmitError::Full);
        }
        self.busy_until = Some(now + backlog + airtime);
        Ok(backlog + airtime)
    }
}
