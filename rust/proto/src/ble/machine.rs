//! The machine's inputs and outputs, and the order in which its parts act.

use std::{collections::VecDeque, mem};

use rand::{SeedableRng, rngs::StdRng};

use super::{
    advertiser::Advertiser,
    connections::Connections,
    context::{Context, Timer},
    dial::Dialler,
    frame::Alias,
    io::{Output, Report, SendError, Value},
    scanner::Scanner,
    slots::Slots,
    tag::Tag,
};
use crate::{PowerProfile, Time, limits::Refusals};

/// All the logic of the Bluetooth link, for one radio.
///
/// Each input makes a time-out due at once, so a driver can handle several inputs and then one
/// time-out. It then polls every output, and last the next time-out.
pub struct Machine {
    up: bool,
    advertiser: Advertiser,
    pub(super) scanner: Scanner,
    pub(super) connections: Connections,
    slots: Slots,
    cx: Context,
}

impl Machine {
    /// A machine whose radio is down. All its random choices follow from `seed`.
    pub fn new(seed: [u8; 32], refusals: Refusals, now: Time) -> Self {
        let mut cx = Context {
            timer: Timer::at(now),
            rng: StdRng::from_seed(seed),
            outputs: VecDeque::new(),
            refusals,
        };
        Self {
            up: false,
            advertiser: Advertiser::default(),
            scanner: Scanner::default(),
            connections: Connections::new(&mut cx),
            slots: Slots::default(),
            cx,
        }
    }

    /// Whether the radio works. Until it does, other reports are ignored.
    pub fn is_up(&self) -> bool {
        self.up
    }

    /// Takes news from the radio.
    pub fn handle_report<Fault>(&mut self, report: &Report<Fault>, now: Time) {
        self.wake(now);
        let (connections, scanner, cx) = (&mut self.connections, &mut self.scanner, &mut self.cx);
        match report {
            Report::Up => {
                self.up = true;
                self.advertiser.renew(now);
                scanner.scan_soon();
            }
            Report::Down(_) => self.lose_radio(),
            _ if !self.up => {}
            Report::AdvertFailed(_) => self.advertiser.handle_failure(now),
            Report::ScanFailed(_) => scanner.handle_end(),
            Report::Found(address, tag, rssi) => {
                let tag = tag.as_deref().and_then(Tag::parse);
                scanner.handle_advert(address, tag, *rssi, &connections.component, cx);
            }
            Report::Connected(address, mtu) => connections.handle_connected(address, *mtu, cx),
            Report::ConnectFailed(address) => connections.fail_dial(address, scanner, cx),
            Report::Disconnected(address) => connections.handle_disconnected(address, scanner, cx),
            Report::Received(address, value) => {
                connections.handle_value(address, value, scanner, cx);
            }
            Report::Ready => {}
        }
    }

    /// Queues a datagram for a neighbour.
    pub fn handle_send(&mut self, to: Alias, datagram: &[u8], now: Time) -> Result<(), SendError> {
        self.wake(now);
        self.connections.send(to, datagram)
    }

    /// Takes back the value that was polled last, for which the radio had no room. Its connection
    /// sends nothing more until the next time-out.
    pub fn handle_full(&mut self, value: Value) {
        self.connections.put_back(value);
    }

    /// Takes a new power profile.
    pub fn handle_power(&mut self, power: PowerProfile, now: Time) {
        self.wake(now);
        if mem::replace(&mut self.scanner.power, power) != power {
            self.advertiser.renew(now);
        }
    }

    /// Forgets all that ends when the radio is stopped, the outputs too.
    pub fn handle_stop(&mut self) {
        self.lose_radio();
        self.cx.outputs.clear();
    }

    /// Does what is due.
    pub fn handle_timeout(&mut self, now: Time) {
        let (connections, scanner, cx) = (&mut self.connections, &mut self.scanner, &mut self.cx);
        cx.timer = Timer::at(now);
        if !self.up {
            return;
        }
        connections.close_duplicates(&mut cx.timer);
        connections.expire(scanner, cx);
        if connections.component.update(&mut cx.rng, now) {
            scanner.recognise(&connections.component);
        }
        self.slots.evict(connections, scanner, cx);
        connections.expire(scanner, cx);

        let admission = self.slots.admission(connections);
        (self.advertiser).update(connections.component.id(), admission, cx);
        connections.prepare_to_send(self.advertiser.token, &mut cx.timer);

        connections.expire_dial(scanner, cx);
        let dialler = Dialler {
            connections,
            advertiser: &self.advertiser,
            reserved: self.slots.is_reserved(),
        };
        if let Some(address) = dialler.choose(scanner, cx) {
            // The scan must stop before the dial begins.
            scanner.update(true, cx);
            connections.dial(address, cx);
        }
        scanner.update(connections.is_dialling(), cx);
    }

    /// The next output. Values come last, from each connection in turn.
    pub fn poll_output(&mut self) -> Option<Output> {
        let Context { outputs, timer, .. } = &mut self.cx;
        (outputs.pop_front()).or_else(|| self.connections.poll_value(timer).map(Output::Send))
    }

    /// When to call [`handle_timeout`](Self::handle_timeout). Polling outputs may bring it forward.
    pub fn poll_timeout(&self) -> Option<Time> {
        self.cx.timer.deadline
    }

    fn wake(&mut self, now: Time) {
        let deadline = Some(now);
        self.cx.timer = Timer { now, deadline };
    }

    fn lose_radio(&mut self) {
        self.up = false;
        self.connections.clear(&mut self.scanner, &mut self.cx);
        self.scanner.clear();
    }
}
