//! Deciding whether one neighbour still answers.
//!
//! A neighbour that misses a ping is *silent*: routes avoid it at once, and it is back with its
//! next frame. Only one that stays silent is disconnected.

use std::time::Duration;

use super::rtt::Rtt;
use crate::{Speed, Time};

/// Minimum waits. All but the first grow with the round-trip time.
struct Waits {
    /// From sending data into silence until a ping follows it.
    before_ping: Duration,
    /// For an answer while data waits.
    with_data: Duration,
    /// For an answer to a routine ping, which may find the radio dozing.
    when_idle: Duration,
    /// Before disconnecting.
    at_most: Duration,
}

const FAST: Waits = Waits {
    before_ping: Duration::from_millis(200),
    with_data: Duration::from_millis(500),
    when_idle: Duration::from_secs(2),
    at_most: Duration::from_secs(15),
};

const SLOW: Waits = Waits {
    before_ping: Duration::from_secs(2),
    with_data: Duration::from_secs(4),
    when_idle: Duration::from_secs(6),
    at_most: Duration::from_secs(30),
};

/// What to do when a wait runs out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Timeout {
    Ping,
    Silent,
    Gone,
}

pub(super) struct Liveness {
    pub rtt: Rtt,
    waits: &'static Waits,
    heard: Time,
    /// When data first went out since the neighbour was last heard, or just after its own last
    /// came.
    data_waiting: Option<Time>,
    /// When the ping that is still unanswered went out.
    ping: Option<Time>,
    silent: bool,
}

impl Liveness {
    pub fn new(now: Time, speed: Speed, rtt: Duration) -> Self {
        Self {
            rtt: Rtt::new(rtt, speed),
            waits: if speed == Speed::Slow { &SLOW } else { &FAST },
            heard: now,
            data_waiting: None,
            ping: None,
            silent: false,
        }
    }

    pub fn is_silent(&self) -> bool {
        self.silent
    }

    pub fn fall_silent(&mut self) {
        self.silent = true;
    }

    /// Notes a frame of any kind, and says whether it ends a silence.
    ///
    /// The receiver of data also pings when the data stops. Otherwise it would notice a dead link
    /// only when it next sent something, and an outage would last twice as long. On a live link the
    /// sender pings first, so the receiver's timer costs no traffic.
    pub fn heard(&mut self, now: Time, data: bool) -> bool {
        self.heard = now;
        self.data_waiting = data.then(|| now + self.waits.before_ping / 4 + self.rtt.settled());
        std::mem::take(&mut self.silent)
    }

    pub fn sent_data(&mut self, now: Time) {
        self.data_waiting = Some(self.data_waiting.map_or(now, |since| since.min(now)));
    }

    /// Says whether to send a ping: on a reliable connection a second would prove nothing more.
    pub fn start_ping(&mut self, now: Time) -> bool {
        let idle = self.ping.is_none();
        self.ping.get_or_insert(now);
        idle
    }

    /// Notes an answer, and says whether the link's cost moved.
    pub fn pong(&mut self, now: Time) -> bool {
        self.ping
            .take()
            .is_some_and(|sent| self.rtt.record(now - sent))
    }

    /// The next thing to happen if the neighbour says nothing, and when. A `routine` ping may be
    /// due.
    pub fn next(&self, routine: Option<Time>) -> Option<(Time, Timeout)> {
        let Some(sent) = self.ping else {
            let after_data = self.data_waiting.map(|at| at + self.waits.before_ping);
            return Some((after_data.into_iter().chain(routine).min()?, Timeout::Ping));
        };
        let scaled = (self.rtt.long() * 4).min(self.waits.at_most);
        let gone = (sent + self.waits.at_most + scaled, Timeout::Gone);
        if self.silent {
            return Some(gone);
        }
        let since = sent.max(self.heard);
        let idle = since + self.waits.when_idle.max(scaled);
        let busy = self
            .data_waiting
            .map(|at| at.max(since) + self.waits.with_data.max(scaled));
        Some(gone.min((busy.map_or(idle, |busy| busy.min(idle)), Timeout::Silent)))
    }
}
