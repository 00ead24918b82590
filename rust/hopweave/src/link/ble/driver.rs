//! Drives the Bluetooth state machine with a radio, and shows the two to the node as a link.
//!
//! Everything happens on the link's worker, which isolates the node from a radio's panics and
//! blocking. The radio's reports and the timer only wake the worker.

use std::{collections::VecDeque, mem, sync::Arc};

use futures_util::FutureExt;
use hopweave_proto::{
    PowerProfile, Speed, Time,
    ble::{Alias, MAX_RECORD, Machine, Output, Role, SendError},
    limits::{BLE_REPORTS, BLE_VALUE, Refusals},
};
use tokio::time::sleep_until;
use tokio_util::task::AbortOnDropHandle;

use super::radio::{Radio, RadioReceiver, Report};
use crate::{
    link::{Link, LinkFault, LinkInfo, MAX_ADDRESS, Polled, Receiver, TransmitError, WarningKind},
    lock::Lock,
    wait::Clock,
};

pub(crate) struct BleLink {
    radio: Arc<dyn Radio>,
    refusals: Refusals,
    clock: Clock,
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
    /// The machine's next deadline, and the task that wakes the worker then.
    timer: Option<(Time, AbortOnDropHandle<()>)>,
}

impl BleLink {
    pub fn new(radio: Arc<dyn Radio>, refusals: &Refusals) -> Self {
        Self::with_seed(radio, refusals, rand::random())
    }

    pub(super) fn with_seed(radio: Arc<dyn Radio>, refusals: &Refusals, seed: [u8; 32]) -> Self {
        let clock = Clock::start();
        let machine = Machine::new(seed, refusals.clone(), clock.now());
        Self {
            radio,
            refusals: refusals.clone(),
            clock,
            state: Lock::new(State { machine, run: None }),
        }
    }

    fn drive(&self, State { machine, run }: &mut State) {
        let Some(run) = run else { return };
        let now = self.clock.now();
        let reports = mem::take(&mut *run.reports.lock());
        let warn = |part, fault| run.node.0.warn(WarningKind::Discovery, part, fault);
        for report in reports {
            machine.handle_report(&report, now);
            match report {
                Report::Up => run.node.link_up(),
                Report::Down(fault) => run.node.link_down(fault),
                Report::AdvertFailed(fault) if machine.is_up() => warn("advertising", fault),
                Report::ScanFailed(fault) if machine.is_up() => warn("scanning", fault),
                _ => {}
            }
        }
        machine.handle_timeout(now);
        self.drain_outputs(machine, &run.node);
        let deadline = machine.poll_timeout();
        if deadline != run.timer.as_ref().map(|&(at, _)| at) {
            run.timer = deadline.map(|at| {
                let (sleep, node) = (sleep_until(self.clock.instant(at)), run.node.clone());
                let task = tokio::spawn(sleep.map(move |()| node.ready()));
                (at, AbortOnDropHandle::new(task))
            });
        }
    }

    fn drain_outputs(&self, machine: &mut Machine, node: &Receiver) {
        while let Some(output) = machine.poll_output() {
            match output {
                Output::Advertise(tag) => self.radio.advertise(&tag),
                Output::Scan(on) => self.radio.scan(on),
                Output::Connect(address) => self.radio.connect(&address),
                Output::Disconnect(address) => self.radio.disconnect(&address),
                Output::Send(value) => {
                    let sent = match value.role {
                        Role::Central => self.radio.write(&value.address, &value.bytes),
                        Role::Peripheral => self.radio.notify(&value.address, &value.bytes),
                    };
                    // Any other error is a lost value, which is sent again or ends in a time-out.
                    if sent == Err(TransmitError::Full) {
                        machine.handle_full(value);
                    }
                }
                Output::PeerUp(peer) => node.address_up(&link_address(peer)),
                Output::PeerDown(peer) => node.address_down(&link_address(peer)),
                Output::Datagram(peer, datagram) => node.receive(&link_address(peer), &datagram),
            }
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
        let reports = Arc::default();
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
            node,
            reports,
            timer: None,
        });
        self.drive(&mut state);
        Ok(())
    }

    /// Only a poll makes room, and the node tries again after each poll, so `ready` is not needed.
    fn transmit(&self, to: &str, datagram: &[u8]) -> Result<(), TransmitError> {
        let mut state = self.state.lock();
        let to = alias(to).ok_or(TransmitError::Unreachable)?;
        let sent = state.machine.handle_send(to, datagram, self.clock.now());
        sent.map_err(|error| match error {
            SendError::Full => TransmitError::Full,
            SendError::Unreachable => TransmitError::Unreachable,
        })?;
        // The next poll sends the datagram, packed with any others that the node has by then.
        state.run.iter().for_each(|run| run.node.ready());
        Ok(())
    }

    fn max_datagram(&self, _to: &str) -> usize {
        MAX_RECORD
    }

    fn set_power(&self, profile: PowerProfile) {
        self.radio.set_power(profile);
        let mut state = self.state.lock();
        state.machine.handle_power(profile, self.clock.now());
        self.drive(&mut state);
    }

    fn stop(&self) {
        let mut state = self.state.lock();
        state.run = None;
        state.machine.handle_stop();
        self.radio.stop();
    }
}

impl Polled for BleLink {
    fn poll(&self) {
        self.drive(&mut self.state.lock());
    }
}

/// Adverts and values get only half the queue, so that a flood cannot crowd out other news.
fn enqueue(queue: &mut VecDeque<Report>, report: Report, refusals: &Refusals) {
    let (all, half) = (BLE_REPORTS.most, BLE_REPORTS.most / 2);
    let (address, length, limit) = match &report {
        Report::Ready => return,
        Report::Down(_) => {
            queue.clear();
            ("", 0, all)
        }
        Report::Up | Report::AdvertFailed(_) | Report::ScanFailed(_) => ("", 0, all),
        Report::Found(address, tag, _) => (&**address, tag.as_ref().map_or(0, String::len), half),
        Report::Received(address, value) => (&**address, value.len(), half),
        Report::Connected(address, _)
        | Report::ConnectFailed(address)
        | Report::Disconnected(address) => (&**address, 0, all),
    };
    let fits = address.len() <= MAX_ADDRESS && length <= BLE_VALUE.most;
    if refusals.check(BLE_VALUE, fits) && refusals.check(BLE_REPORTS, queue.len() < limit) {
        queue.push_back(report);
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
        Report::Received("a".repeat(address), vec![0; length])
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
        for report in [
            value(256, 512),
            value(257, 1),
            value(1, 513),
            Report::Found("a".into(), Some("~".repeat(513)), None),
            Report::Disconnected("a".repeat(257)),
        ] {
            enqueue(&mut queue, report, &refusals);
        }
        assert_eq!((queue.len(), refusals.of(BLE_VALUE)), (1, 4));
    }
}
