//! When the advert changes.

use std::time::Duration;

use rand::RngExt;

use super::{
    context::Context,
    io::Output,
    tag::{Admission, AdvertToken, ComponentId, Tag},
};
use crate::Time;

const LIFETIME: Duration = Duration::from_secs(15 * 60);

/// Changes come in bursts, and on Android each new advert has a new address, which spoils dials.
const DEBOUNCE: Duration = Duration::from_secs(2);

const RETRY: Duration = Duration::from_secs(60);

#[derive(Default)]
pub struct Advertiser {
    pub token: AdvertToken,
    /// Whether there is no advert, so that no other node will dial this one.
    pub failed: bool,
    shown: Option<(ComponentId, Admission)>,
    renew_at: Time,
}

impl Advertiser {
    pub fn renew(&mut self, now: Time) {
        self.renew_at = now;
    }

    pub fn handle_failure(&mut self, now: Time) {
        self.failed = true;
        self.renew_at = now + RETRY;
    }

    /// Advertises a new tag if one is due. The whole tag changes at once, because a part that
    /// stayed would let a listener link the new tag to the old.
    pub fn update(&mut self, component: ComponentId, admission: Admission, cx: &mut Context) {
        if !self.failed && self.shown != Some((component, admission)) {
            self.renew_at = self.renew_at.min(cx.timer.now + DEBOUNCE);
        }
        if cx.timer.reached(self.renew_at) {
            let token = cx.rng.random();
            let lifetime = LIFETIME.mul_f64(cx.rng.random_range(0.5..=1.0));
            *self = Self {
                token,
                failed: false,
                shown: Some((component, admission)),
                renew_at: cx.timer.after(lifetime),
            };
            let tag = Tag::new(token, component, admission);
            cx.outputs.push_back(Output::Advertise(tag.to_string()));
        }
    }
}
