//! The subscription that carries on where the last run left off.

use tokio::sync::Mutex;
use tracing::debug;

use super::{Cursor, Events};
use crate::{event::Event, lock::Lock, store::Bookmark};

/// An event counts as handled when the app asks for the next, or stops the node cleanly. So a
/// crash repeats at most the last event that the app was given, and skips none.
pub(crate) struct DefaultSubscription {
    events: Mutex<Events>,
    /// `None` once the node is stopping.
    progress: Lock<Option<Progress>>,
}

struct Progress {
    /// `None` while the node is suspended.
    bookmark: Option<Bookmark>,
    handled: u64,
    /// The last durable event that the app was given.
    given: u64,
}

impl Progress {
    fn mark_handled(&mut self) {
        self.handled = self.handled.max(self.given);
        self.save();
    }

    fn save(&mut self) {
        if let Some(bookmark) = &mut self.bookmark
            && bookmark.get() != self.handled
            && let Err(error) = bookmark.set(self.handled)
        {
            debug!(%error, "events may be repeated after a restart");
        }
    }
}

impl DefaultSubscription {
    pub fn new(events: Events) -> Self {
        let handled = events.cursor().into();
        Self {
            events: Mutex::new(events),
            progress: Lock::new(Some(Progress {
                bookmark: None,
                handled,
                given: handled,
            })),
        }
    }

    /// Takes a run's bookmark, and stores what was handled while the node was suspended. `latest`
    /// is the last event in the store.
    pub fn open(&self, bookmark: Bookmark, latest: u64) {
        if let Some(progress) = &mut *self.progress.lock() {
            progress.handled = progress.handled.max(bookmark.get()).min(latest);
            progress.given = progress.given.min(latest);
            progress.bookmark = Some(bookmark);
            progress.save();
        }
    }

    pub async fn next(&self) -> Option<Event> {
        let mut events = self.events.lock().await;
        self.progress.lock().as_mut()?.mark_handled();
        let event = events.next().await?;
        self.progress.lock().as_mut()?.given = events.cursor().into();
        Some(event)
    }

    /// The cursor after the last event that counts as handled, until the node stops.
    pub fn handled(&self) -> Option<Cursor> {
        Some(self.progress.lock().as_ref()?.handled.into())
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

    /// Gives up the bookmark. The last event given may still be in the app's hands, so it does not
    /// count as handled.
    pub fn suspend(&self) -> Option<Bookmark> {
        self.progress.lock().as_mut()?.bookmark.take()
    }

    /// Counts the last event given as handled, and ends the subscription.
    pub fn stop(&self) -> Option<Bookmark> {
        let mut progress = self.progress.lock().take()?;
        progress.mark_handled();
        progress.bookmark
    }
}
