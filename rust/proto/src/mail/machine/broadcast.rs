//! Writing, hearing and relaying broadcasts.

use rand::RngExt;

use super::{Mail, Output};
use crate::{
    Id, Port,
    limits::{BROADCAST_BODY, UNSENT_BROADCASTS},
    mail::{
        Content, MessageId, Refusal, Standing, Store, UpperLayer,
        broadcast::{Body, Flood, MAX_HOPS, clamp_hops},
    },
};

impl<S: Store, U: UpperLayer<S>> Mail<S, U> {
    /// Signs a broadcast and floods it across at most `hops` links.
    pub fn broadcast(
        &mut self,
        author: Id,
        mut content: Content,
        hops: u8,
    ) -> Result<MessageId, S::Error> {
        let account = self.accounts.get(&author).ok_or(Refusal::UnknownUser)?;
        let (now, refusals) = (self.outbox.now, &self.outbox.refusals);
        content.check(BROADCAST_BODY, refusals)?;
        let waiting = self.broadcasts.waiting(now.time);
        if !self.online && !refusals.allow(UNSENT_BROADCASTS, waiting + 1) {
            return Err(Refusal::OutboxFull.into());
        }
        self.broadcasts.admit_own(author, now.time)?;

        content.sent_at = now.wall;
        let body = Body {
            nonce: self.outbox.rng.random(),
            hops: clamp_hops(hops.max(1), refusals),
            name: account.name.text.clone(),
            content,
        };
        let flood = Flood::sign(&account.keypair, &body);
        let broadcast = flood.open(body, true, self.accounts.len() > 1);
        self.outbox.store.mark_heard(broadcast.id, MAX_HOPS, true)?;
        self.upper.handle_broadcast(&mut self.outbox, &broadcast)?;
        self.broadcasts.push(&flood);
        Ok(broadcast.id)
    }

    /// Takes in a flooded packet from the neighbour at `port`.
    pub fn handle_flood(&mut self, port: Port, payload: &[u8]) -> Result<(), S::Error> {
        let Some((mut flood, body)) = Flood::decode(payload, &self.outbox.refusals) else {
            return Ok(());
        };
        let (id, now) = (flood.id(), self.outbox.now.time);
        let heard = self.store().heard(id)?;
        // A copy with more hops left is passed on again. Otherwise whoever got in first with a
        // spent copy would decide how far it goes.
        if heard.is_some_and(|hops| hops >= flood.hops || !self.relay) {
            return Ok(());
        }
        let known = match self.store().standing_with_any(flood.author())? {
            Standing::Blocked => return Ok(()),
            standing => standing == Standing::Known,
        };
        if !(self.broadcasts).admit(port, &flood, known, heard.is_none(), now) {
            return Ok(());
        }
        self.outbox.store.mark_heard(id, flood.hops, known)?;
        if heard.is_none() {
            let broadcast = flood.open(body, known, true);
            self.upper.handle_broadcast(&mut self.outbox, &broadcast)?;
        }
        flood.hops -= 1;
        if self.relay && self.online && flood.hops > 0 {
            self.outputs.push_back(Output::Flood {
                except: Some(port),
                payload: flood.encode(),
            });
        }
        Ok(())
    }
}
