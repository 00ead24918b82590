//! Reading events.

use std::{
    collections::{BTreeMap, VecDeque},
    fmt,
    time::Duration,
};

use tokio::{sync::watch, time::Instant};

use super::commands::{Commands, Reply};
use crate::{
    error::Error,
    event::{Event, State, Status, Topic},
    store::events,
    wait::sleep_until,
};

/// How long to leave a store that could not be read.
const RETRY: Duration = Duration::from_secs(5);

type Numbered = (u64, Event);

/// A place in a node's durable events. It converts to and from a `u64`, for the app to store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cursor(u64);

impl Cursor {
    /// The place before the first event.
    pub const START: Self = Self(0);
}

impl From<u64> for Cursor {
    fn from(number: u64) -> Self {
        Self(number)
    }
}

impl From<Cursor> for u64 {
    fn from(cursor: Cursor) -> Self {
        cursor.0
    }
}

/// A subscription to a node's events. Each one gets them all, at its own pace.
pub struct Events {
    state: watch::Receiver<State>,
    commands: Commands,
    /// Events to hand out, the durable ones with their numbers.
    ready: VecDeque<(Option<u64>, Event)>,
    cursor: Cursor,
    /// The number up to which the store has been read.
    read_to: u64,
    /// A read under way, and the last number that it asks for. It is kept here
    /// so that a caller who keeps cancelling still gets on.
    reading: Option<(u64, Reply<Vec<Numbered>>)>,
    retry_at: Option<Instant>,
    told: BTreeMap<Topic, Event>,
    told_version: u64,
}

impl Events {
    pub(super) fn new(status: &Status, commands: Commands, after: Cursor) -> Self {
        let state = status.watch();
        // While the node is suspended, another process may add events and store a later cursor.
        let after = match &*state.borrow() {
            state if state.suspended && after.0 < u64::MAX => after.0,
            state => after.0.min(state.latest),
        };
        Self {
            state,
            commands,
            ready: VecDeque::new(),
            cursor: Cursor(after),
            read_to: after,
            reading: None,
            retry_at: None,
            told: BTreeMap::new(),
            told_version: 0,
        }
    }

    /// Waits for the next event, through any suspension. Returns `None` once the node has stopped.
    ///
    /// It is cancel-safe: an event is either returned or left for the next call.
    pub async fn next(&mut self) -> Option<Event> {
        loop {
            let (closed, suspended, latest) = {
                let state = self.state.borrow_and_update();
                (state.closed, state.suspended, state.latest)
            };
            if closed && !suspended {
                return None;
            }
            // A suspended node cannot record that an event was handled, so durable events wait.
            // The folder may also come back with fewer events, if a backup was restored meanwhile.
            if suspended || latest < self.read_to {
                self.ready.retain(|(number, _)| number.is_none());
                if !suspended {
                    self.cursor = self.cursor.min(Cursor(latest));
                }
                (self.read_to, self.reading) = (self.cursor.0, None);
            }
            if let Some((number, event)) = self.ready.pop_front() {
                self.cursor = number.map_or(self.cursor, Cursor);
                return Some(event);
            }
            self.retry_at.take_if(|at| *at <= Instant::now());
            let behind = self.read_to < latest && !suspended && self.retry_at.is_none();
            let durable = if behind {
                self.read(latest).await
            } else {
                Vec::new()
            };
            self.compare_state();
            self.ready.extend(durable);
            if self.ready.is_empty() && !behind {
                self.wait().await;
            }
        }
    }

    /// The place just after the last durable event that [`next`](Self::next) returned.
    ///
    /// Store it once that event is handled, and subscribe from it after a restart.
    pub fn cursor(&self) -> Cursor {
        self.cursor
    }

    async fn read(&mut self, latest: u64) -> Vec<(Option<u64>, Event)> {
        let after = self.read_to;
        let (reach, reply) = match &mut self.reading {
            Some(reading) => reading,
            reading => {
                let commands = &self.commands;
                let reply = commands.read(move |mail| events::page(mail.store(), after, latest));
                reading.insert((latest, reply.await))
            }
        };
        let (reach, result) = (*reach, reply.await);
        self.reading = None;
        match result {
            Ok(page) => {
                // Events are deleted with their messages, so the last may be missing.
                self.read_to = page.last().map_or(reach, |&(number, _)| number);
                let numbered = |(number, event)| (Some(number), event);
                page.into_iter().map(numbered).collect()
            }
            Err(Error::Suspended) => Vec::new(),
            Err(error) => {
                self.retry_at = Some(Instant::now() + RETRY);
                let event = (error != Error::Stopped).then_some(Event::StorageFailed { error });
                Vec::from_iter(event.map(|event| (None, event)))
            }
        }
    }

    /// Queues an event for each difference between the state and what was last told.
    fn compare_state(&mut self) {
        let state = self.state.borrow();
        if state.version == self.told_version {
            return;
        }
        let shown = state.shown();
        let gone = self.told.keys().filter(|topic| !shown.contains_key(topic));
        let new = shown.iter().filter(|&(t, e)| self.told.get(t) != Some(e));
        let ended = gone.copied().filter_map(Topic::ending);
        let events = ended.chain(new.map(|(_, event)| event.clone()));
        self.ready.extend(events.map(|event| (None, event)));
        (self.told, self.told_version) = (shown, state.version);
    }

    async fn wait(&mut self) {
        tokio::select! {
            _ = self.state.changed() => {}
            () = sleep_until(self.retry_at) => {}
        }
    }
}

impl fmt::Debug for Events {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Events").field(&self.cursor).finish()
    }
}
