//! Handing things across the boundary, so that cancelling loses none.
//!
//! Kotlin drops the result of a call that is cancelled just as it completes. So an async call only
//! waits, and takes nothing; a plain call, which cannot be cancelled, then does the taking.

use std::{ops::Deref, sync::Arc};

use tokio::sync::Notify;

use crate::{
    error::{NodeError, Result},
    lock::Lock,
};

/// Holds one item, and how the series of items ended. It needs no runtime.
pub struct Slot<T> {
    state: Lock<State<T>>,
    changed: Notify,
}

struct State<T> {
    item: Option<T>,
    end: Option<Result<()>>,
}

impl<T> Slot<T> {
    pub fn new() -> Arc<Self> {
        let (item, end) = (None, None);
        Arc::new(Self {
            state: Lock::new(State { item, end }),
            changed: Notify::new(),
        })
    }

    /// Waits for an item and shows it to `look`. Gives `None` after a clean end.
    pub async fn peek<R>(&self, look: impl Fn(&T) -> R) -> Result<Option<R>> {
        self.until(|state| match &state.item {
            Some(item) => Some(Ok(Some(look(item)))),
            None => Some(state.end.clone()?.map(|()| None)),
        })
        .await
    }

    /// Waits for an item. Gives `false` after a clean end.
    pub async fn filled(&self) -> Result<bool> {
        Ok(self.peek(|_| ()).await?.is_some())
    }

    /// Waits for room. Gives `false` after a clean end.
    pub async fn emptied(&self) -> Result<bool> {
        self.until(|state| match &state.end {
            Some(end) => Some(end.clone().map(|()| false)),
            None => state.item.is_none().then_some(Ok(true)),
        })
        .await
    }

    /// Waits for the end, whether or not an item is left.
    pub async fn ended(&self) -> Result<()> {
        self.until(|state| state.end.clone()).await
    }

    /// How it has ended, if it has.
    pub fn ending(&self) -> Option<Result<()>> {
        self.state.lock().end.clone()
    }

    /// Puts an item in, unless there is one already or it has ended.
    pub fn offer(&self, item: T) -> bool {
        self.change(|state| {
            let has_room = state.item.is_none() && state.end.is_none();
            if has_room {
                state.item = Some(item);
            }
            has_room
        })
    }

    /// Takes out the item, or as much of it as `take` likes.
    pub fn take_with<R>(&self, take: impl FnOnce(&mut Option<T>) -> R) -> R {
        self.change(|state| take(&mut state.item))
    }

    pub fn take(&self) -> Option<T> {
        self.take_with(Option::take)
    }

    /// Says that nothing follows what is there now. Only the first end counts.
    pub fn end(&self, how: Result<()>) {
        self.change(|state| {
            state.end.get_or_insert(how);
        });
    }

    /// Ends it, and throws away what is there now. A clean end cannot follow a lost item.
    pub fn discard(&self, how: Result<()>) {
        let _dropped_outside_the_lock = self.change(|state| {
            if state.item.is_some() || state.end.is_none() {
                state.end = Some(how);
            }
            state.item.take()
        });
    }

    fn change<R>(&self, change: impl FnOnce(&mut State<T>) -> R) -> R {
        let result = change(&mut self.state.lock());
        // Waking calls into the host, so it follows the unlocking.
        self.changed.notify_waiters();
        result
    }

    async fn until<R>(&self, check: impl Fn(&State<T>) -> Option<R>) -> R {
        loop {
            let changed = self.changed.notified();
            if let Some(result) = check(&self.state.lock()) {
                return result;
            }
            changed.await;
        }
    }
}

/// Ends a slot when dropped, so the host is not left waiting if a task panics or its runtime ends.
pub struct SlotGuard<T>(pub Arc<Slot<T>>);

impl<T> Deref for SlotGuard<T> {
    type Target = Slot<T>;

    fn deref(&self) -> &Slot<T> {
        &self.0
    }
}

impl<T> Drop for SlotGuard<T> {
    fn drop(&mut self) {
        self.0.end(Err(NodeError::stopped()));
    }
}
