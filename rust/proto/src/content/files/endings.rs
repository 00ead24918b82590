//! The ways in which a file ends. All of them go through `end`.

use super::{FileEvent, FileOutcome, Files};
use crate::{
    Id,
    content::{
        EventKind, FailureReason, File, FileKey, FileQuery, FileState, Status, Store,
        failure::{for_peer, from_peer},
        failure_code,
        store::conclude,
    },
    mail::{Content, DEFAULT_LIFETIME, Kind, MessageId, Pair, Refusal},
    wire,
};

/// Keeps one batch short when many files expire at once.
const EXPIRIES_PER_BATCH: usize = 1024;

impl<S: Store> Files<'_, S> {
    /// Ends a file as its transfer ended, and tells the peer. Returns `false` if the user or the
    /// peer had ended it first.
    pub fn finish(
        &mut self,
        key: FileKey,
        failure: Option<FailureReason>,
    ) -> Result<bool, S::Error> {
        match self.find(FileQuery::Key(key.message))? {
            Some(file) if file.is_open() => self.end_and_tell(file, failure).map(|()| true),
            _ => Ok(false),
        }
    }

    /// Ends a file because the user says so. Only an incoming one can be declined.
    pub fn abandon(
        &mut self,
        pair: Pair,
        id: MessageId,
        why: FailureReason,
    ) -> Result<(), S::Error> {
        let own = match why {
            FailureReason::Declined => None,
            _ => self.find(FileQuery::Outgoing(pair, id))?,
        };
        let theirs = self.find(FileQuery::Incoming(pair, id))?;
        let open = own.into_iter().chain(theirs).find(File::is_open);
        match open.or(own).or(theirs).ok_or(Refusal::UnknownFile)? {
            file if file.is_open() => self.end_and_tell(file, Some(why)),
            file if file.state == FileState::Complete => Err(Refusal::FileEnded.into()),
            _ => Ok(()),
        }
    }

    /// Fails every open file of a pair. A peer who is blocked is not told.
    pub fn fail_all(&mut self, pair: Pair, why: FailureReason) -> Result<(), S::Error> {
        let files = self.outbox.store.files(FileQuery::OpenOfPair(pair))?;
        (files.into_iter()).try_for_each(|file| self.end_and_tell(file, Some(why)))
    }

    /// Fails every open file of a user who is about to be removed, and so can tell nobody.
    pub fn remove_user(&mut self, user: Id) -> Result<(), S::Error> {
        let files = self.outbox.store.files(FileQuery::OpenOfUser(user))?;
        (files.into_iter()).try_for_each(|file| self.end(file, Some(FailureReason::Cancelled)))
    }

    /// Acts on how the peer says that a file ended.
    pub(in crate::content) fn handle_file_outcome(
        &mut self,
        pair: Pair,
        body: &[u8],
    ) -> Result<(), S::Error> {
        let Ok(outcome) = wire::decode::<FileOutcome>(body) else {
            return Ok(());
        };
        let query = match outcome.by_sender {
            true => FileQuery::Incoming(pair, outcome.file),
            false => FileQuery::Outgoing(pair, outcome.file),
        };
        match (self.find(query)?, outcome.code) {
            // Only the recipient can know that a file arrived, and its word overturns a failure.
            (Some(file), 0) if file.is_outgoing() && file.state != FileState::Complete => {
                self.end(file, None)
            }
            (Some(file), code @ 1..) if file.is_open() => self.end(file, Some(from_peer(code))),
            _ => Ok(()),
        }
    }

    /// Expires overdue files. The recipient's timer started later, so the sender tells it.
    pub(in crate::content) fn handle_timeout(&mut self) -> Result<(), S::Error> {
        let overdue = FileQuery::Overdue(self.outbox.age(), EXPIRIES_PER_BATCH);
        for file in self.outbox.store.files(overdue)? {
            let offer = self.outbox.store.sent(file.key.pair, file.key.id)?;
            if file.is_outgoing() && offer.is_some_and(|offer| offer.status == Status::Offered) {
                self.end_and_tell(file, Some(FailureReason::Expired))?;
            } else {
                self.end(file, Some(FailureReason::Expired))?;
            }
        }
        Ok(())
    }

    /// If the outbox is full, the peer finds out when it next asks or the file expires.
    pub(super) fn end_and_tell(
        &mut self,
        file: File,
        failure: Option<FailureReason>,
    ) -> Result<(), S::Error> {
        self.end(file, failure)?;
        let outcome = FileOutcome {
            file: file.key.id,
            by_sender: file.is_outgoing(),
            code: failure.map(for_peer).map_or(0, failure_code),
        };
        let content = Content::of(Kind::FILE_OUTCOME, &outcome);
        let expires = file.expires.max(self.outbox.age() + DEFAULT_LIFETIME);
        self.send_control(file.key.pair, content, expires).map(drop)
    }

    pub(super) fn end(
        &mut self,
        file: File,
        failure: Option<FailureReason>,
    ) -> Result<(), S::Error> {
        let FileKey { message, pair, id } = file.key;
        let state = failure.map_or(FileState::Complete, |_| FileState::Failed);
        self.outbox.store.save_file(&File {
            state,
            failure,
            ..file
        })?;
        self.emit(FileEvent::Ended(file.key));
        if file.is_outgoing() {
            self.outbox.withdraw(pair, id);
            conclude(&mut self.outbox.store, pair, message, failure)
        } else {
            let event = failure.map_or(EventKind::FileReceived, EventKind::FileFailed);
            self.outbox.store.add_event(pair, message, event)
        }
    }
}
