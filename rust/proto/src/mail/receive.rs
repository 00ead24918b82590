//! From the wire to the store.

use tracing::debug;

use super::{
    Mail, MessageId, Name, Outcome, Pair, Store, Undecryptable,
    handshake::{Caller, Cause},
    packet::{Frame, Letter, Receipt, Sealed},
    sessions::Sessions,
};
use crate::{
    limits::{MESSAGE_BODY, RECEIPTS_OWED},
    sign::verify,
};

/// What the letters in one packet call for.
#[derive(Default)]
struct Answer {
    stored: Vec<MessageId>,
    echo: Option<u64>,
    /// Whether any had been stored before, which means that a receipt went missing.
    repeating: bool,
}

impl<S: Store> Mail<S> {
    pub(super) fn handle_sealed(
        &mut self,
        caller: Caller,
        sessions: &mut Sessions,
        sealed: &Sealed,
    ) -> Result<(), S::Error> {
        let Caller { pair, known, .. } = caller;
        let opened = if let Some(session) = sessions.find(sealed.session) {
            session.open(&*self.ratchet, sealed)
        } else if let Some((session, plaintext)) = self.accept(pair, sealed)? {
            sessions.join(session);
            self.channel(pair).session_joined();
            Ok(plaintext)
        } else {
            Err(Undecryptable::Invalid)
        };
        match opened {
            Ok(plaintext) => {
                let repeating = self.handle_frames(pair, known, &plaintext)?;
                sessions.heard(sealed.session, repeating);
            }
            Err(Undecryptable::Spent) => {}
            Err(Undecryptable::Invalid) => {
                debug!(claimed = ?pair.peer, "cannot decrypt a packet");
                self.offer(caller, sealed.session, Cause::CannotDecrypt);
            }
        }
        Ok(())
    }

    /// Acts on what the peer is now proven to have said. Returns whether it is repeating itself.
    fn handle_frames(&mut self, pair: Pair, known: bool, frames: &[u8]) -> Result<bool, S::Error> {
        let (mut answer, mut named) = (Answer::default(), None);
        for frame in Frame::read_all(frames) {
            match frame {
                Frame::Letter(letter) => self.handle_letter(pair, known, letter, &mut answer)?,
                Frame::Receipt(receipt) => self.handle_receipt(pair, &receipt)?,
                // Only the last counts, or one packet could ask for a thousand verifications.
                Frame::Name(name, signature) => named = Some((name, signature)),
                Frame::Parties(..) => {}
            }
        }
        if let Some((name, signature)) = named
            && Name::admits(&name.text, &self.refusals)
            && verify(pair.peer, &name, &signature)
        {
            self.store.learn_name(pair, &name)?;
        }
        if let Some(echo) = answer.echo {
            let (now, path) = (self.now.time, self.path(pair.peer));
            let channel = self.channel(pair);
            channel.known = known;
            let fitted = channel.owe(answer.stored, echo, answer.repeating, now);
            // The peer is evidently back.
            channel.hurry(now, path);
            self.refusals.check(RECEIPTS_OWED, fitted);
        }
        Ok(answer.repeating)
    }

    fn handle_letter(
        &mut self,
        pair: Pair,
        known: bool,
        letter: Letter,
        answer: &mut Answer,
    ) -> Result<(), S::Error> {
        if letter.content.check(MESSAGE_BODY, &self.refusals).is_err() {
            return Ok(());
        }
        answer.echo = Some(letter.stamp);
        let epoch = letter.epoch;
        let mut stream = self.order.take(pair, epoch);
        if !stream.has_passed(&letter) {
            stream.hold(letter, &self.refusals);
        } else if stream.cannot_have_skipped(&letter) || self.store.has_received(pair, letter.id)? {
            answer.repeating = true;
            answer.stored.push(letter.id);
        }
        while let Some(letter) = stream.release() {
            let Letter { id, content, .. } = &letter;
            if self.store.has_received(pair, *id)? {
                answer.repeating = true;
            } else if !self.store.receive(pair, *id, content, self.now.wall)? {
                debug!(peer = ?pair.peer, "no room for a stranger's message");
                break;
            }
            stream.stored(&letter);
            answer.stored.push(letter.id);
        }
        self.order.put_back(pair, epoch, stream, known);
        Ok(())
    }

    fn handle_receipt(&mut self, pair: Pair, receipt: &Receipt) -> Result<(), S::Error> {
        for &id in &receipt.ids {
            self.store.settle(pair, id, Outcome::Delivered)?;
        }
        let (now, path) = (self.now.time, self.path(pair.peer));
        self.channel(pair).confirm(receipt, now, path);
        Ok(())
    }
}
