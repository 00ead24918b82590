//! From the wire to the layer above.

use tracing::debug;

use super::Mail;
use crate::{
    Features, Id, Port,
    limits::{MESSAGE_BODY, RECEIPTS_OWED},
    mail::{
        MessageId, Name, Outcome, Pair, SessionId, Standing, Store, Undecryptable, UpperLayer,
        offers::{Cause, Source},
        packet::{Frame, Letter, Packet, Receipt, Sealed},
        sessions::Sessions,
    },
    sign::verify,
};

/// The receipt that the letters in one packet call for.
#[derive(Default)]
struct Reply {
    stored: Vec<MessageId>,
    echo: Option<u64>,
    /// Whether any had been stored before, which means that a receipt went missing.
    repeating: bool,
}

impl<S: Store, U: UpperLayer<S>> Mail<S, U> {
    /// Takes in a packet that the neighbour at `via` brought. `from` is only a claim.
    pub fn handle_packet(
        &mut self,
        via: Option<Port>,
        from: Id,
        to: Id,
        payload: &[u8],
    ) -> Result<(), S::Error> {
        let pair = Pair {
            user: to,
            peer: from,
        };
        let Some(packet) = Packet::decode(payload).filter(|_| self.accounts.contains_key(&to))
        else {
            return Ok(());
        };
        let known = match self.store().standing(pair)? {
            Standing::Blocked => return Ok(()),
            standing => standing == Standing::Known,
        };
        let source = Source { pair, known, via };
        match packet {
            Packet::Probe(probe) => self.handle_probe(source, &probe),
            Packet::Offer(offer) => self.with_sessions(pair, |mail, sessions| {
                mail.handle_offer(pair, sessions, &offer);
                Ok(())
            })?,
            Packet::Sealed(sealed) => self.with_sessions(pair, |mail, sessions| {
                mail.handle_sealed(source, sessions, &sealed)
            })?,
        }
        Ok(())
    }

    fn handle_sealed(
        &mut self,
        source: Source,
        sessions: &mut Sessions,
        sealed: &Sealed,
    ) -> Result<(), S::Error> {
        let opened = if let Some(session) = sessions.find(sealed.session) {
            session.open(&*self.ratchet, sealed)
        } else if let Some((session, plaintext)) = self.accept(source.pair, sealed)? {
            sessions.join(session);
            self.outbox.channel(source.pair).session_joined();
            Ok(plaintext)
        } else {
            Err(Undecryptable::Invalid)
        };
        match opened {
            Ok(plaintext) => {
                let repeating = self.handle_frames(source, sealed.session, &plaintext)?;
                sessions.heard(sealed.session, repeating);
            }
            Err(Undecryptable::Spent) => {}
            Err(Undecryptable::Invalid) => {
                debug!(claimed = ?source.pair.peer, "cannot decrypt a packet");
                self.offer(source, sealed.session, Cause::CannotDecrypt);
            }
        }
        Ok(())
    }

    /// Acts on what the peer is now proven to have said. Returns whether it is repeating itself.
    fn handle_frames(
        &mut self,
        source: Source,
        session: SessionId,
        frames: &[u8],
    ) -> Result<bool, S::Error> {
        let Source { pair, known, .. } = source;
        let (mut reply, mut named, mut features) = (Reply::default(), None, Features::NONE);
        for frame in Frame::read_all(frames) {
            match frame {
                Frame::Letter(letter) => self.handle_letter(source, letter, &mut reply)?,
                Frame::Receipt(receipt) => self.handle_receipt(pair, &receipt)?,
                // Only the last counts, or one packet could ask for a thousand verifications.
                Frame::Name(name, signature) => named = Some((name, signature)),
                Frame::Features(announced) => features = announced,
                Frame::Parties(..) => {}
            }
        }
        if let Some((name, signature)) = named
            && Name::admits(&name.text, &self.outbox.refusals)
            && verify(pair.peer, &name, &signature)
        {
            self.outbox.store.learn_name(pair, &name)?;
        }
        let (now, path) = (self.outbox.now.time, self.path(pair.peer));
        let channel = self.outbox.channel(pair);
        channel.negotiation.handle_features(session, features);
        if let Some(echo) = reply.echo {
            channel.known = known;
            let fitted = channel.queue_receipts(reply.stored, echo, reply.repeating, now);
            // A letter shows that the peer is back.
            channel.reset_backoff(now, path);
            self.outbox.refusals.check(RECEIPTS_OWED, fitted);
        }
        Ok(reply.repeating)
    }

    fn handle_letter(
        &mut self,
        Source { pair, known, .. }: Source,
        letter: Letter,
        reply: &mut Reply,
    ) -> Result<(), S::Error> {
        let outbox = &mut self.outbox;
        if (letter.content.check(MESSAGE_BODY, &outbox.refusals)).is_err() {
            return Ok(());
        }
        reply.echo = Some(letter.stamp);
        let epoch = letter.epoch;
        let mut buffer = self.order.take(pair, epoch);
        if !buffer.has_passed(&letter) {
            buffer.hold(letter, &outbox.refusals);
        } else if buffer.cannot_have_skipped(&letter)
            || outbox.store.has_received(pair, letter.id)?
        {
            reply.repeating = true;
            reply.stored.push(letter.id);
        }
        while let Some(letter) = buffer.release() {
            let Letter { id, content, .. } = &letter;
            if outbox.store.has_received(pair, *id)? {
                reply.repeating = true;
            } else if !self.upper.handle_message(outbox, pair, *id, content)? {
                debug!(peer = ?pair.peer, "no room for a stranger's message");
                break;
            }
            buffer.stored(&letter);
            reply.stored.push(letter.id);
        }
        self.order.put_back(pair, epoch, buffer, known);
        Ok(())
    }

    fn handle_receipt(&mut self, pair: Pair, receipt: &Receipt) -> Result<(), S::Error> {
        for &id in &receipt.ids {
            (self.upper).handle_outcome(&mut self.outbox, pair, id, Outcome::Delivered)?;
        }
        let (now, path) = (self.outbox.now.time, self.path(pair.peer));
        self.outbox.channel(pair).handle_receipt(receipt, now, path);
        Ok(())
    }
}
