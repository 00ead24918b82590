//! One of a group's routes, with the one back, and whether it still works.

use std::time::Duration;

use crate::{
    Time,
    mesh::{
        Metric,
        label::{DEFAULT_KEEP_ALIVE, PacketKind, Path, RouteId, Rule},
    },
};

/// A dialler that has sent something and heard nothing sends a keep-alive after this long, plus two
/// round trips.
const ASK_AFTER: Duration = Duration::from_secs(1);
/// The dialler gives the route up after this many such waits, or twice as many on a slow path.
const ASKS: u32 = 4;

pub(super) struct Member {
    pub forward: RouteId,
    pub consume: RouteId,
    pub metric: Metric,
    /// Only the dialler knows it.
    pub path: Option<Path>,
    keep_alive: Duration,
    sent: Time,
    /// When a keep-alive was last sent.
    asked: Time,
    heard: Time,
    /// When the dialler first sent something since it last heard anything.
    unanswered: Option<Time>,
}

pub(super) enum Need {
    KeepAlive,
    Abandonment,
}

impl Member {
    pub fn new(
        now: Time,
        [forward, consume]: [Rule; 2],
        metric: Metric,
        path: Option<Path>,
    ) -> Self {
        Self {
            forward: forward.key,
            consume: consume.key,
            metric,
            path,
            keep_alive: consume.keep_alive.clamp(ASK_AFTER, DEFAULT_KEEP_ALIVE * 10),
            sent: now,
            asked: now,
            heard: now,
            unanswered: None,
        }
    }

    pub fn labels(&self) -> [RouteId; 2] {
        [self.forward, self.consume]
    }

    pub fn sent(&mut self, now: Time, kind: PacketKind) {
        self.sent = now;
        if kind == PacketKind::KEEP_ALIVE {
            self.asked = now;
        }
        if self.path.is_some() {
            self.unanswered.get_or_insert(now);
        }
    }

    pub fn heard(&mut self, now: Time) {
        (self.heard, self.unanswered) = (now, None);
    }

    /// What the route needs next if nothing more is heard, and when.
    ///
    /// Relays report a link that fails. Keep-alives catch a relay that drops packets in silence.
    pub fn next(&self) -> (Time, Need) {
        let wait = ASK_AFTER + (self.metric.rtt() * 2).min(ASK_AFTER * 3);
        let mut ask = self.sent + self.keep_alive / 2;
        let mut give_up = self.heard + self.keep_alive;
        if let Some(since) = self.unanswered {
            ask = ask.min(since.max(self.asked) + wait);
            give_up = give_up.min(since + wait * ASKS * if self.metric.slow { 2 } else { 1 });
        }
        if ask < give_up {
            (ask, Need::KeepAlive)
        } else {
            (give_up, Need::Abandonment)
        }
    }
}
