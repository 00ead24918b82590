//! Joins the machine to a radio, and shows the two to the node as a link.
//!
//! Everything happens on the link's worker, which is what keeps a radio's panics and blocking from
//! the rest of the node. Reports and the timer only queue and wake it.

use std::{collections::VecDeque, mem, sync::Arc};

use hopweave_proto::{
    PowerProfile, Speed,
    limits::{BLE_REPORTS, BLE_VALUE, Refusals},
};
use rand::rngs::StdRng;
use tokio::{runtime::Handle, sync::watch, time::Instant};
use tokio_util::task::AbortOnDropHandle;

use super::{
    Radio, RadioReceiver,
    machine::{Action, Alias, Clock, MAX_RECORD, Machine, Role},
    radio::Report,
};
use crate::{
    link::{Link, LinkFault, LinkInfo, MAX_ADDRESS, Polled, Receiver, TransmitError, WarningKind},
    lock::Lock,
    wait::sleep_until,
};

pub(crate) struct BleLink {
    radio: Arc<dyn Radio>,
    refusals: Refusals,
    /// Only the worker takes this lock, so a call to the radio under it keeps nobody waiting.
    state: Lock<State>,
}

struct State {
    machine: Machine,
    run: Option<Run>,
}

/// What lasts from a start to a stop.
struct Run {
    node: Receiver,
    reports: Arc<Lock<VecDeque<Report>>>,
    alarm: watch::Sender<Option<Instant>>,
    /// The parts whose failure has been reported.
    warned: Vec<&'static str>,
    _timer: AbortOnDropHandle<()>,
}

impl BleLink {
    pub fn new(radio: Arc<dyn Radio>, refusals: &Refusals) -> Self {
        Self::with_rng(radio, refusals, rand::make_rng())
    }

    pub(super) fn with_rng(radio: Arc<dyn Radio>, refusals: &Refusals, rng: StdRng) -> Self {
        let machine = Machine::new(rng, Instant::now(), refusals.clone());
        Self {
            radio,
            refusals: refusals.clone(),
            state: Lock::new(State { machine, run: None }),
        }
    }

    fn step(&self, State { machine, run }: &mut State) {
        let Some(run) = run else { return };
        let mut clock = Clock::at(Instant::now());
        let reports = mem::take(&mut *run.reports.lock());
        for report in reports {
            machine.on_report(report, clock.now);
        }
        machine.advance(&mut clock);
        while let Some(action) = machine.next_action() {
            self.perform(action, run);
        }
        machine.flush(&mut clock, |role, address: &str, value: &[u8]| match role {
            Role::Central => self.radio.write(address, value),
            Role::Peripheral => self.radio.notify(address, value),
        });
        (run.alarm).send_if_modified(|alarm| mem::replace(alarm, clock.next_step) != *alarm);
    }

    fn perform(&self, action: Action, Run { node, warned, .. }: &mut Run) {
        match action {
            Action::Advertise(tag) => self.radio.advertise(&tag),
            Action::Scan(on) => self.radio.scan(on),
            Action::Connect(address) => self.radio.connect(&address),
            Action::Disconnect(address) => self.radio.disconnect(&address),
            Action::Up => node.link_up(),
            Action::Down(fault) => node.link_down(fault),
            Action::Warn(part, fault) => {
                if !warned.contains(&part) {
                    warned.push(part);
                    node.0.warn(WarningKind::Discovery, part, fault);
                }
            }
            Action::Joined(peer) => node.address_up(&link_address(peer)),
            Action::Left(peer) => node.address_down(&link_address(peer)),
            Action::Datagram(peer, datagram) => node.receive(&link_address(peer), &datagram),
        }
    }
}

impl Link for BleLink {
    fn info(&self) -> LinkInfo {
        LinkInfo {
            nonblocking: self.radio.nonblocking(),
            reliable: true,
            ..LinkInfo::new("ble", Speed::Slow)
        }
    }

    fn start(&self, node: Receiver) -> Result<(), LinkFault> {
        let runtime = Handle::try_current().map_err(|it| LinkFault::failed(it.to_string()))?;
        let (reports, (alarm, alarms)) = (Arc::default(), watch::channel(None));
        let (queue, waker) = (Arc::downgrade(&reports), Arc::downgrade(&node.0));
        let refusals = self.refusals.clone();
        self.radio.start(RadioReceiver::new(move |report| {
            if let Some((queue, node)) = queue.upgrade().zip(waker.upgrade()) {
                enqueue(&mut Lock::lock(&queue), report, &refusals);
                node.ready();
            }
        }))?;
        if reports.lock().is_empty() {
            node.link_down(LinkFault::off("the adapter is starting"));
        }
        let mut state = self.state.lock();
        state.run = Some(Run {
            _timer: AbortOnDropHandle::new(runtime.spawn(ring(alarms, node.clone()))),
            node,
            reports,
            alarm,
            warned: Vec::new(),
        });
        self.step(&mut state);
        Ok(())
    }

    /// Room comes only from a poll, and the node offers what it holds after each.
    fn transmit(&self, to: &str, datagram: &[u8]) -> Result<(), TransmitError> {
        let mut state = self.state.lock();
        let to = alias(to).ok_or(TransmitError::Unreachable)?;
        state.machine.transmit(to, datagram)?;
        // The poll that this asks for sends it, packed with whatever else the node has now.
        state.run.iter().for_each(|run| run.node.ready());
        Ok(())
    }

    fn max_datagram(&self, _to: &str) -> usize {
        MAX_RECORD
    }

    fn set_power(&self, profile: PowerProfile) {
        self.radio.set_power(profile);
        let mut state = self.state.lock();
        state.machine.set_power(profile, Instant::now());
        self.step(&mut state);
    }

    fn stop(&self) {
        let mut state = self.state.lock();
        state.run = None;
        state.machine.reset();
        self.radio.stop();
    }
}

impl Polled for BleLink {
    fn poll(&self) {
        self.step(&mut self.state.lock());
    }
}

/// Adverts and values get only half the queue, so that a flood cannot crowd out other news.
fn enqueue(queue: &mut VecDeque<Report>, report: Report, refusals: &Refusals) {
    let (all, half) = (BLE_REPORTS.most, BLE_REPORTS.most / 2);
    let (address, length, room) = match &report {
        Report::Ready => return,
        Report::Down(_) => {
            queue.clear();
            ("", 0, all)
        }
        Report::Up | Report::AdvertFailed(_) | Report::ScanFailed(_) => ("", 0, all),
        Report::Found { address, tag, .. } => {
            (&**address, tag.as_ref().map_or(0, String::len), half)
        }
        Report::Received { address, value } => (&**address, value.len(), half),
        Report::Connected { address, .. }
        | Report::ConnectFailed(address)
        | Report::Disconnected(address) => (&**address, 0, all),
    };
    let fits = address.len() <= MAX_ADDRESS && length <= BLE_VALUE.most;
    if refusals.check(BLE_VALUE, fits) && refusals.check(BLE_REPORTS, queue.len() < room) {
        queue.push_back(report);
    }
}

/// Wakes the worker at each time that the alarm is set to.
async fn ring(mut alarm: watch::Receiver<Option<Instant>>, node: Receiver) {
    let mut next = None;
    loop {
        tokio::select! {
            biased;
            () = sleep_until(next) => {
                next = None;
                node.ready();
            }
            changed = alarm.changed() => match changed {
                Ok(()) => next = *alarm.borrow_and_update(),
                Err(_) => return,
            },
        }
    }
}

/// The node knows a neighbour by its alias, which holds while connections to it come and go.
fn link_address([a, b, c, d, e, f]: Alias) -> String {
    format!("{:x}", u64::from_be_bytes([0, 0, a, b, c, d, e, f]))
}

fn alias(link_address: &str) -> Option<Alias> {
    let number = u64::from_str_radix(link_address, 16).ok()?;
    number.to_be_bytes().last_chunk().copied()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value(address: usize, length: usize) -> Report {
        let (address, value) = ("a".repeat(address), vec![0; length]);
        Report::Received { address, value }
    }

    #[test]
    fn a_flood_of_values_leaves_room_for_other_reports() {
        let (mut queue, refusals) = (VecDeque::new(), Refusals::default());
        (0..3000).for_each(|_| enqueue(&mut queue, value(1, 1), &refusals));
        assert_eq!(queue.len(), 1024);
        (0..3000).for_each(|_| enqueue(&mut queue, Report::Disconnected("a".into()), &refusals));
        assert_eq!((queue.len(), refusals.of(BLE_REPORTS)), (2048, 6000 - 2048));
    }

    #[test]
    fn an_outsized_report_is_dropped() {
        let (mut queue, refusals) = (VecDeque::new(), Refusals::default());
        let (address, tag, rssi) = ("a".into(), Some("~".repeat(513)), None);
        for report in [
            value(256, 512),
            value(257, 1),
            value(1, 513),
            Report::Found { address, tag, rssi },
            Report::Disconnected("a".repeat(257)),
        ] {
            enqueue(&mut queue, report, &refusals);
        }
        assert_eq!((queue.len(), refusals.of(BLE_VALUE)), (1, 4));
    }
}
