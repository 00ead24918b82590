//! What a link's receiver will be told, and when.

use std::{collections::BTreeMap, sync::Arc};

use tokio::{sync::Notify, time::Instant};

use crate::{link::Receiver, lock::Lock, wait::sleep_until};

/// The most datagrams on their way to one link. More are lost.
const MAX_IN_FLIGHT: usize = 16 * 1024;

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
    pub fn push(&self, at: Instant, from: &Arc<str>, datagram: &[u8]) {
        let mut schedule = self.schedule.lock();
        if schedule.arrivals.len() < MAX_IN_FLIGHT {
            schedule.count += 1;
            let key = (at, schedule.count);
            let (from, datagram) = (from.clone(), datagram.to_vec());
            schedule.arrivals.insert(key, Arrival { from, datagram });
            self.changed.notify_one();
        }
    }

    pub fn ready_at(&self, at: Instant) {
        self.schedule.lock().ready_at = Some(at);
        self.changed.notify_one();
    }

    pub async fn deliver(self: Arc<Self>, receiver: Receiver) {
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
