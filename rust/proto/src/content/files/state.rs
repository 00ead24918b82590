//! The file protocol's quotas and outputs.

use std::collections::VecDeque;

use crate::{
    content::{File, FileKey, FileQuery, Store},
    limits::{self, Limit},
    mail::{Outbox, Pair},
};

/// What the tasks that move files must hear, once it is committed.
#[derive(Clone, Copy, Debug)]
pub enum FileEvent {
    /// A local user has offered this file, so its recipient may come for it.
    Offered(FileKey),
    /// A local user has accepted this file, so it must be fetched.
    Accepted(File),
    /// This file is no longer open.
    Ended(FileKey),
    /// The peer has confirmed a control message, and so can be reached.
    Reachable(Pair),
}

/// The protocol's rows of the table of limits, as fields so that a test can lower them.
#[expect(missing_docs, reason = "the table describes each")]
pub struct Quotas {
    pub offers_by_stranger: Limit,
    pub stranger_offers: Limit,
    pub offers_by_known: Limit,
    pub known_offers: Limit,
    pub own_offers: Limit,
    pub stranger_notes: Limit,
}

/// The state of the file protocol that is not stored.
pub struct FileProtocol {
    /// How many files and control messages may be open.
    pub quotas: Quotas,
    pub(super) events: VecDeque<FileEvent>,
}

impl Default for FileProtocol {
    fn default() -> Self {
        let quotas = Quotas {
            offers_by_stranger: limits::OFFERS_BY_STRANGER,
            stranger_offers: limits::STRANGER_OFFERS,
            offers_by_known: limits::OFFERS_BY_KNOWN,
            known_offers: limits::KNOWN_OFFERS,
            own_offers: limits::OWN_OFFERS,
            stranger_notes: limits::STRANGER_NOTES,
        };
        let events = VecDeque::new();
        Self { quotas, events }
    }
}

impl FileProtocol {
    /// The next event. Call it only once the batch is committed.
    pub fn poll_output(&mut self) -> Option<FileEvent> {
        self.events.pop_front()
    }

    pub(in crate::content) fn on<'a, S>(&'a mut self, outbox: &'a mut Outbox<S>) -> Files<'a, S> {
        let state = self;
        Files { state, outbox }
    }
}

/// The file protocol at work in a batch.
pub struct Files<'a, S> {
    pub(super) state: &'a mut FileProtocol,
    pub(super) outbox: &'a mut Outbox<S>,
}

impl<S: Store> Files<'_, S> {
    /// Repeats the events of the files that were under way when the node last stopped.
    pub fn resume(&mut self) -> Result<(), S::Error> {
        for file in self.outbox.store.files(FileQuery::UnderWay)? {
            self.emit(match file.is_outgoing() {
                true => FileEvent::Offered(file.key),
                false => FileEvent::Accepted(file),
            });
        }
        Ok(())
    }

    pub(super) fn find(&self, query: FileQuery) -> Result<Option<File>, S::Error> {
        Ok(self.outbox.store.files(query)?.pop())
    }

    pub(super) fn emit(&mut self, event: FileEvent) {
        self.state.events.push_back(event);
    }
}
