//! What the tasks that move files share.

use std::{path::PathBuf, time::Duration};

use hopweave_proto::{content::FileKey, limits::Refusals};
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::slots::FetchSlots;
use crate::{
    event::Status,
    mesh::Streams,
    message::FailureReason,
    messaging::{Commands, Transaction},
    store::{Location, files::set_location},
};

/// How long to leave a store that cannot be written.
const STORE_RETRY: Duration = Duration::from_secs(2);

/// Where a file was put, or why it failed.
pub(super) type Outcome = Result<PathBuf, FailureReason>;

pub(super) struct TransferContext {
    pub commands: Commands,
    pub status: Status,
    pub streams: Streams,
    pub stop: CancellationToken,
    pub refusals: Refusals,
    /// For known senders, and for strangers.
    pub fetch_slots: [FetchSlots; 2],
}

impl TransferContext {
    /// Records how a file ended. Returns whether it is now complete, which it is not if the user or
    /// the peer ended it first, or `None` if the node stopped.
    pub async fn finish(&self, file: FileKey, outcome: Outcome) -> Option<bool> {
        loop {
            let outcome = outcome.clone();
            let finish = move |tx: &mut Transaction| {
                let was_open = (tx.mail.files()).finish(file, outcome.as_ref().err().copied())?;
                let (true, Ok(path)) = (was_open, outcome) else {
                    return Ok(false);
                };
                set_location(tx.mail.store(), file, &Location::new(path, None)).map(|()| true)
            };
            match self.commands.write(finish).await.await {
                Ok(complete) => return Some(complete),
                Err(_) => self.stop.run_until_cancelled(sleep(STORE_RETRY)).await?,
            }
        }
    }
}
