//! Making, hearing and accepting offers.

use std::{path::PathBuf, time::Duration};

use hopweave_proto::{
    limits::REFUSALS_TO_STRANGER,
    mail::{DEFAULT_LIFETIME, MAX_LIFETIME, MessageId, Pair, Refusal, Standing, Store as _},
};

use super::{FileKey, FileNews, Offer, Pool, Row};
use crate::{
    error::{Error, Fault},
    message::{FailureReason, FileState, file_name},
    store::{Location, Store, clamped},
};

impl Store {
    /// Refuses if no more files can be offered.
    pub fn check_room_for_file(&self, pair: Pair) -> Result<(), Fault> {
        let room = self.has_room_for_file(pair, Pool::Outgoing)?;
        room.then_some(()).ok_or(Refusal::OutboxFull.into())
    }

    /// Makes a file of the offer that has just been queued.
    pub fn add_source(&self, pair: Pair, id: MessageId, source: &Location) -> Result<(), Fault> {
        let sql = "INSERT INTO files (message, peer, pool, expires)
                   SELECT number, peer, ?, expires FROM messages INDEXED BY message_ids
                   WHERE peer = ? AND outgoing = 1 AND id = ?";
        let peer = self.peer_number(pair)?;
        self.run(sql, (Pool::Outgoing as u8, peer, id.as_bytes()))?;
        let number = self.db.last_insert_rowid();
        let file = FileKey { number, pair, id };
        self.announce(FileNews::Offered(file));
        self.set_location(file, source)
    }

    /// Makes a file of the offer that has just been stored.
    ///
    /// One too many is stored as failed. Turning it away would hold up the texts behind it.
    pub(in crate::store) fn add_offer(&self, file: FileKey, offer: &Offer) -> Result<(), Fault> {
        let (pool, longest) = match self.standing(file.pair)? {
            Standing::Known => (Pool::FromKnown, MAX_LIFETIME),
            _ => (Pool::FromStrangers, DEFAULT_LIFETIME),
        };
        let room = self.has_room_for_file(file.pair, pool)?;
        let expires = self.age + Duration::from_secs(offer.lifetime).min(longest);
        let sql = "INSERT INTO files (message, peer, pool, expires) VALUES (?, ?, ?, ?)";
        let peer = self.peer_number(file.pair)?;
        self.run(sql, (file.number, peer, pool as u8, clamped(expires.0)))?;
        if room {
            self.record("offered", file.number, None)
        } else {
            self.turn_down(file)
        }
    }

    /// A packet can hold a thousand offers, and a stranger's answers cost far more than that.
    fn turn_down(&self, file: FileKey) -> Result<(), Fault> {
        let row = self.file(file.number)?.ok_or(Fault::DAMAGED)?;
        let waiting = self.peer(file.pair)?.map_or(0, |peer| peer.waiting);
        let failure = Some(FailureReason::TooManyOffers);
        if !row.from_stranger || self.allows(REFUSALS_TO_STRANGER, waiting + 1) {
            self.end_and_tell(&row, failure)
        } else {
            self.end(&row, failure)
        }
    }

    /// Accepts an offer. `target` is given the file's safe name, and says where it goes.
    pub fn accept_file(
        &self,
        pair: Pair,
        id: MessageId,
        target: impl FnOnce(&str) -> PathBuf,
    ) -> Result<(), Fault> {
        let row = self.find_file(pair, id, false)?.ok_or(Error::UnknownFile)?;
        match row.state {
            FileState::Offered => {}
            FileState::Accepted | FileState::Complete => return Ok(()),
            FileState::Failed => return Err(Error::FileEnded.into()),
        }
        let target = target(&file_name::safe(&self.offer(row.key)?.name));
        self.set_location(row.key, &Location::new(target, None))?;
        self.announce(row.accepted());
        self.mark_accepted(&row)
    }

    /// Finds the file that its recipient has come for, or why they cannot have it.
    pub fn begin_sending(
        &self,
        pair: Pair,
        id: MessageId,
    ) -> Result<Result<(FileKey, Location), FailureReason>, Fault> {
        let row = match self.find_file(pair, id, true)? {
            Some(row) if row.is_open() => row,
            ended => {
                let failure = ended.and_then(|row| row.failure);
                return Ok(Err(failure.unwrap_or(FailureReason::Cancelled).shared()));
            }
        };
        let Some(source) = self.location(&row) else {
            self.settle_file(row.key, Err(FailureReason::Damaged))?;
            return Ok(Err(FailureReason::Damaged));
        };
        self.mark_accepted(&row)?;
        Ok(Ok((row.key, source)))
    }

    fn mark_accepted(&self, row: &Row) -> Result<(), Fault> {
        let sql = "UPDATE files SET state = 'A' WHERE message = ? AND state = 'O'";
        self.run(sql, [row.key.number]).map(drop)
    }

    fn has_room_for_file(&self, pair: Pair, pool: Pool) -> Result<bool, Fault> {
        let sql = "SELECT count(*) FILTER (WHERE peer = ?), count(*)
                   FROM files INDEXED BY open_files WHERE open AND pool = ?";
        let peer = self.peer(pair)?.map(|peer| peer.number);
        let counts = self.row(sql, (peer, pool as u8), |row| <(u64, u64)>::try_from(row))?;
        let (of_peer, in_all) = counts.ok_or(Fault::DAMAGED)?;
        let quotas = &self.quotas;
        let (per_peer, total) = match pool {
            Pool::FromStrangers => (quotas.offers_by_stranger, quotas.stranger_offers),
            Pool::FromKnown => (quotas.offers_by_known, quotas.known_offers),
            Pool::Outgoing => (quotas.own_offers, quotas.own_offers),
        };
        Ok(self.allows(per_peer, of_peer + 1) && self.allows(total, in_all + 1))
    }
}
