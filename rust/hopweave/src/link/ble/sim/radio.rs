//! One radio in a room.

use std::sync::Arc;

use tokio::{sync::Notify, time::Instant};
use tokio_util::task::AbortOnDropHandle;

use super::world::{CENTRAL, PERIPHERAL, World};
use crate::{
    link::{
        LinkFault, TransmitError,
        ble::{Radio, RadioReceiver},
        status::runtime,
    },
    lock::Lock,
    wait::sleep_until,
};

pub(super) struct SimRadio {
    world: Arc<Lock<World>>,
    name: String,
    task: Lock<Option<AbortOnDropHandle<()>>>,
}

impl SimRadio {
    pub fn new(world: Arc<Lock<World>>, name: &str) -> Self {
        let (name, task) = (name.into(), Lock::new(None));
        Self { world, name, task }
    }

    /// An adapter that is off ignores what it is told.
    fn command(&self, command: impl FnOnce(&mut World, &str)) {
        World::with(&self.world, |world| {
            if world.station(&self.name).works() {
                command(world, &self.name);
            }
        });
    }
}

impl Radio for SimRadio {
    fn start(&self, receiver: RadioReceiver) -> Result<(), LinkFault> {
        let runtime = runtime()?;
        let changed = Arc::new(Notify::new());
        World::with(&self.world, |world| {
            let station = world.station(&self.name);
            station.running = Some(changed.clone());
            station.report_state();
        });
        let task = play(self.world.clone(), self.name.clone(), changed, receiver);
        *self.task.lock() = Some(AbortOnDropHandle::new(runtime.spawn(task)));
        Ok(())
    }

    fn advertise(&self, tag: &str) {
        self.command(|world, name| world.advertise(name, tag));
    }

    fn scan(&self, on: bool) {
        self.command(|world, name| world.scan(name, on));
    }

    fn connect(&self, address: &str) {
        self.command(|world, name| world.connect(name, address));
    }

    fn disconnect(&self, address: &str) {
        self.command(|world, name| world.disconnect(name, address));
    }

    fn write(&self, address: &str, value: &[u8]) -> Result<(), TransmitError> {
        World::with(&self.world, |world| {
            world.send(&self.name, CENTRAL, address, value)
        })
    }

    fn notify(&self, address: &str, value: &[u8]) -> Result<(), TransmitError> {
        World::with(&self.world, |world| {
            world.send(&self.name, PERIPHERAL, address, value)
        })
    }

    fn stop(&self) {
        if self.task.lock().take().is_some() {
            World::with(&self.world, |world| {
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
async fn play(
    world: Arc<Lock<World>>,
    name: String,
    changed: Arc<Notify>,
    receiver: RadioReceiver,
) {
    loop {
        let mut reports = Vec::new();
        let next = World::with(&world, |world| {
            while let Some(first) = world.station(&name).events.first_entry() {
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
