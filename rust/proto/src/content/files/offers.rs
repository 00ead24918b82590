//! Making, hearing and accepting offers.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{FileEvent, Files};
use crate::{
    content::{
        EventKind, FailureReason, File, FileKey, FileQuery, FileState, Pool, Sent, Status, Store,
        failure::for_peer, store::conclude,
    },
    limits::REFUSALS_TO_STRANGER,
    mail::{
        Age, Content, DEFAULT_LIFETIME, Kind, MAX_LIFETIME, MessageId, Pair, Refusal, Standing,
    },
    wire,
};

/// The body of the message that offers a file.
#[derive(Serialize, Deserialize)]
pub struct Offer {
    /// In bytes.
    pub size: u64,
    /// In seconds.
    pub lifetime: u64,
    /// What the sender calls it. It is not safe to use as a path.
    pub name: String,
}

impl Offer {
    /// Reads the offer of a stored file.
    pub fn load<S: Store>(store: &S, file: FileKey) -> Result<Self, S::Error> {
        let content = store.content(file.message)?;
        let offer = content.and_then(|content| wire::decode(&content.body).ok());
        Ok(offer.ok_or(Refusal::Damaged)?)
    }
}

impl<S: Store> Files<'_, S> {
    /// Offers a file in a message that has the conversation and content type of `labels`.
    pub fn offer(
        &mut self,
        pair: Pair,
        labels: Content,
        (name, size): (String, u64),
        lifetime: Duration,
    ) -> Result<FileKey, S::Error> {
        if !self.has_room(pair, Pool::Outgoing)? {
            return Err(Refusal::OutboxFull.into());
        }
        let offer = Offer {
            size,
            lifetime: lifetime.as_secs().saturating_add(1),
            name,
        };
        let (kind, body) = (Kind::FILE, wire::encode(&offer).into());
        let content = Content {
            kind,
            body,
            ..labels
        };
        let (sent, expires) = self.outbox.send(pair, content, lifetime)?;
        let (message, id) = (sent.key, sent.id);
        let file = self.add(FileKey { message, pair, id }, Pool::Outgoing, expires)?;
        self.emit(FileEvent::Offered(file.key));
        Ok(file.key)
    }

    /// An offer of ours was confirmed or given up.
    pub(in crate::content) fn offer_ended(
        &mut self,
        pair: Pair,
        offer: Sent,
        failure: Option<FailureReason>,
    ) -> Result<(), S::Error> {
        // A receipt is for the offer alone, so it overturns no failure of the file.
        if offer.status != Status::Queued {
            return Ok(());
        }
        match (failure, self.find(FileQuery::Key(offer.key))?) {
            (None, _) => (self.outbox.store).set_status(pair, offer.key, Status::Offered),
            (_, Some(file)) => self.end(file, failure),
            (_, None) => conclude(&mut self.outbox.store, pair, offer.key, failure),
        }
    }

    /// Stores the peer's offer. Returns `false` if there is no room for the message.
    ///
    /// An offer over the quota of open files is stored as failed, because leaving it unconfirmed
    /// would hold up the texts behind it.
    pub(in crate::content) fn handle_offer(
        &mut self,
        pair: Pair,
        id: MessageId,
        content: &Content,
    ) -> Result<bool, S::Error> {
        let Ok(offer) = wire::decode::<Offer>(&content.body) else {
            return Ok(true);
        };
        let (store, wall) = (&mut self.outbox.store, self.outbox.now.wall);
        let Some(message) = store.add_received(pair, id, content, wall)? else {
            return Ok(false);
        };
        let (pool, longest) = match store.standing(pair)? {
            Standing::Known => (Pool::FromKnown, MAX_LIFETIME),
            _ => (Pool::FromStrangers, DEFAULT_LIFETIME),
        };
        let has_room = self.has_room(pair, pool)?;
        let expires = self.outbox.age() + Duration::from_secs(offer.lifetime).min(longest);
        let file = self.add(FileKey { message, pair, id }, pool, expires)?;
        if has_room {
            (self.outbox.store).add_event(pair, message, EventKind::FileOffered)?;
        } else {
            self.turn_down(file)?;
        }
        Ok(true)
    }

    /// Only a few of a stranger's offers are answered. One packet can hold a thousand offers, and
    /// the answers would cost far more than that packet.
    fn turn_down(&mut self, file: File) -> Result<(), S::Error> {
        let waiting = self.outbox.store.count_waiting(file.key.pair)?.unwrap_or(0);
        let failure = Some(FailureReason::TooManyOffers);
        if file.pool == Pool::FromKnown
            || (self.outbox.refusals).allow(REFUSALS_TO_STRANGER, waiting + 1)
        {
            self.end_and_tell(file, failure)
        } else {
            self.end(file, failure)
        }
    }

    /// Accepts the peer's offer and returns it, unless it was accepted before.
    pub fn accept(
        &mut self,
        pair: Pair,
        id: MessageId,
    ) -> Result<Option<(FileKey, Offer)>, S::Error> {
        let file = self.find(FileQuery::Incoming(pair, id))?;
        let file = file.ok_or(Refusal::UnknownFile)?;
        match file.state {
            FileState::Offered => {}
            FileState::Accepted | FileState::Complete => return Ok(None),
            FileState::Failed => return Err(Refusal::FileEnded.into()),
        }
        let offer = Offer::load(&self.outbox.store, file.key)?;
        self.mark_accepted(file)?;
        self.emit(FileEvent::Accepted(file));
        Ok(Some((file.key, offer)))
    }

    /// Finds the file that its recipient has come for, or the reason to refuse them.
    pub fn handle_fetch(
        &mut self,
        pair: Pair,
        id: MessageId,
    ) -> Result<Result<FileKey, FailureReason>, S::Error> {
        match self.find(FileQuery::Outgoing(pair, id))? {
            Some(file) if file.is_open() => self.mark_accepted(file).map(|()| Ok(file.key)),
            ended => {
                let failure = ended.and_then(|file| file.failure);
                Ok(Err(for_peer(failure.unwrap_or(FailureReason::Cancelled))))
            }
        }
    }

    fn add(&mut self, key: FileKey, pool: Pool, expires: Age) -> Result<File, S::Error> {
        let file = File {
            key,
            pool,
            state: FileState::Offered,
            failure: None,
            expires,
        };
        self.outbox.store.save_file(&file).map(|()| file)
    }

    fn mark_accepted(&mut self, file: File) -> Result<(), S::Error> {
        let state = FileState::Accepted;
        match file.state == state {
            true => Ok(()),
            false => self.outbox.store.save_file(&File { state, ..file }),
        }
    }

    fn has_room(&self, pair: Pair, pool: Pool) -> Result<bool, S::Error> {
        let (of_peer, in_all) = self.outbox.store.count_open_files(pair, pool)?;
        let (quotas, refusals) = (&self.state.quotas, &self.outbox.refusals);
        let (per_peer, total) = match pool {
            Pool::FromStrangers => (quotas.offers_by_stranger, quotas.stranger_offers),
            Pool::FromKnown => (quotas.offers_by_known, quotas.known_offers),
            Pool::Outgoing => (quotas.own_offers, quotas.own_offers),
        };
        Ok(refusals.allow(per_peer, of_peer + 1) && refusals.allow(total, in_all + 1))
    }
}
