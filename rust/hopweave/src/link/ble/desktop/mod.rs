//! The radio of Linux, macOS and Windows.
//!
//! A platform module waits for a usable adapter and serves a session on it for as long as it
//! stays usable. The central role is btleplug's everywhere. Only Linux is a peripheral too.

mod central;
mod commands;
mod fault;
#[cfg(target_os = "linux")]
mod linux;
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
use tokio_util::sync::{CancellationToken, DropGuard};

#[cfg(target_os = "linux")]
use self::linux as platform;
#[cfg(not(target_os = "linux"))]
use self::portable as platform;
use self::{
    commands::Command,
    session::{AdapterSession, SessionSlot},
};
use super::{Radio, RadioReceiver};
use crate::{
    link::{LinkFault, TransmitError, status::runtime},
    lock::Lock,
};

/// How long `stop` waits for connections to be hung up. They would outlive the process.
const STOP_TIMEOUT: Duration = Duration::from_millis(1500);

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
    slot: Arc<SessionSlot>,
    stop: DropGuard,
    /// Closes when the task has ended.
    ended: mpsc::Receiver<()>,
}

impl DesktopRadio {
    fn session(&self) -> Option<Arc<AdapterSession>> {
        self.run.lock().as_ref()?.slot.session()
    }

    fn command(&self, command: Command) {
        if let Some(session) = self.session() {
            session.commands.push(command);
        }
    }
}

impl Radio for DesktopRadio {
    fn start(&self, receiver: RadioReceiver) -> Result<(), LinkFault> {
        let runtime = runtime()?;
        let slot = Arc::new(SessionSlot::new(receiver, self.refusals.clone()));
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
            slot.clear().await;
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
        self.command(Command::Scan(on));
    }

    fn connect(&self, address: &str) {
        self.command(Command::Connect(address.to_owned()));
    }

    fn disconnect(&self, address: &str) {
        self.command(Command::Disconnect(address.to_owned()));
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
            let _ = ended.recv_timeout(STOP_TIMEOUT);
        }
    }
}
