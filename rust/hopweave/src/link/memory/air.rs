//! Who hears whom on a medium, and when.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use rand::{RngExt, SeedableRng, rngs::StdRng};
use tokio::time::Instant;

use super::inbox::Inbox;

/// A datagram on its way across a [`Medium`](super::Medium).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Crossing<'a> {
    /// The sender's address.
    pub from: &'a str,
    /// The address that it was sent to, or `None` for a broadcast.
    pub to: Option<&'a str>,
    /// Its bytes.
    pub datagram: &'a [u8],
}

type Observer = dyn Fn(Crossing<'_>) + Send + Sync;

pub(super) struct Air {
    pub delay: Duration,
    pub jitter: Duration,
    pub loss: f64,
    pub rate: Option<u32>,
    pub max_datagram: usize,
    pub observer: Option<Arc<Observer>>,
    pub stations: BTreeMap<Arc<str>, Arc<Inbox>>,
    all_hear: bool,
    /// By listener, then speaker: what overrides `all_hear`.
    hears: BTreeMap<String, BTreeMap<String, bool>>,
    random: StdRng,
}

impl Air {
    pub fn new(seed: u64) -> Self {
        Self {
            delay: Duration::ZERO,
            jitter: Duration::ZERO,
            loss: 0.0,
            rate: None,
            max_datagram: 1200,
            observer: None,
            stations: BTreeMap::new(),
            all_hear: true,
            hears: BTreeMap::new(),
            random: StdRng::seed_from_u64(seed),
        }
    }

    pub fn set_hears(&mut self, listener: &str, speaker: &str, hears: bool) {
        let speakers = self.hears.entry(listener.into()).or_default();
        speakers.insert(speaker.into(), hears);
    }

    pub fn set_all_hear(&mut self, hear: bool) {
        self.all_hear = hear;
        self.hears.clear();
    }

    /// How long a sender is busy with this many bytes.
    pub fn airtime(&self, bytes: usize) -> Duration {
        self.rate.map_or(Duration::ZERO, |rate| {
            Duration::from_secs(bytes as u64) / rate.max(1)
        })
    }

    /// Carries a datagram whose last byte leaves at `sent` to one address, or to all others.
    pub fn carry(&mut self, from: &Arc<str>, to: Option<&str>, datagram: &[u8], sent: Instant) {
        let addressed = |address: &Arc<str>| to.map_or(address != from, |to| to == &**address);
        for (listener, inbox) in self.stations.iter().filter(|(at, _)| addressed(at)) {
            let exception = self.hears.get(&**listener).and_then(|it| it.get(&**from));
            if *exception.unwrap_or(&self.all_hear) && self.random.random::<f64>() >= self.loss {
                let jitter = self.jitter.mul_f64(self.random.random());
                inbox.push(sent + self.delay + jitter, from, datagram);
            }
        }
    }
}
