//! An in-memory link, for tests and demonstrations.
//!
//! It keeps tokio's time, so under a paused clock minutes of a slow radio pass in a moment.
//!
//! ```
//! # use hopweave::link::{Speed, memory::Medium};
//! let radio = Medium::with_module(1, "radio", Speed::Slow);
//! radio.set_rate(Some(5_000)).set_max_datagram(180).set_loss(0.01);
//! let [a, b, c] = ["a", "b", "c"].map(|address| radio.link(address));
//! radio.cut("a", "c"); // Each link goes to a node, and b's has to relay.
//! ```

mod air;
mod inbox;
mod station;

use std::{fmt, sync::Arc, time::Duration};

use hopweave_proto::Speed;

pub use self::air::Crossing;
use self::{air::Air, station::MemoryLink};
use super::{Link, LinkInfo};
use crate::lock::Lock;

/// A space that [links](Self::link) share. Clones refer to the same one.
///
/// At first everyone hears everyone, at once and without loss, in datagrams of up to 1,200 bytes.
/// Settings may change at any time, and no link is told, as with a real radio.
#[derive(Clone)]
pub struct Medium {
    info: LinkInfo,
    air: Arc<Lock<Air>>,
}

impl Medium {
    /// A fast medium of the module `memory`. The seed decides loss and jitter.
    pub fn new(seed: u64) -> Self {
        Self::with_module(seed, "memory", Speed::Fast)
    }

    /// A medium whose links state this module and rank.
    pub fn with_module(seed: u64, module: &str, speed: Speed) -> Self {
        Self {
            info: LinkInfo::new(module, speed).nonblocking(),
            air: Arc::new(Lock::new(Air::new(seed))),
        }
    }

    /// A link at `address`. When it starts, it takes the address from any link that has it.
    pub fn link(&self, address: &str) -> Arc<dyn Link> {
        Arc::new(MemoryLink::new(&self.info, &self.air, address))
    }

    /// Sets the one-way delay.
    pub fn set_delay(&self, delay: Duration) -> &Self {
        self.change(|air| air.delay = delay)
    }

    /// Adds up to this much to each datagram's delay, at random, which reorders them.
    pub fn set_jitter(&self, jitter: Duration) -> &Self {
        self.change(|air| air.jitter = jitter)
    }

    /// Sets the share of datagrams that is lost, from 0 to 1.
    pub fn set_loss(&self, loss: f64) -> &Self {
        self.change(|air| air.loss = loss)
    }

    /// Limits what each link sends, in bytes a second. Links also give this as their rate hint,
    /// which a node reads when the link is added.
    pub fn set_rate(&self, rate: Option<u32>) -> &Self {
        self.change(|air| air.rate = rate)
    }

    /// Sets the largest datagram. Larger ones are refused.
    pub fn set_max_datagram(&self, bytes: usize) -> &Self {
        self.change(|air| air.max_datagram = bytes)
    }

    /// Sets whether `listener` hears `speaker`, and leaves the other direction alone.
    pub fn set_hears(&self, listener: &str, speaker: &str, hears: bool) -> &Self {
        self.change(|air| air.set_hears(listener, speaker, hears))
    }

    /// Puts two addresses out of each other's range.
    pub fn cut(&self, a: &str, b: &str) -> &Self {
        self.set_hears(a, b, false).set_hears(b, a, false)
    }

    /// Puts two addresses in each other's range.
    pub fn join(&self, a: &str, b: &str) -> &Self {
        self.set_hears(a, b, true).set_hears(b, a, true)
    }

    /// Puts everyone out of range, links yet to come too, until pairs are [joined](Self::join).
    pub fn cut_all(&self) -> &Self {
        self.change(|air| air.set_all_hear(false))
    }

    /// Puts everyone in range.
    pub fn join_all(&self) -> &Self {
        self.change(|air| air.set_all_hear(true))
    }

    /// Shows `observer` each datagram as it is sent, whether or not it will arrive. It replaces
    /// any earlier observer.
    pub fn observe(&self, observer: impl Fn(Crossing<'_>) + Send + Sync + 'static) -> &Self {
        self.change(|air| air.observer = Some(Arc::new(observer)))
    }

    fn change(&self, change: impl FnOnce(&mut Air)) -> &Self {
        change(&mut self.air.lock());
        self
    }
}

impl fmt::Debug for Medium {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Medium").field(&self.info.module).finish()
    }
}
