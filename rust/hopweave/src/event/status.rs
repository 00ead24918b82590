//! The current state of a node, which every subscriber compares with what it last heard.
//!
//! Nothing is queued for a subscriber, so a slow one costs nothing and holds nobody up.

use std::collections::{BTreeMap, BTreeSet};

use hopweave_proto::Id;
use tokio::sync::watch;

use super::Event;
use crate::{
    error::Error,
    link::{LinkId, LinkState, LinkStatus, LinkWarning},
};

/// How many warnings are kept for subscribers who come later.
const WARNINGS: u64 = 32;

/// What a state event is about. A later event on a topic replaces an earlier one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Topic {
    Storage,
    Link(LinkId),
    /// A warning has no end, so each is a topic of its own until later ones push it out.
    Warning(u64),
    Peer(Id),
    /// A file that is moving, by its place in history.
    File(u64),
}

impl Topic {
    /// The event that tells subscribers that the topic's last event no longer holds.
    pub fn ending(self) -> Option<Event> {
        match self {
            Self::Storage => Some(Event::StorageRecovered),
            Self::Peer(id) => Some(Event::PeerLost { id }),
            Self::Link(_) | Self::Warning(_) | Self::File(_) => None,
        }
    }
}

#[derive(Default)]
pub(crate) struct State {
    /// The number of the last durable event.
    pub latest: u64,
    /// Rises whenever [`shown`](Self::shown) may have changed.
    pub version: u64,
    /// Whether the messaging task has ended, which ends subscriptions unless `suspended`.
    pub closed: bool,
    pub suspended: bool,
    warnings: u64,
    topics: BTreeMap<Topic, Event>,
    blocked: BTreeSet<Id>,
}

impl State {
    pub fn shown(&self) -> BTreeMap<Topic, Event> {
        let mut shown = self.topics.clone();
        shown.retain(|topic, _| !matches!(topic, Topic::Peer(id) if self.blocked.contains(id)));
        shown
    }
}

/// Publishes the state. It never blocks, and setting the same value twice wakes nobody.
#[derive(Clone, Default)]
pub(crate) struct Status(watch::Sender<State>);

impl Status {
    /// Begins a run, with what the store holds.
    pub fn open(&self, latest: u64, blocked: &[Id]) {
        self.change(|state| {
            (state.latest, state.blocked) = (latest, blocked.iter().copied().collect());
            (state.closed, state.suspended) = (false, false);
            true
        });
    }

    pub fn set_suspended(&self, suspended: bool) {
        self.0.send_modify(|state| state.suspended = suspended);
    }

    /// Takes back all that held only for a run that has ended, and shows working links as off.
    pub fn clear(&self) {
        self.change(|state| {
            state.topics.retain(|_, event| match event {
                Event::LinkChanged(link) if link.state == LinkState::Up => {
                    *link = LinkStatus::suspended(link.id, &link.module);
                    true
                }
                event => matches!(event, Event::LinkChanged(_)),
            });
            true
        });
    }

    pub fn peer_seen(&self, id: Id) {
        self.set(Topic::Peer(id), Some(Event::PeerSeen { id }));
    }

    pub fn peer_lost(&self, id: Id) {
        self.set(Topic::Peer(id), None);
    }

    pub fn link_state(&self, status: LinkStatus) {
        self.set(Topic::Link(status.id), Some(Event::LinkChanged(status)));
    }

    /// Forgets a link, without an event: the app removed it, so it knows.
    pub fn link_removed(&self, id: LinkId) {
        self.change(|state| {
            state.topics.retain(|_, event| match event {
                Event::LinkChanged(status) => status.id != id,
                Event::LinkWarning(warning) => warning.link != id,
                _ => true,
            });
            true
        });
    }

    pub fn warning(&self, warning: LinkWarning) {
        self.change(|state| {
            state.warnings += 1;
            let (new, old) = (state.warnings, state.warnings.saturating_sub(WARNINGS));
            state.topics.remove(&Topic::Warning(old));
            let event = Event::LinkWarning(warning);
            state.topics.insert(Topic::Warning(new), event).is_none()
        });
    }

    /// Says how far a file has got, or that it is not moving.
    pub fn progress(&self, file: u64, event: Option<Event>) {
        self.set(Topic::File(file), event);
    }

    /// Says how the store is failing, or that it is not.
    pub fn storage(&self, error: Option<Error>) {
        let event = error.map(|error| Event::StorageFailed { error });
        self.set(Topic::Storage, event);
    }

    pub fn block(&self, id: Id, blocked: bool) {
        self.change(|state| match blocked {
            true => state.blocked.insert(id),
            false => state.blocked.remove(&id),
        });
    }

    /// Says that the durable events up to this number can be read.
    pub fn committed(&self, latest: u64) {
        let update = |state: &mut State| std::mem::replace(&mut state.latest, latest) != latest;
        self.0.send_if_modified(update);
    }

    pub fn close(&self) {
        self.0.send_modify(|state| state.closed = true);
    }

    pub async fn closed(&self) {
        let _ = self.watch().wait_for(|state| state.closed).await;
    }

    pub fn watch(&self) -> watch::Receiver<State> {
        self.0.subscribe()
    }

    fn set(&self, topic: Topic, event: Option<Event>) {
        self.change(|state| match event {
            Some(event) => state.topics.insert(topic, event.clone()) != Some(event),
            None => state.topics.remove(&topic).is_some(),
        });
    }

    fn change(&self, change: impl FnOnce(&mut State) -> bool) {
        self.0.send_if_modified(|state| {
            let changed = change(state);
            state.version += u64::from(changed);
            changed
        });
    }
}

impl LinkStatus {
    pub(crate) fn suspended(id: LinkId, module: &str) -> Self {
        Self {
            id,
            module: module.into(),
            state: LinkState::Off,
            reason: Some("suspended".into()),
        }
    }
}
