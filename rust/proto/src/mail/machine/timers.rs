//! The start and end of a batch: time, expiry, and serving the channels that have work.

use std::{mem, time::Duration};

use tracing::debug;

use super::Mail;
use crate::{
    Time,
    mail::{Failure, Now, Store, UpperLayer},
};

/// How much of a message's lifetime a crash may leave uncounted when the wall clock is no help.
const CHECKPOINT: Duration = Duration::from_secs(600);
/// How long to leave a message that is overdue and did not expire, as in a damaged store.
const RECHECK: Duration = Duration::from_secs(10);
/// Keeps one batch short when a whole outbox expires at once.
const EXPIRIES_PER_BATCH: usize = 1024;

impl<S: Store, U: UpperLayer<S>> Mail<S, U> {
    /// Starts a batch at this time.
    pub fn handle_time(&mut self, now: Now) {
        let before = mem::replace(&mut self.outbox.now, now);
        self.outbox.clock.advance(now.time - before.time, now.wall);
    }

    /// Ends a batch: does what has fallen due, and packs what is ready into packets.
    pub fn handle_timeout(&mut self) -> Result<(), S::Error> {
        let (now, age) = (self.outbox.now.time, self.outbox.age());
        self.upper.handle_timeout(&mut self.outbox)?;
        let more_expire = self.expire_messages()?;
        self.expire_invite_keys()?;
        self.offers.handle_timeout(now);
        if self.online {
            let timed_out = self.outbox.channels.handle_timeout(now);
            self.outbox.pending.extend(timed_out);
        }
        while let Some(pair) = self.outbox.pending.pop_first() {
            self.serve(pair)?;
        }
        self.outbox.fresh.clear();
        self.sessions.save_all(&mut self.outbox.store)?;

        let store = self.store();
        let expiries = [store.next_expiry()?, self.upper.poll_timeout(store)?];
        self.next_expiry = match expiries.into_iter().flatten().min() {
            Some(at) if at <= age && !more_expire => Some(age + RECHECK),
            next => next,
        };
        let ageing = self.next_expiry.or(self.next_key_expiry()).is_some();
        match self.outbox.saved_age {
            Some(saved) if !ageing || age < saved + CHECKPOINT => Ok(()),
            _ => self.save_clock(),
        }
    }

    /// When to run a batch even if nothing arrives.
    pub fn poll_timeout(&self) -> Option<Time> {
        let outbox = &self.outbox;
        let checkpoint = self.next_expiry.and(outbox.saved_age);
        let checkpoint = checkpoint.map(|saved| saved + CHECKPOINT);
        [self.next_expiry, checkpoint, self.next_key_expiry()]
            .into_iter()
            .flatten()
            .map(|age| outbox.now.time + (age - outbox.age()))
            .chain(outbox.channels.poll_timeout().filter(|_| self.online))
            .min()
    }

    /// Whether changes of route have left anything to send. If not, they need no batch.
    pub fn has_pending(&self) -> bool {
        !self.outbox.pending.is_empty()
            || self.online && self.broadcasts.waiting(self.outbox.now.time) > 0
    }

    /// Stores how much time has passed. Call it before a clean stop.
    pub fn save_clock(&mut self) -> Result<(), S::Error> {
        self.outbox.saved_age = Some(self.outbox.age());
        self.outbox.store.save_clock(&self.outbox.clock)
    }

    /// Returns whether more are ready to expire at once.
    fn expire_messages(&mut self) -> Result<bool, S::Error> {
        let overdue = (self.store()).overdue(self.outbox.age(), EXPIRIES_PER_BATCH)?;
        let last = overdue.get(EXPIRIES_PER_BATCH - 1).map(|&(_, id)| id);
        let more = mem::replace(&mut self.last_expired, last) != last && last.is_some();
        for (pair, id) in overdue {
            debug!(peer = ?pair.peer, "a message expired");
            self.fail(pair, id, Failure::Expired)?;
        }
        Ok(more)
    }
}
