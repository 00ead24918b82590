//! The radio of Linux, macOS and Windows.
//!
//! A platform module waits for a usable adapter and serves a [`Session`] on it for as long as it
//! stays usable. The central role is btleplug's everywhere. Only Linux is a peripheral too.

mod central;
#[cfg(target_os = "linux")]
mod linux;
mod orders;
mod peers;
// It uses nothing but btleplug, so Linux's tests compile it too and it cannot rot.
#[cfg(any(test, not(target_os = "linux")))]
#[cfg_attr(target_os = "linux", allow(dead_code))]
mod portable;
mod queue;
mod session;

use std::{
    sync::{Arc, mpsc},
    time::Duration,
};

use hopweave_proto::{PowerProfile, limits::Refusals};
use tokio::runtime::Handle;
use tokio_util::sync::{CancellationToken, DropGuard};

#[cfg(target_os = "linux")]
use self::linux as platform;
#[cfg(not(target_os = "linux"))]
use self::portable as platform;
use self::{
    orders::Order,
    session::{Session, Slot},
};
use super::{Radio, RadioReceiver};
use crate::{
    link::{LinkFault, TransmitError},
    lock::Lock,
};

/// The longest wait before another try, after a fault whose end the system does not announce.
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

/// How long `stop` waits for connections to be hung up. They would outlive the process.
const FAREWELL: Duration = Duration::from_millis(1500);

/// A radio on the named adapter, or on the first that is switched on. Nothing is opened yet.
pub(crate) fn system_radio(adapter: Option<String>, refusals: &Refusals) -> Option<Arc<dyn Radio>> {
    Some(Arc::new(DesktopRadio {
        adapter,
        refusals: refusals.clone(),
        power: Lock::default(),
        run: Lock::default(),
    }))
}

/// It never switches an adapter on: while there is none that it may use, it says why, and waits.
struct DesktopRadio {
    adapter: Option<String>,
    refusals: Refusals,
    power: Lock<PowerProfile>,
    run: Lock<Option<Run>>,
}

/// What lasts from a start to a stop.
struct Run {
    slot: Arc<Slot>,
    stop: DropGuard,
    /// Closes when the task has ended.
    ended: mpsc::Receiver<()>,
}

impl DesktopRadio {
    fn session(&self) -> Option<Arc<Session>> {
        self.run.lock().as_ref()?.slot.session()
    }

    fn order(&self, order: Order) {
        if let Some(session) = self.session() {
            session.orders.push(order);
        }
    }
}

impl Radio for DesktopRadio {
    fn start(&self, receiver: RadioReceiver) -> Result<(), LinkFault> {
        let runtime = Handle::try_current().map_err(failed)?;
        let slot = Arc::new(Slot::new(receiver, self.refusals.clone()));
        let stop = CancellationToken::new();
        let (alive, ended) = mpsc::sync_channel(0);
        *self.run.lock() = Some(Run {
            slot: slot.clone(),
            stop: stop.clone().drop_guard(),
            ended,
        });
        let adapter = self.adapter.clone();
        runtime.spawn(async move {
            let serving = platform::run(adapter.as_deref(), &slot);
            stop.run_until_cancelled(serving).await;
            slot.vacate().await;
            drop(alive);
        });
        Ok(())
    }

    fn advertise(&self, tag: &str) {
        if let Some(session) = self.session() {
            session.advertise(tag, *self.power.lock());
        }
    }

    fn scan(&self, on: bool) {
        self.order(Order::Scan(on));
    }

    fn connect(&self, address: &str) {
        self.order(Order::Connect(address.to_owned()));
    }

    fn disconnect(&self, address: &str) {
        self.order(Order::Disconnect(address.to_owned()));
    }

    fn write(&self, address: &str, value: &[u8]) -> Result<(), TransmitError> {
        let session = self.session().ok_or(TransmitError::Unreachable)?;
        session.write(address, value)
    }

    fn notify(&self, address: &str, value: &[u8]) -> Result<(), TransmitError> {
        let session = self.session().ok_or(TransmitError::Unreachable)?;
        session.notify(address, value)
    }

    fn set_power(&self, profile: PowerProfile) {
        *self.power.lock() = profile;
    }

    fn stop(&self) {
        let run = self.run.lock().take();
        if let Some(Run { stop, ended, .. }) = run {
            drop(stop);
            let _ = ended.recv_timeout(FAREWELL);
        }
    }
}

fn failed(cause: impl ToString) -> LinkFault {
    LinkFault::failed(cause.to_string())
}

fn no_adapter(wanted: Option<&str>) -> LinkFault {
    LinkFault::off(match wanted {
        Some(name) => format!("there is no Bluetooth adapter called {name}"),
        None => "there is no Bluetooth adapter".to_owned(),
    })
}

fn switched_off() -> LinkFault {
    LinkFault::off("the Bluetooth adapter is switched off")
}
