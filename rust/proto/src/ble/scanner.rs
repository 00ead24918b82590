//! When to scan, which advertisers the scans have found, and how dials to them went.

use std::{collections::BTreeMap, time::Duration};

use rand::RngExt;

use super::{
    component::Component,
    context::{Context, Timer},
    frame::Alias,
    io::Output,
    tag::{AdvertToken, Tag},
};
use crate::{Backoff, PowerProfile, Time, limits::BLE_SIGHTINGS};

const WINDOW: Duration = Duration::from_secs(5);
const ACTIVE_INTERVAL: Duration = Duration::from_secs(8);
const LOW_INTERVAL: Duration = Duration::from_secs(60);

/// Android silently ignores an app's sixth start in 30 s.
const MIN_INTERVAL: Duration = Duration::from_millis(6500);

const REDIAL: Backoff = Backoff::new(Duration::from_secs(2), Duration::from_secs(120));

/// An advert that is older than this may be from an address that is no longer used.
const FRESH: Duration = Duration::from_secs(6);

/// An advertiser that returns after this long counts as newly found.
const ABSENCE: Duration = Duration::from_secs(20);

/// Connections to a device with a weaker signal tend to fail, in dBm.
const WEAK_RSSI: i16 = -85;

/// Whether an advertiser is in this node's component. The greatest is the most worth dialling.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Membership {
    Member,
    /// The advert has no tag, like that of an iPhone in the background.
    Unknown,
    Stranger,
}

pub struct ScanResult {
    pub tag: Option<Tag>,
    pub membership: Membership,
    pub weak: bool,
    /// Since when the advertiser has been in range with this membership.
    pub first_seen: Time,
    pub last_seen: Time,
    /// The node that was at this address when it last connected.
    pub alias: Option<Alias>,
    /// Dials that failed and connections that did not last, in a row.
    pub failures: u32,
    pub not_before: Time,
}

#[derive(Default)]
pub struct Scanner {
    pub power: PowerProfile,
    on: bool,
    /// When the last scan began. This outlives a restart of the radio, as Android's count does.
    started: Option<Time>,
    soon: bool,
    results: BTreeMap<String, ScanResult>,
}

impl Scanner {
    /// Starts the next scan as soon as the platform allows.
    pub fn scan_soon(&mut self) {
        self.soon = true;
    }

    /// Notes that the radio has ended the scan by itself.
    pub fn handle_end(&mut self) {
        self.on = false;
    }

    pub fn clear(&mut self) {
        self.handle_end();
        self.results.clear();
    }

    /// Switches the scan on or off, if that is due. A dial cuts a scan short.
    pub fn update(&mut self, dialling: bool, Context { timer, outputs, .. }: &mut Context) {
        let was_on = self.on;
        if self.on && (dialling || self.has_elapsed(WINDOW, timer)) {
            self.on = false;
            self.soon |= dialling;
        }
        let interval = match self.power {
            _ if self.soon => MIN_INTERVAL,
            PowerProfile::Active => ACTIVE_INTERVAL,
            PowerProfile::Low => LOW_INTERVAL,
        };
        if !self.on && !dialling && self.has_elapsed(interval, timer) {
            if was_on {
                // After a late time-out the scan still stops first: only a new one reports
                // everyone.
                timer.after(Duration::from_millis(1));
            } else {
                (self.on, self.soon, self.started) = (true, false, Some(timer.now));
                timer.after(WINDOW);
            }
        }
        outputs.extend((self.on != was_on).then_some(Output::Scan(self.on)));
    }

    fn has_elapsed(&self, time: Duration, timer: &mut Timer) -> bool {
        self.started.is_none_or(|at| timer.reached(at + time))
    }

    /// The advertisers that were seen lately, by address.
    pub fn fresh(&self, now: Time) -> impl Iterator<Item = (&String, &ScanResult)> {
        (self.results.iter()).filter(move |(_, it)| now < it.last_seen + FRESH)
    }

    pub fn handle_advert(
        &mut self,
        address: &str,
        tag: Option<Tag>,
        rssi: Option<i16>,
        component: &Component,
        cx: &Context,
    ) {
        let (results, now) = (&mut self.results, cx.timer.now);
        if !results.contains_key(address) && !cx.refusals.allow(BLE_SIGHTINGS, results.len() + 1) {
            let oldest = results.iter().min_by_key(|(_, it)| it.last_seen);
            if let Some(oldest) = oldest.map(|(address, _)| address.clone()) {
                results.remove(&oldest);
            }
        }
        let membership = match tag {
            Some(tag) if component.includes(tag, now) => Membership::Member,
            Some(_) => Membership::Stranger,
            None => Membership::Unknown,
        };
        let result = results.entry(address.into()).or_insert(ScanResult {
            tag,
            membership,
            weak: false,
            first_seen: now,
            last_seen: now,
            alias: None,
            failures: 0,
            not_before: now,
        });
        if result.membership != membership || now > result.last_seen + ABSENCE {
            result.first_seen = now;
        }
        (result.tag, result.membership, result.last_seen) = (tag, membership, now);
        result.weak = rssi.is_some_and(|rssi| rssi < WEAK_RSSI);
    }

    /// Marks as members the advertisers of the component that this node has just joined.
    pub fn recognise(&mut self, component: &Component) {
        for result in self.results.values_mut() {
            if result.tag.is_some_and(|tag| tag.is_of(component.id())) {
                result.membership = Membership::Member;
            }
        }
    }

    /// Notes that `alias` is at this address, and at any that shows this token.
    pub fn identify(&mut self, alias: Alias, address: &str, token: AdvertToken) {
        for (at, result) in &mut self.results {
            if at == address || result.tag.is_some_and(|tag| tag.token == token) {
                result.alias = Some(alias);
            }
        }
    }

    /// Delays the next dial to an address after a dial or connection has ended. A connection that
    /// was `stable` resets the back-off.
    pub fn back_off(&mut self, address: &str, stable: bool, cx: &mut Context) {
        if let Some(result) = self.results.get_mut(address) {
            result.failures = match stable {
                true => 0,
                false => result.failures.saturating_add(1),
            };
            // Two nodes whose dials collided must not try again together.
            let jitter = cx.rng.random_range(0.25..=1.0);
            result.not_before = cx.timer.now + REDIAL.nth(result.failures).mul_f64(jitter);
        }
    }
}
