//! One radio in a room.

use std::sync::Arc;

use tokio::{runtime::Handle, sync::Notify, time::Instant};
use tokio_util::task::AbortOnDropHandle;

use super::{
    Room,
    world::{CENTRAL, PERIPHERAL, World},
};
use crate::{
    link::{
        LinkFault, TransmitError,
        ble::{Radio, RadioReceiver},
    },
    lock::Lock,
    wait::sleep_until,
};

/// A [`Radio`] in a [`Room`], made by [`Room::radio`].
pub(super) struct SimRadio {
    room: Room,
    name: String,
    task: Lock<Option<AbortOnDropHandle<()>>>,
}

impl SimRadio {
    pub fn new(room: Room, name: &str) -> Self {
        let (name, task) = (name.into(), Lock::new(None));
        Self { room, name, task }
    }

    /// An adapter that is off ignores what it is told.
    fn order(&self, order: impl FnOnce(&mut World, &str)) {
        self.room.with(|world| {
            if world.station(&self.name).works() {
                order(world, &self.name);
            }
        });
    }
}

impl Radio for SimRadio {
    fn start(&self, receiver: RadioReceiver) -> Result<(), LinkFault> {
        let runtime = Handle::try_current().map_err(|it| LinkFault::failed(it.to_string()))?;
        let changed = Arc::new(Notify::new());
        self.room.with(|world| {
            let station = world.station(&self.name);
            station.running = Some(changed.clone());
            station.report_state();
        });
        let task = play(self.room.clone(), self.name.clone(), changed, receiver);
        *self.task.lock() = Some(AbortOnDropHandle::new(runtime.spawn(task)));
        Ok(())
    }

    fn advertise(&self, tag: &str) {
        self.order(|world, name| world.advertise(name, tag));
    }

    fn scan(&self, on: bool) {
        self.order(|world, name| world.scan(name, on));
    }

    fn connect(&self, address: &str) {
        self.order(|world, name| world.connect(name, address));
    }

    fn disconnect(&self, address: &str) {
        self.order(|world, name| world.disconnect(name, address));
    }

    fn write(&self, address: &str, value: &[u8]) -> Result<(), TransmitError> {
        (self.room).with(|world| world.send(&self.name, CENTRAL, address, value))
    }

    fn notify(&self, address: &str, value: &[u8]) -> Result<(), TransmitError> {
        (self.room).with(|world| world.send(&self.name, PERIPHERAL, address, value))
    }

    fn stop(&self) {
        if self.task.lock().take().is_some() {
            self.room.with(|world| {
                world.silence(&self.name);
                world.station(&self.name).running = None;
            });
        }
    }

    fn nonblocking(&self) -> bool {
        true
    }
}

/// Plays each of a station's events at its time.
async fn play(room: Room, name: String, changed: Arc<Notify>, receiver: RadioReceiver) {
    loop {
        let mut reports = Vec::new();
        let next = room.with(|world| {
            while let Some(first) = world.station(&name).agenda.first_entry() {
                let (at, _) = *first.key();
                if at > Instant::now() {
                    return Some(at);
                }
                let event = first.remove();
                reports.extend(world.play(&name, event));
            }
            None
        });
        reports.into_iter().for_each(|report| receiver.0(report));
        tokio::select! {
            biased;
            () = sleep_until(next) => {}
            () = changed.notified() => {}
        }
    }
}
