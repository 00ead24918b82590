//! The latest announcement from each neighbour.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use super::{Announcement, Coordinates};
use crate::{Id, Port, Time, mesh::Metric};

/// A root raises its sequence every 30 minutes, so one this old has stopped.
const STALE: Duration = Duration::from_secs(45 * 60);

pub(super) struct Heard {
    pub announcement: Announcement,
    /// The neighbour's own position.
    pub coordinates: Coordinates,
    /// Whether we are among its ancestors, so that it cannot be our parent.
    pub below_us: bool,
    /// The cost of the link, or `None` while the neighbour is silent.
    pub link: Option<Metric>,
    pub arrived: Time,
    /// When this neighbour first showed us this root and sequence.
    pub sequence_since: Time,
}

impl Heard {
    /// Our distance from the root by this neighbour, if it could be our parent.
    pub fn as_parent(&self, now: Time) -> Option<Metric> {
        let fit = !self.below_us && now - self.sequence_since < STALE;
        self.link
            .filter(|_| fit)
            .map(|link| self.announcement.metric.then(link))
    }
}

/// A key that some neighbour's chain leads up to. Of two for one key, the lesser is the better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Ancestor {
    pub key: Id,
    /// How many links away it is.
    pub distance: u16,
    link: Metric,
    pub port: Port,
}

pub(super) struct Announcements {
    us: Id,
    by_port: BTreeMap<Port, Heard>,
    ancestors: BTreeSet<Ancestor>,
}

impl Announcements {
    pub fn new(us: Id) -> Self {
        Self {
            us,
            by_port: BTreeMap::new(),
            ancestors: BTreeSet::new(),
        }
    }

    pub fn get(&self, port: Port) -> Option<&Heard> {
        self.by_port.get(&port)
    }

    pub fn iter(&self) -> impl Iterator<Item = (Port, &Heard)> {
        self.by_port.iter().map(|(&port, heard)| (port, heard))
    }

    pub fn insert(&mut self, now: Time, port: Port, announcement: Announcement, link: Metric) {
        let same_root = self
            .remove(port)
            .filter(|old| old.announcement.root == announcement.root);
        let mut coordinates = announcement.coordinates();
        coordinates.0.pop();
        let below_us = announcement.signers().any(|key| key == self.us);
        let sequence_since = same_root.map_or(now, |old| old.sequence_since);
        let heard = Heard {
            announcement,
            coordinates,
            below_us,
            link: Some(link),
            arrived: now,
            sequence_since,
        };
        self.put(port, heard);
    }

    pub fn set_link(&mut self, port: Port, link: Option<Metric>) {
        if let Some(heard) = self.remove(port) {
            self.put(port, Heard { link, ..heard });
        }
    }

    pub fn remove(&mut self, port: Port) -> Option<Heard> {
        let heard = self.by_port.remove(&port)?;
        for ancestor in self.ancestors_in(port, &heard) {
            self.ancestors.remove(&ancestor);
        }
        Some(heard)
    }

    /// Neighbours and their ancestors, in order of key from `key` upward.
    pub fn ancestors_from(&self, key: Id) -> impl Iterator<Item = &Ancestor> {
        let first = Ancestor {
            key,
            distance: 0,
            link: Metric::default(),
            port: Port(0),
        };
        self.ancestors.range(first..)
    }

    fn put(&mut self, port: Port, heard: Heard) {
        self.ancestors.extend(self.ancestors_in(port, &heard));
        self.by_port.insert(port, heard);
    }

    /// A chain leads up to each of its keys, except those that it reaches through us.
    fn ancestors_in(&self, port: Port, heard: &Heard) -> Vec<Ancestor> {
        let Some(link) = heard.link else {
            return Vec::new();
        };
        let keys: Vec<_> = heard.announcement.signers().collect();
        let upward = keys.into_iter().rev().take_while(|&key| key != self.us);
        upward
            .zip(1..)
            .map(|(key, distance)| Ancestor {
                key,
                distance,
                link,
                port,
            })
            .collect()
    }
}
