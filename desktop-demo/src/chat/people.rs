//! Whom there is to talk to.

use std::collections::{BTreeMap, HashMap, HashSet};

use hopweave::{Id, Route};

use crate::text;

/// The most columns of a name, so that none can push the id beside it out of sight.
pub const NAME: u16 = 14;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Room {
    /// The broadcasts.
    Public,
    Private(Id),
}

#[derive(Default)]
pub struct People {
    /// Correspondents, the latest first, then contacts.
    pub known: Vec<Id>,
    pub blocked: Vec<Id>,
    pub names: HashMap<Id, String>,
    /// The route in use to each who is nearby.
    pub routes: BTreeMap<Id, Route>,
    pub unread: HashMap<Room, usize>,
}

impl People {
    /// The list: the public room, the known, the blocked, and the nearest first. The `open` room is
    /// in it even if that is with a stranger who has left.
    pub fn rooms(&self, open: Room) -> Vec<Room> {
        let mut nearby = Vec::from_iter(self.routes.values());
        nearby.sort_by_key(|route| route.hops);
        let remembered = self.known.iter().chain(&self.blocked).copied();
        let everyone = remembered.chain(nearby.iter().map(|route| route.to));
        let mut listed = HashSet::new();
        [Room::Public]
            .into_iter()
            .chain(everyone.map(Room::Private))
            .chain([open])
            .filter(|&room| listed.insert(room))
            .collect()
    }

    /// Their name, or the start of their id if they have told none.
    pub fn name(&self, id: Id) -> String {
        match self.names.get(&id) {
            Some(name) => text::clip(&text::harmless(name), NAME.into()),
            None => format!("{id:.9}"),
        }
    }

    /// What goes beside a name to tell two of that name apart: the start of the id.
    pub fn tag(&self, id: Id) -> String {
        match self.names.contains_key(&id) {
            true => format!(" {id:.9}"),
            false => String::new(),
        }
    }

    pub fn add_unread(&mut self, room: Room) {
        *self.unread.entry(room).or_default() += 1;
    }

    /// Drops the counts of the rooms that are no longer in the list.
    pub fn forget_unlisted(&mut self) {
        let rooms = self.rooms(Room::Public);
        self.unread.retain(|room, _| rooms.contains(room));
    }
}
