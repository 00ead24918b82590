//! Simulated Bluetooth radios, for tests and demonstrations.
//!
//! They keep tokio's time, so under a paused clock minutes pass in a moment.
//!
//! ```
//! # use hopweave::link::ble::sim::{Quirk, Room};
//! let room = Room::new(1);
//! room.set_mtu(185).set_rate(5_000);
//! let [a, b, c] = ["a", "b", "c"].map(|name| room.radio(name));
//! room.set_quirks("a", Quirk::ANDROID);
//! room.cut("a", "c"); // Each radio goes to a node, and b's has to relay.
//! ```

mod quirk;
mod radio;
mod station;
mod world;

use std::{fmt, sync::Arc, time::Duration};

pub use self::{quirk::Quirk, world::Activity};
use self::{radio::SimRadio, world::World};
use super::Radio;
use crate::{link::LinkFault, lock::Lock};

/// A space that [radios](Self::radio) share, each under a name. Clones refer to the same one.
///
/// At first all are in range, with an ATT MTU of 185, 5,000 bytes a second, 30 ms of delay and no
/// quirks. Settings may change at any time.
#[derive(Clone)]
pub struct Room(Arc<Lock<World>>);

impl Room {
    /// An empty room. The seed decides addresses, loss and jitter.
    pub fn new(seed: u64) -> Self {
        Self(Arc::new(Lock::new(World::new(seed))))
    }

    /// The radio of this name, which one node at a time may use.
    pub fn radio(&self, name: &str) -> Arc<dyn Radio> {
        Arc::new(SimRadio::new(self.0.clone(), name))
    }

    /// Sets the ATT MTU of later connections. Values that do not fit it vanish.
    pub fn set_mtu(&self, mtu: u16) -> &Self {
        self.change(|world| world.mtu = mtu)
    }

    /// Sets how many bytes a second each radio sends over all its connections, counting ATT's
    /// 3 for each value.
    pub fn set_rate(&self, rate: u32) -> &Self {
        self.change(|world| world.rate = rate.max(1))
    }

    /// Sets the one-way delay.
    pub fn set_delay(&self, delay: Duration) -> &Self {
        self.change(|world| world.delay = delay)
    }

    /// Adds up to this much to each value's delay, at random, which reorders them.
    pub fn set_jitter(&self, jitter: Duration) -> &Self {
        self.change(|world| world.jitter = jitter)
    }

    /// Sets the share of values that vanishes, from 0 to 1.
    pub fn set_loss(&self, loss: f64) -> &Self {
        self.change(|world| world.loss = loss)
    }

    /// Makes a dial fail if either radio has this many connections. At first it is 8.
    pub fn set_max_connections(&self, connections: usize) -> &Self {
        self.change(|world| world.max_connections = connections)
    }

    /// Gives a radio these quirks, and no others.
    pub fn set_quirks(&self, name: &str, quirks: &[Quirk]) -> &Self {
        self.change(|world| world.station(name).quirks = quirks.to_vec())
    }

    /// Has a radio's adapter work, or be off or denied.
    pub fn set_adapter(&self, name: &str, state: Result<(), LinkFault>) -> &Self {
        self.change(|world| world.set_adapter(name, state))
    }

    /// Gives a radio a new address. Its connections keep the old one.
    pub fn rotate_address(&self, name: &str) -> &Self {
        self.change(|world| world.rotate_address(name))
    }

    /// Sets whether `scanner` sees the adverts of `advertiser` when they are in range.
    pub fn set_sees(&self, scanner: &str, advertiser: &str, sees: bool) -> &Self {
        self.change(|world| world.set_sees(scanner, advertiser, sees))
    }

    /// Puts two radios out of range. A connection between them falls silent, and ends after 4 s.
    pub fn cut(&self, a: &str, b: &str) -> &Self {
        self.change(|world| world.set_range(Some((a, b)), false))
    }

    /// Puts two radios in range.
    pub fn join(&self, a: &str, b: &str) -> &Self {
        self.change(|world| world.set_range(Some((a, b)), true))
    }

    /// Puts all out of range, radios yet to come too, until pairs are [joined](Self::join).
    pub fn cut_all(&self) -> &Self {
        self.change(|world| world.set_range(None, false))
    }

    /// Puts all in range.
    pub fn join_all(&self) -> &Self {
        self.change(|world| world.set_range(None, true))
    }

    /// Ends any connection between two radios at once, and loses what is on its way.
    pub fn disconnect(&self, a: &str, b: &str) -> &Self {
        self.change(|world| world.end(None, |it| it.has(a) && it.has(b)))
    }

    /// The names of the central and the peripheral of each connection.
    pub fn connections(&self) -> Vec<(String, String)> {
        self.0.lock().links()
    }

    /// Shows `observer` what each radio does, with its name. It replaces any earlier observer.
    pub fn observe(&self, observer: impl Fn(&str, &Activity) + Send + Sync + 'static) -> &Self {
        self.change(|world| world.observer = Some(Arc::new(observer)))
    }

    fn change(&self, change: impl FnOnce(&mut World)) -> &Self {
        World::with(&self.0, change);
        self
    }
}

impl fmt::Debug for Room {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Room").finish_non_exhaustive()
    }
}
