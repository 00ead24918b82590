//! The adverts that have been seen, and how dials to them went.

use std::{collections::BTreeMap, time::Duration};

use hopweave_proto::limits::{BLE_SIGHTINGS, Refusals};
use rand::{RngExt, rngs::StdRng};
use tokio::time::Instant;

use super::{
    frame::Alias,
    island::Island,
    tag::{Tag, Token},
};

const FIRST_PAUSE: Duration = Duration::from_secs(2);
const LONGEST_PAUSE: Duration = Duration::from_secs(120);

/// One that returns after this long is news again.
const ABSENCE: Duration = Duration::from_secs(20);

/// Connections to a fainter device tend to fail, in dBm.
const FAINT: i16 = -85;

/// Whether an advertiser is already joined to this node, with the most worth dialling last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kinship {
    Member,
    /// It shows no tag, as iOS does not in the background.
    Unknown,
    Stranger,
}

pub(super) struct Sighting {
    pub tag: Option<Tag>,
    pub kinship: Kinship,
    pub faint: bool,
    /// Since when it has been in sight, with this kinship.
    pub since: Instant,
    pub seen: Instant,
    /// Who was at this address when it last connected.
    pub alias: Option<Alias>,
    /// Dials that failed and connections that did not last, in a row.
    pub failures: u32,
    pub not_before: Instant,
}

#[derive(Default)]
pub(super) struct Sightings(BTreeMap<String, Sighting>);

impl Sightings {
    pub fn iter(&self) -> impl Iterator<Item = (&String, &Sighting)> {
        self.0.iter()
    }

    pub fn make_room_for(&mut self, address: &str, refusals: &Refusals) {
        if !self.0.contains_key(address) && !refusals.allow(BLE_SIGHTINGS, self.0.len() + 1) {
            let oldest = self.iter().min_by_key(|(_, sighting)| sighting.seen);
            if let Some(oldest) = oldest.map(|(address, _)| address.clone()) {
                self.0.remove(&oldest);
            }
        }
    }

    pub fn see(
        &mut self,
        address: String,
        tag: Option<Tag>,
        rssi: Option<i16>,
        island: &Island,
        now: Instant,
    ) {
        let kinship = match tag {
            Some(tag) if island.includes(tag, now) => Kinship::Member,
            Some(_) => Kinship::Stranger,
            None => Kinship::Unknown,
        };
        let sighting = self.0.entry(address).or_insert(Sighting {
            tag,
            kinship,
            faint: false,
            since: now,
            seen: now,
            alias: None,
            failures: 0,
            not_before: now,
        });
        if sighting.kinship != kinship || now > sighting.seen + ABSENCE {
            sighting.since = now;
        }
        (sighting.tag, sighting.kinship, sighting.seen) = (tag, kinship, now);
        sighting.faint = rssi.is_some_and(|rssi| rssi < FAINT);
    }

    /// Takes the strangers of the island that this node has joined for members.
    pub fn recognise(&mut self, island: &Island) {
        for sighting in self.0.values_mut() {
            let stranger = sighting
                .tag
                .filter(|_| sighting.kinship == Kinship::Stranger);
            if stranger.is_some_and(|tag| tag.is_of(island.id())) {
                sighting.kinship = Kinship::Member;
            }
        }
    }

    /// Notes that `alias` is at this address, or shows this token.
    pub fn identify(&mut self, alias: Alias, address: &str, token: Token) {
        for (at, sighting) in &mut self.0 {
            if at == address || sighting.tag.is_some_and(|tag| tag.token == token) {
                sighting.alias = Some(alias);
            }
        }
    }

    /// Notes the end of a dial or connection, which puts off the next.
    pub fn ended(&mut self, address: &str, lasted: bool, rng: &mut StdRng, now: Instant) {
        if let Some(sighting) = self.0.get_mut(address) {
            sighting.failures = if lasted {
                0
            } else {
                sighting.failures.saturating_add(1)
            };
            let pause = (FIRST_PAUSE * (1 << sighting.failures.min(8))).min(LONGEST_PAUSE);
            // Two nodes whose dials collided must not try again together.
            sighting.not_before = now + pause.mul_f64(rng.random_range(0.25..=1.0));
        }
    }
}
