//! The subscription that carries on where the last run left off.

use tokio::sync::Mutex;
use tracing::debug;

use super::{Cursor, Events};
use crate::{error::blocking, event::Event, lock::Lock, store::Bookmark};

/// An event counts as handled when the app asks for the next, or stops the node cleanly. So a
/// crash repeats at most the last event that the app was given, and skips none.
pub(crate) struct DefaultSubscription {
    events: Mutex<Events>,
    /// `None` once the node is stopping.
    progress: Lock<Option<Progress>>,
}

struct Progress {
    bookmark: Bookmark,
    /// The last durable event that the app was given.
    given: u64,
}

impl Progress {
    fn mark_handled(&mut self) {
        if self.bookmark.get() != self.given
            && let Err(error) = self.bookmark.set(self.given)
        {
            debug!(%error, "events may be repeated after a restart");
        }
    }
}

impl DefaultSubscription {
    pub fn new(events: Events, bookmark: Bookmark) -> Self {
        let given = bookmark.get();
        Self {
            events: Mutex::new(events),
            progress: Lock::new(Some(Progress { bookmark, given })),
        }
    }

    pub async fn next(&self) -> Option<Event> {
        let mut events = self.events.lock().await;
        self.progress.lock().as_mut()?.mark_handled();
        let event = events.next().await?;
        self.progress.lock().as_mut()?.given = events.cursor().into();
        Some(event)
    }

    /// The place after the last event that counts as handled, until the node stops.
    pub fn handled(&self) -> Option<Cursor> {
        Some(self.progress.lock().as_ref()?.bookmark.get().into())
    }

    /// Counts the events up to `cursor` as handled. It never goes back.
    pub fn mark_handled(&self, cursor: Cursor) {
        if let Some(progress) = &mut *self.progress.lock()
            && u64::from(cursor) >= progress.given
        {
            progress.given = cursor.into();
            progress.mark_handled();
        }
    }

    /// Counts the last event given as handled. The future makes that survive a loss of power.
    pub fn close(&self) -> impl Future<Output = ()> {
        let mut progress = self.progress.lock().take();
        progress.iter_mut().for_each(Progress::mark_handled);
        async move {
            if let Some(Progress { bookmark, .. }) = progress
                && let Err(error) = blocking(move || Ok(bookmark.sync()?)).await
            {
                debug!(%error, "events may be repeated after a loss of power");
            }
        }
    }
}
