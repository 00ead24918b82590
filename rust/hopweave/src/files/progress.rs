//! Telling the app how far a file has got.

use std::time::Duration;

use hopweave_proto::content::FileKey;
use tokio::time::Instant;

use crate::event::{Event, Status};

/// Progress is told at each hundredth of a file, or this often if that is sooner.
const INTERVAL: Duration = Duration::from_secs(1);

/// Shows a file's progress in the node's status until it is dropped.
pub(super) struct Progress<'a> {
    status: &'a Status,
    file: FileKey,
    total: u64,
    shown: Option<(u64, Instant)>,
}

impl<'a> Progress<'a> {
    pub fn new(status: &'a Status, file: FileKey, total: u64) -> Self {
        Self {
            status,
            file,
            total,
            shown: None,
        }
    }

    pub fn show(&mut self, bytes: u64) {
        let total = self.total;
        let is_news = |(shown, time): (u64, Instant)| {
            bytes.abs_diff(shown) >= total / 100 || time.elapsed() >= INTERVAL
        };
        if bytes == total || self.shown.is_none_or(is_news) {
            self.shown = Some((bytes, Instant::now()));
            let event = Event::Progress {
                id: self.file.id,
                user: self.file.pair.user,
                peer: self.file.pair.peer,
                bytes,
                total,
            };
            self.status.progress(self.file.message, Some(event));
        }
    }
}

impl Drop for Progress<'_> {
    fn drop(&mut self) {
        self.status.progress(self.file.message, None);
    }
}
