//! One link on a medium.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use tokio::{runtime::Handle, sync::Notify, time::Instant};
use tokio_util::task::AbortOnDropHandle;

use super::{Crossing, Medium};
use crate::{
    link::{Link, LinkFault, LinkInfo, Receiver, TransmitError},
    lock::Lock,
    wait::sleep_until,
};

/// A link is full while it has more than this much left to send.
const MAX_BACKLOG: Duration = Duration::from_millis(50);

/// The most datagrams on their way to one link. More are lost.
const MAX_IN_FLIGHT: usize = 16 * 1024;

/// A [`Link`] on a [`Medium`], made by [`Medium::link`].
pub(super) struct MemoryLink {
    medium: Medium,
    address: Arc<str>,
    running: Lock<Option<Running>>,
}

struct Running {
    inbox: Arc<Inbox>,
    busy_until: Instant,
    _delivery: AbortOnDropHandle<()>,
}

impl MemoryLink {
    pub fn new(medium: Medium, address: &str) -> Self {
        Self {
            medium,
            address: address.into(),
            running: Lock::new(None),
        }
    }

    fn send(&self, to: Option<&str>, datagram: &[u8]) -> Result<(), TransmitError> {
        let observer = {
            let mut running = self.running.lock();
            let running = running.as_mut().ok_or(TransmitError::Unreachable)?;
            let mut air = self.medium.air.lock();
            if datagram.len() > air.max_datagram {
                return Err(TransmitError::Unreachable);
            }
            let now = Instant::now();
            // A broadcast cannot be offered again, so it may always join the backlog.
            if to.is_some() && running.busy_until > now + MAX_BACKLOG {
                running.inbox.ready_at(running.busy_until - MAX_BACKLOG / 2);
                return Err(TransmitError::Full);
            }
            running.busy_until = running.busy_until.max(now) + air.airtime(datagram.len());
            air.carry(&self.address, to, datagram, running.busy_until);
            air.observer.clone()
        };
        if let Some(observer) = observer {
            let from = &self.address;
            observer(Crossing { from, to, datagram });
        }
        Ok(())
    }
}

impl Link for MemoryLink {
    fn info(&self) -> LinkInfo {
        LinkInfo {
            rate: self.medium.air.lock().rate,
            ..self.medium.info.clone()
        }
    }

    fn start(&self, receiver: Receiver) -> Result<(), LinkFault> {
        let runtime = Handle::try_current().map_err(|it| LinkFault::failed(it.to_string()))?;
        let inbox = Arc::new(Inbox::default());
        *self.running.lock() = Some(Running {
            inbox: inbox.clone(),
            busy_until: Instant::now(),
            _delivery: AbortOnDropHandle::new(runtime.spawn(inbox.clone().deliver(receiver))),
        });
        let mut air = self.medium.air.lock();
        air.stations.insert(self.address.clone(), inbox);
        Ok(())
    }

    fn transmit(&self, to: &str, datagram: &[u8]) -> Result<(), TransmitError> {
        self.send(Some(to), datagram)
    }

    fn broadcast(&self, datagram: &[u8]) {
        let _lost = self.send(None, datagram);
    }

    fn address(&self) -> Option<String> {
        Some(self.address.to_string())
    }

    fn max_datagram(&self, _to: &str) -> usize {
        self.medium.air.lock().max_datagram
    }

    fn stop(&self) {
        if let Some(running) = self.running.lock().take() {
            let stations = &mut self.medium.air.lock().stations;
            stations.retain(|_, inbox| !Arc::ptr_eq(inbox, &running.inbox));
        }
    }
}

/// What a link's receiver will be told, and when.
#[derive(Default)]
pub(super) struct Inbox {
    schedule: Lock<Schedule>,
    changed: Notify,
}

#[derive(Default)]
struct Schedule {
    /// By time of arrival, then order of sending.
    arrivals: BTreeMap<(Instant, u64), Arrival>,
    count: u64,
    ready_at: Option<Instant>,
}

struct Arrival {
    from: Arc<str>,
    datagram: Vec<u8>,
}

impl Inbox {
    pub fn expect(&self, at: Instant, from: &Arc<str>, datagram: &[u8]) {
        let mut schedule = self.schedule.lock();
        if schedule.arrivals.len() < MAX_IN_FLIGHT {
            schedule.count += 1;
            let key = (at, schedule.count);
            let (from, datagram) = (from.clone(), datagram.to_vec());
            schedule.arrivals.insert(key, Arrival { from, datagram });
            self.changed.notify_one();
        }
    }

    fn ready_at(&self, at: Instant) {
        self.schedule.lock().ready_at = Some(at);
        self.changed.notify_one();
    }

    async fn deliver(self: Arc<Self>, receiver: Receiver) {
        loop {
            let now = Instant::now();
            while let Some(arrival) = self.take_arrival(now) {
                receiver.receive(&arrival.from, &arrival.datagram);
            }
            let room = self.schedule.lock().ready_at.take_if(|at| *at <= now);
            if room.is_some() {
                receiver.ready();
            }
            tokio::select! {
                () = sleep_until(self.deadline()) => {}
                () = self.changed.notified() => {}
            }
        }
    }

    fn take_arrival(&self, now: Instant) -> Option<Arrival> {
        let mut schedule = self.schedule.lock();
        let first = schedule.arrivals.first_entry()?;
        (first.key().0 <= now).then(|| first.remove())
    }

    fn deadline(&self) -> Option<Instant> {
        let schedule = self.schedule.lock();
        let arrival = schedule.arrivals.keys().next().map(|&(at, _)| at);
        arrival.into_iter().chain(schedule.ready_at).min()
    }
}
