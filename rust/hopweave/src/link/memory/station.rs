//! One link on a medium.

use std::{sync::Arc, time::Duration};

use tokio::time::Instant;
use tokio_util::task::AbortOnDropHandle;

use super::{
    air::{Air, Crossing},
    inbox::Inbox,
};
use crate::{
    link::{Link, LinkFault, LinkInfo, Receiver, TransmitError, status::runtime},
    lock::Lock,
};

/// A link is full while it has more than this much left to send.
const MAX_BACKLOG: Duration = Duration::from_millis(50);

pub(super) struct MemoryLink {
    info: LinkInfo,
    air: Arc<Lock<Air>>,
    address: Arc<str>,
    running: Lock<Option<Running>>,
}

struct Running {
    inbox: Arc<Inbox>,
    busy_until: Instant,
    _delivery: AbortOnDropHandle<()>,
}

impl MemoryLink {
    pub fn new(info: &LinkInfo, air: &Arc<Lock<Air>>, address: &str) -> Self {
        Self {
            info: info.clone(),
            air: air.clone(),
            address: address.into(),
            running: Lock::new(None),
        }
    }

    fn send(&self, to: Option<&str>, datagram: &[u8]) -> Result<(), TransmitError> {
        let observer = {
            let mut running = self.running.lock();
            let running = running.as_mut().ok_or(TransmitError::Unreachable)?;
            let mut air = self.air.lock();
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
            rate: self.air.lock().rate,
            ..self.info.clone()
        }
    }

    fn start(&self, receiver: Receiver) -> Result<(), LinkFault> {
        let runtime = runtime()?;
        let inbox = Arc::new(Inbox::default());
        *self.running.lock() = Some(Running {
            inbox: inbox.clone(),
            busy_until: Instant::now(),
            _delivery: AbortOnDropHandle::new(runtime.spawn(inbox.clone().deliver(receiver))),
        });
        let mut air = self.air.lock();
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
        self.air.lock().max_datagram
    }

    fn stop(&self) {
        if let Some(running) = self.running.lock().take() {
            let stations = &mut self.air.lock().stations;
            stations.retain(|_, inbox| !Arc::ptr_eq(inbox, &running.inbox));
        }
    }
}
