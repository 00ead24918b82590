//! From the outbox to the wire.

use std::{mem, time::Duration};

use tracing::debug;

use super::{
    Content, DAY, Failure, Mail, MessageId, Outcome, Pair, Refusal, Standing, Store, Waiting,
    channel::Channel,
    packet::{Frame, Packet},
    path::Path,
    sessions::Sessions,
};
use crate::{
    PathChoice,
    limits::{LIFETIME_DAYS, MESSAGE_BODY},
};

/// How long a message is retried unless its sender says otherwise.
pub const DEFAULT_LIFETIME: Duration = DAY.saturating_mul(7);
/// The longest that a message is retried.
pub const MAX_LIFETIME: Duration = DAY.saturating_mul(LIFETIME_DAYS.most as u32);
/// Keeps one batch short when a whole outbox expires at once.
const EXPIRIES_PER_BATCH: usize = 1024;

impl<S: Store> Mail<S> {
    /// Queues a message, to be retried until it is confirmed or `lifetime` has passed.
    pub fn send(
        &mut self,
        pair: Pair,
        mut content: Content,
        lifetime: Duration,
    ) -> Result<MessageId, S::Error> {
        self.account(pair.user)?;
        content.check(MESSAGE_BODY, &self.refusals)?;
        if self.store.standing(pair)? == Standing::Blocked {
            return Err(Refusal::Blocked.into());
        }
        content.sent_at = self.now.wall;
        let id = self.channel(pair).next_id();
        self.refusals.check(LIFETIME_DAYS, lifetime <= MAX_LIFETIME);
        let expires = self.clock.age() + lifetime.min(MAX_LIFETIME);
        self.store.enqueue(pair, id, &content, expires)?;
        self.saved_age = None;
        Ok(id)
    }

    /// Returns whether more are ready to expire at once.
    pub(super) fn expire_messages(&mut self) -> Result<bool, S::Error> {
        let overdue = self.store.overdue(self.clock.age(), EXPIRIES_PER_BATCH)?;
        let last = overdue.get(EXPIRIES_PER_BATCH - 1).map(|&(_, id)| id);
        let more = mem::replace(&mut self.last_expired, last) != last && last.is_some();
        for (pair, id) in overdue {
            debug!(peer = ?pair.peer, "a message expired");
            let outcome = Outcome::Failed(Failure::Expired);
            self.store.settle(pair, id, outcome)?;
            self.withdraw(pair, id);
        }
        Ok(more)
    }

    /// Does whatever a pair's channel has to do now.
    pub(super) fn serve(&mut self, pair: Pair) -> Result<(), S::Error> {
        if !self.accounts.contains_key(&pair.user) {
            return Ok(());
        }
        if self.accounts.contains_key(&pair.peer) {
            self.channels.remove(pair);
            return self.deliver_locally(pair);
        }
        let mut channel = self.channels.take(pair, self.now.time, &mut self.rng);
        let path = self.path(pair.peer);
        if let (after, room @ 1..) = channel.room(path, self.online) {
            channel.admit(self.store.waiting(pair, after, room)?);
        }
        if self.online {
            if channel.has_output(path) {
                self.with_sessions(pair, |mail, sessions| {
                    mail.transmit(pair, &mut channel, sessions, path)
                })?;
            }
            channel.arm(self.now.time, path, &mut self.rng);
        }
        let nearby = self.paths.get(&pair.peer).is_some();
        self.channels.put_back(pair, channel, nearby);
        self.save_sessions(pair)
    }

    fn transmit(
        &mut self,
        pair: Pair,
        channel: &mut Channel,
        sessions: &mut Sessions,
        path: Path,
    ) -> Result<(), S::Error> {
        if let Some(prekey) = sessions.invited.filter(|_| sessions.current().is_none()) {
            self.initiate(pair, sessions, prekey);
        }
        self.send_packets(pair, channel, sessions, path)?;
        channel.forgo_receipts();
        let blocked = channel.needs_session() || sessions.current().is_none();
        if blocked && channel.next_due(path).is_some() {
            let token = channel.start_probing(&mut self.rng);
            self.probe(pair, token, channel.choice());
        }
        Ok(())
    }

    /// Encrypts only now, so that a message which waits for days uses up no keys.
    fn send_packets(
        &mut self,
        pair: Pair,
        channel: &mut Channel,
        sessions: &mut Sessions,
        path: Path,
    ) -> Result<(), S::Error> {
        while let Some(session) = sessions.current() {
            let frames = self.next_frames(pair, channel, path, session.overhead())?;
            if frames.is_empty() {
                break;
            }
            if let Some(sealed) = session.seal(&*self.ratchet, pair, &frames) {
                let answers = matches!(frames.first(), Some(Frame::Receipt(_)));
                let extra = if answers {
                    channel.answer_choice()
                } else {
                    PathChoice::BEST
                };
                let choice = channel.choice().combine(extra);
                self.emit(pair, &Packet::Sealed(sealed), choice);
            }
            sessions.changed = true;
            if channel.is_stalled() && !channel.needs_session() {
                channel.arm(self.now.time, path, &mut self.rng);
            }
        }
        Ok(())
    }

    /// What the next packet holds. Its `overhead` counts against the window with its first letter.
    fn next_frames(
        &mut self,
        pair: Pair,
        channel: &mut Channel,
        path: Path,
        mut overhead: usize,
    ) -> Result<Vec<Frame>, S::Error> {
        let mut frames = Vec::from_iter(channel.next_receipt().map(Frame::Receipt));
        let mut size = 0;
        let may_send = channel.next_due(path).is_some() && !channel.needs_session();
        while may_send && let Some(due) = channel.next_unsent() {
            let Some(content) = self.readable_content(pair, due)? else {
                channel.remove(due.id);
                continue;
            };
            if size > 0 && size + content.size() > path.packet {
                break;
            }
            size += content.size();
            let letter = channel.transmit(content, mem::take(&mut overhead), self.now.time);
            frames.extend(letter.map(Frame::Letter));
        }
        let account = self.account(pair.user)?;
        if !frames.is_empty() && channel.told_name != account.name.revision {
            channel.told_name = account.name.revision;
            let signature = account.keypair.sign(&account.name);
            frames.push(Frame::Name(account.name.clone(), signature));
        }
        Ok(frames)
    }

    /// What a waiting message says. One that is damaged fails, so that it holds up no other.
    fn readable_content(
        &mut self,
        pair: Pair,
        message: Waiting,
    ) -> Result<Option<Content>, S::Error> {
        let content = self.store.content(message.key)?;
        if content.is_none() {
            let outcome = Outcome::Failed(Failure::Damaged);
            self.store.settle(pair, message.id, outcome)?;
            self.touched.insert(pair);
        }
        Ok(content)
    }

    /// Hands messages from one local user to another. As over the mesh, those that the recipient
    /// will not take stay in the outbox.
    fn deliver_locally(&mut self, pair: Pair) -> Result<(), S::Error> {
        let theirs = pair.reversed();
        if self.store.standing(theirs)? == Standing::Blocked {
            return Ok(());
        }
        let mut after = 0;
        while let Some(&message) = self.store.waiting(pair, after, 1)?.first()
            && mem::replace(&mut after, message.key) < message.key
        {
            let Some(content) = self.readable_content(pair, message)? else {
                continue;
            };
            let (id, wall) = (message.id, self.now.wall);
            if !(self.store.has_received(theirs, id)?
                || self.store.receive(theirs, id, &content, wall)?)
            {
                break;
            }
            self.store.settle(pair, id, Outcome::Delivered)?;
        }
        let name = self.account(pair.user)?.name.clone();
        self.store.learn_name(theirs, &name)
    }
}
