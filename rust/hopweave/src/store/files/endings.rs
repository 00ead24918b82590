//! The ways in which a file ends. All of them go through one function.

use std::path::PathBuf;

use hopweave_proto::{
    Id,
    mail::{Age, DEFAULT_LIFETIME, MessageId, Pair},
    wire,
};

use super::{FileKey, FileNews, OutboxChange, Row, notes::Verdict};
use crate::{
    error::{Error, Fault},
    message::{FailureReason, FileState},
    store::{Location, Store, clamped, peers::ids},
};

/// Keeps one batch short when many files expire at once.
const EXPIRIES_PER_BATCH: u32 = 1024;

impl Store {
    /// Ends a file that is open, and tells the peer. Returns whether it is complete.
    pub fn settle_file(
        &self,
        file: FileKey,
        outcome: Result<PathBuf, FailureReason>,
    ) -> Result<bool, Fault> {
        let Some(row) = self.file(file.number)?.filter(Row::is_open) else {
            return Ok(false);
        };
        if let Ok(path) = &outcome {
            self.set_location(file, &Location::new(path, None))?;
        }
        let failure = outcome.err();
        self.end_and_tell(&row, failure)?;
        Ok(failure.is_none())
    }

    /// Ends a file because the user says so. Only one that is coming in can be declined.
    pub fn abandon_file(
        &self,
        pair: Pair,
        id: MessageId,
        reason: FailureReason,
    ) -> Result<(), Fault> {
        let own = match reason {
            FailureReason::Declined => None,
            _ => self.find_file(pair, id, true)?,
        };
        let rows = Vec::from_iter(own.into_iter().chain(self.find_file(pair, id, false)?));
        match rows.iter().find(|row| row.is_open()).or(rows.first()) {
            None => Err(Error::UnknownFile.into()),
            Some(row) if row.is_open() => self.end_and_tell(row, Some(reason)),
            Some(row) if row.state == FileState::Complete => Err(Error::FileEnded.into()),
            Some(_) => Ok(()),
        }
    }

    /// Acts on how the peer says that a file ended.
    pub(in crate::store) fn hear_verdict(&self, pair: Pair, body: &[u8]) -> Result<(), Fault> {
        let Ok(verdict) = wire::decode::<Verdict>(body) else {
            return Ok(());
        };
        let Some(row) = self.find_file(pair, verdict.file, !verdict.by_sender)? else {
            return Ok(());
        };
        match verdict.code {
            // Only the recipient can know, and its word overturns a failure.
            0 if row.outgoing && row.state != FileState::Complete => self.end(&row, None),
            code @ 1.. if row.is_open() => self.end(&row, Some(FailureReason::told(code))),
            _ => Ok(()),
        }
    }

    /// Fails the file of an offer that could not be delivered.
    pub(in crate::store) fn fail_offer(
        &self,
        number: i64,
        reason: FailureReason,
    ) -> Result<(), Fault> {
        let row = self.file(number)?.ok_or(Fault::DAMAGED)?;
        self.end(&row, Some(reason))
    }

    /// Each end keeps its own time. The recipient's began later, so the sender tells it.
    pub fn expire_files(&self) -> Result<(), Fault> {
        let filter = "f.expires <= ? ORDER BY f.expires LIMIT +?";
        let overdue = self.open_files(filter, (clamped(self.age.0), EXPIRIES_PER_BATCH))?;
        let expired = Some(FailureReason::Expired);
        overdue.iter().try_for_each(|row| match row.offer_arrived {
            true => self.end_and_tell(row, expired),
            false => self.end(row, expired),
        })
    }

    pub(in crate::store) fn next_file_expiry(&self) -> Result<Option<Age>, Fault> {
        let sql = "SELECT expires FROM files INDEXED BY file_expiries
                   WHERE open ORDER BY expires LIMIT 1";
        Ok(self.cell(sql, ())?.map(Age))
    }

    /// Fails every open file of a pair. A peer who is blocked is not told.
    pub(in crate::store) fn fail_files(
        &self,
        pair: Pair,
        reason: FailureReason,
    ) -> Result<(), Fault> {
        let rows = self.open_files("p.user = ? AND p.id = ?", ids(&pair))?;
        rows.iter()
            .try_for_each(|row| self.end_and_tell(row, Some(reason)))
    }

    /// Fails every open file of a user who is being removed, and so can tell nobody.
    pub(in crate::store) fn fail_files_of(&self, user: Id) -> Result<(), Fault> {
        let rows = self.open_files("p.user = ?", [user.as_bytes()])?;
        let cancelled = Some(FailureReason::Cancelled);
        rows.iter().try_for_each(|row| self.end(row, cancelled))
    }

    pub(super) fn end_and_tell(
        &self,
        row: &Row,
        failure: Option<FailureReason>,
    ) -> Result<(), Fault> {
        self.end(row, failure)?;
        let verdict = Verdict {
            file: row.key.id,
            by_sender: row.outgoing,
            code: failure.map_or(0, |reason| reason.shared().code()),
        };
        let expires = row.expires.max(self.age + DEFAULT_LIFETIME);
        self.tell(row.key.pair, &verdict, expires)
    }

    pub(super) fn end(&self, row: &Row, failure: Option<FailureReason>) -> Result<(), Fault> {
        let FileKey { number, pair, id } = row.key;
        let sql =
            "UPDATE files SET state = iif(?1 ISNULL, 'C', 'F'), failure = ?1 WHERE message = ?2";
        self.run(sql, (failure.map(FailureReason::code), number))?;
        self.announce(FileNews::Ended(row.key));
        if row.outgoing {
            self.outbox_changes
                .borrow_mut()
                .push(OutboxChange::Withdrawn(pair, id));
            self.conclude(pair, number, failure)
        } else {
            let event = if failure.is_some() { "lost" } else { "arrived" };
            self.record(event, number, failure)
        }
    }
}
