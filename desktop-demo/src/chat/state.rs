//! All that is on the screen.

use std::collections::HashMap;

use hopweave::{Error, Event, Id, Invite};

use super::{
    composer::Composer,
    links::Links,
    people::{People, Room},
    timeline::Timeline,
};

/// What fills the middle of the screen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pane {
    Talk,
    Help,
    Map,
    Invite,
    Links,
}

/// A line that stands at the bottom until the next command.
pub enum Notice {
    Done(String),
    Error(String),
}

pub struct State {
    pub me: Id,
    pub pane: Pane,
    pub room: Room,
    pub people: People,
    pub timeline: Timeline,
    pub links: Links,
    pub composer: Composer,
    /// What was being typed in the other rooms, so that nothing goes to the wrong one.
    drafts: HashMap<Room, Composer>,
    pub invite: Option<Invite>,
    pub notice: Option<Notice>,
    pub storage_fault: Option<Error>,
    /// Whether the store has to be read again.
    pub stale: bool,
    /// Whether the terminal has to be drawn from scratch.
    pub garbled: bool,
    pub quitting: bool,
}

impl State {
    pub fn new(me: Id, switched_off: impl Iterator<Item = &'static str>) -> Self {
        Self {
            me,
            pane: Pane::Talk,
            room: Room::Public,
            people: People::default(),
            timeline: Timeline::default(),
            links: Links::new(switched_off),
            composer: Composer::default(),
            drafts: HashMap::new(),
            invite: None,
            notice: None,
            storage_fault: None,
            stale: true,
            garbled: false,
            quitting: false,
        }
    }

    /// Shows a room at its latest message.
    pub fn open(&mut self, room: Room) {
        if room != self.room {
            let draft = self.drafts.remove(&room).unwrap_or_default();
            let left = std::mem::replace(&mut self.composer, draft);
            if !left.text().is_empty() {
                self.drafts.insert(self.room, left);
            }
        }
        (self.room, self.pane, self.stale) = (room, Pane::Talk, true);
        self.timeline.rewind();
    }

    /// Opens the room that is `step` places down the list, going round at its ends.
    pub fn open_next(&mut self, step: isize) {
        let rooms = self.people.rooms(self.room);
        let at = rooms.iter().position(|&room| room == self.room);
        let next = (at.unwrap_or(0) + rooms.len()).saturating_add_signed(step);
        self.open(rooms[next % rooms.len()]);
    }

    pub fn handle_event(&mut self, event: Event) {
        match event {
            Event::Message(message)
            | Event::FileOffered(message)
            | Event::FileReceived(message) => self.people.add_unread(Room::Private(message.peer)),
            Event::Broadcast(_) => self.people.add_unread(Room::Public),
            Event::Progress {
                peer, id, bytes, ..
            } => {
                // Only the first report changes what is stored: it says that the file is accepted.
                self.stale |= self.timeline.progress.insert((peer, id), bytes).is_none();
                return;
            }
            Event::LinkWarning(warning) => self.links.warn(warning),
            Event::StorageFailed { error, .. } => self.storage_fault = Some(error),
            Event::StorageRecovered => self.storage_fault = None,
            _ => {}
        }
        self.stale = true;
    }
}
