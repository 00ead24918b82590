//! Which end of a connection starts its routine exchange of pings.
//!
//! One end leads, and pings on its own heartbeat. The other sends its ping in the packet that holds
//! its answer. So a quiet link wakes once in an interval and not twice, and carries three or four
//! packets, not six.

use std::time::Duration;

use crate::{Id, Time, mesh::pace::Pace};

/// How late the leader's ping may be before the follower sends its own.
const LATE: Duration = Duration::from_secs(1);

/// The leader's ping shows that it is there, so the follower's own only measures the link. It joins
/// in after this pause, or the shorter one while the round trip seems to be changing.
const PAUSE: Duration = Duration::from_millis(12_500);
const SHORT_PAUSE: Duration = Duration::from_millis(2_500);

/// The pause between a connection's first pings, so that its cost is known long before a slow
/// heartbeat.
const SOON: Duration = Duration::from_secs(2);

pub(super) struct Turns {
    /// The interval at which the neighbour is to ping, unless this node leads.
    followed: Option<Duration>,
    /// When this node last pinged, and when either end did.
    pinged: Time,
    exchanged: Time,
}

impl Turns {
    pub fn new(now: Time) -> Self {
        Self {
            followed: None,
            pinged: now,
            exchanged: now,
        }
    }

    /// The slower end leads, since it is awake on its heartbeat anyway. At the same pace, the
    /// lower key leads.
    pub fn agree(&mut self, (us, ours): (Id, Pace), (them, theirs): (Id, Pace)) {
        let follows = (ours.ping(), them) < (theirs.ping(), us);
        self.followed = follows.then(|| ours.shared_with(theirs).ping());
    }

    pub fn leads(&self) -> bool {
        self.followed.is_none()
    }

    pub fn sent_ping(&mut self, now: Time) {
        (self.pinged, self.exchanged) = (now, now);
    }

    /// Notes the neighbour's ping, and says whether to send one with the answer.
    pub fn heard_ping(&mut self, now: Time, changing: bool) -> bool {
        self.exchanged = now;
        !self.leads() && now - self.pinged >= if changing { SHORT_PAUSE } else { PAUSE }
    }

    /// When to ping unprompted: soon while `measuring` a new link, or else when the leader is late.
    pub fn next(&self, measuring: bool) -> Option<Time> {
        if measuring {
            return Some(self.pinged + SOON);
        }
        Some(self.exchanged + self.followed? + LATE)
    }
}
