//! From the outbox to the wire.

use std::{mem, time::Duration};

use super::Mail;
use crate::mail::{
    Content, Failure, MessageId, Outcome, Pair, Standing, Store, UpperLayer,
    channel::{Channel, Support},
    packet::{Frame, Packet},
    path::Path,
    sessions::{Session, Sessions},
};

/// The ways in which a message can travel.
enum Transport {
    /// Through the store, to another user of this node.
    Local,
    /// In a session, while a path joins both ends.
    Live,
}

/// One pair's turn to send.
struct Turn {
    pair: Pair,
    channel: Channel,
    path: Path,
    /// The messages that cannot be sent. They fail once the channel is back in its table.
    unsendable: Vec<(MessageId, Failure)>,
}

impl<S: Store, U: UpperLayer<S>> Mail<S, U> {
    /// Queues a message, to be retried until it is confirmed or `lifetime` has passed.
    pub fn send(
        &mut self,
        pair: Pair,
        content: Content,
        lifetime: Duration,
    ) -> Result<MessageId, S::Error> {
        self.account(pair.user)?;
        let (message, _) = self.outbox.send(pair, content, lifetime)?;
        Ok(message.id)
    }

    /// Gives up a waiting message.
    pub(crate) fn fail(&mut self, pair: Pair, id: MessageId, why: Failure) -> Result<(), S::Error> {
        self.outbox.withdraw(pair, id);
        (self.upper).handle_outcome(&mut self.outbox, pair, id, Outcome::Failed(why))
    }

    /// The one place that chooses how a pair's messages travel.
    fn transport(&self, pair: Pair) -> Transport {
        match self.accounts.contains_key(&pair.peer) {
            true => Transport::Local,
            false => Transport::Live,
        }
    }

    /// Sends whatever a pair has ready.
    pub(super) fn serve(&mut self, pair: Pair) -> Result<(), S::Error> {
        if !self.accounts.contains_key(&pair.user) {
            return Ok(());
        }
        match self.transport(pair) {
            Transport::Local => self.deliver_locally(pair),
            Transport::Live => self.send_live(pair),
        }
    }

    fn send_live(&mut self, pair: Pair) -> Result<(), S::Error> {
        let (now, path) = (self.outbox.now.time, self.path(pair.peer));
        let mut turn = Turn {
            pair,
            channel: self.outbox.channels.take(pair, now, &mut self.outbox.rng),
            path,
            unsendable: Vec::new(),
        };
        if let (after, count @ 1..) = turn.channel.vacancies(path, self.online) {
            (turn.channel).admit(self.store().waiting(pair, after, count)?);
        }
        if self.online {
            if turn.channel.has_output(path) {
                self.with_sessions(pair, |mail, sessions| mail.transmit(&mut turn, sessions))?;
            }
            turn.channel.arm(now, path, &mut self.outbox.rng);
        }
        let nearby = self.paths.get(&pair.peer).is_some();
        self.outbox.channels.put_back(pair, turn.channel, nearby);
        for (id, why) in turn.unsendable {
            self.fail(pair, id, why)?;
        }
        self.sessions.save(&mut self.outbox.store, pair)
    }

    /// Sends on the current session, or probes for a new one.
    fn transmit(&mut self, turn: &mut Turn, sessions: &mut Sessions) -> Result<(), S::Error> {
        if let Some(prekey) = sessions.invited.filter(|_| sessions.current().is_none()) {
            self.initiate(turn.pair, sessions, prekey);
        }
        while let Some(session) = sessions.current()
            && self.send_packet(turn, session)?
        {
            sessions.changed = true;
        }
        let channel = &mut turn.channel;
        channel.drop_receipts();
        let blocked = channel.needs_session() || sessions.current().is_none();
        if blocked && channel.next_due(turn.path).is_some() {
            let token = channel.start_probing(&mut self.outbox.rng);
            self.probe(turn.pair, token, channel.choice(false));
        }
        Ok(())
    }

    /// Returns whether there was anything to send. A message is encrypted only here, so one that
    /// waits for days uses up no keys.
    fn send_packet(&mut self, turn: &mut Turn, session: &mut Session) -> Result<bool, S::Error> {
        let mut frames = Vec::from_iter(turn.channel.next_receipt().map(Frame::Receipt));
        let choice = turn.channel.choice(!frames.is_empty());
        self.add_letters(turn, session, &mut frames)?;
        if frames.is_empty() {
            return Ok(false);
        }
        let (pair, channel) = (turn.pair, &mut turn.channel);
        let account = self.account(pair.user)?;
        if channel.name_sent != account.name.revision {
            channel.name_sent = account.name.revision;
            let signature = account.keypair.sign(&account.name);
            frames.push(Frame::Name(account.name.clone(), signature));
        }
        frames.push(Frame::Features(self.upper.features()));
        if let Some(sealed) = session.seal(&*self.ratchet, pair, &frames) {
            self.emit(pair, &Packet::Sealed(sealed), choice);
        }
        if channel.is_stalled() && !channel.needs_session() {
            channel.arm(self.outbox.now.time, turn.path, &mut self.outbox.rng);
        }
        Ok(true)
    }

    /// Fills a packet with letters. Its overhead counts against the window with the first.
    fn add_letters(
        &self,
        turn: &mut Turn,
        session: &Session,
        frames: &mut Vec<Frame>,
    ) -> Result<(), S::Error> {
        let (channel, now) = (&mut turn.channel, self.outbox.now.time);
        let (mut size, mut overhead) = (0, session.overhead());
        let may_send = channel.next_due(turn.path).is_some() && !channel.needs_session();
        while may_send && let Some(due) = channel.next_unsent() {
            let failure = match self.outbox.content(due.key)? {
                None => Failure::Damaged,
                Some(content) if size > 0 && size + content.size() > turn.path.packet => break,
                Some(content) => {
                    match (channel.negotiation).support(session.id, self.upper.needs(content.kind))
                    {
                        Support::Yes => {
                            size += content.size();
                            let letter = channel.transmit(content, mem::take(&mut overhead), now);
                            frames.extend(letter.map(Frame::Letter));
                            continue;
                        }
                        Support::Unknown => {
                            frames.push(Frame::Letter(channel.query_features(now)));
                            break;
                        }
                        Support::No => Failure::Unsupported,
                    }
                }
            };
            // It fails at once, so that it holds up no other.
            channel.remove(due.id);
            turn.unsendable.push((due.id, failure));
        }
        Ok(())
    }

    /// Hands messages from one local user to another. As over the mesh, those that the recipient
    /// will not take stay in the outbox.
    fn deliver_locally(&mut self, pair: Pair) -> Result<(), S::Error> {
        self.outbox.channels.remove(pair);
        let theirs = pair.reversed();
        if self.store().standing(theirs)? == Standing::Blocked {
            return Ok(());
        }
        let (outbox, upper, mut after) = (&mut self.outbox, &mut self.upper, 0);
        while let Some(&message) = outbox.store.waiting(pair, after, 1)?.first()
            && mem::replace(&mut after, message.key) < message.key
        {
            let outcome = match outbox.content(message.key)? {
                None => Outcome::Failed(Failure::Damaged),
                Some(_) if outbox.store.has_received(theirs, message.id)? => Outcome::Delivered,
                Some(content) => {
                    match upper.handle_message(outbox, theirs, message.id, &content)? {
                        true => Outcome::Delivered,
                        false => break,
                    }
                }
            };
            upper.handle_outcome(outbox, pair, message.id, outcome)?;
        }
        let name = self.account(pair.user)?.name.clone();
        self.outbox.store.learn_name(theirs, &name)
    }
}
