//! The node's position in the tree, and the questions that the tree answers.

use std::{collections::BTreeMap, time::Duration};

use super::{
    Announcement, Coordinates, Hop, Root,
    heard::{Ancestor, Announcements},
    hold_downs::HoldDowns,
};
use crate::{
    Id, Port, Time,
    mesh::{context::Context, pace::Throttle},
};

/// How long a new sequence has to reach everyone, while the one before still counts.
pub(super) const GRACE: Duration = Duration::from_secs(30);

/// Where a node stands in the tree.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Position {
    /// The connection to its parent. The root has none.
    pub parent: Option<Port>,
    /// The chain from the root to it, with its own distance.
    pub chain: Announcement,
    /// The ports in that chain.
    pub coordinates: Coordinates,
}

/// The aftermath of bad news.
#[derive(Clone, Copy)]
pub(super) struct Recovery {
    /// Our depth before it.
    pub depth: usize,
    /// Until this, deeper neighbours are not believed.
    pub wary_until: Time,
    /// Until this, a lower root is refused, in case the same root comes back.
    pub loyal_until: Time,
}

/// Our evidence for withdrawing a root that was our neighbour.
pub(super) struct Witness {
    pub root: Root,
    pub hop: Hop,
    pub due: Time,
}

pub(crate) struct Tree {
    /// `None` between losing one path to a root and finding another.
    pub(super) position: Option<Position>,
    /// The tree that we are in, or were last in, and since when.
    pub(super) root: Option<(Root, Time)>,
    /// The sequence that this one replaced.
    previous: Option<u64>,
    pub(super) heard: Announcements,
    pub(super) recovery: Option<Recovery>,
    /// When a neighbour other than the parent first showed a higher sequence.
    pub(super) outpaced: Option<Time>,
    pub(super) hold_downs: HoldDowns,
    pub(super) witness: Option<Witness>,
    /// When each neighbour was told our present position.
    pub(super) told: BTreeMap<Port, Time>,
    pub(super) announce: Throttle,
    pub(super) review: Throttle,
    moved: bool,
}

impl Tree {
    pub fn new(cx: &Context) -> Self {
        let mut tree = Self {
            position: None,
            root: None,
            previous: None,
            heard: Announcements::new(cx.id),
            recovery: None,
            outpaced: None,
            hold_downs: HoldDowns::default(),
            witness: None,
            told: BTreeMap::new(),
            announce: Throttle::default(),
            review: Throttle::default(),
            moved: false,
        };
        if cx.relay {
            tree.become_root(cx, cx.epoch());
        }
        tree
    }

    pub fn position(&self) -> Option<&Position> {
        self.position.as_ref()
    }

    pub fn root(&self) -> Option<Root> {
        self.root.map(|(root, _)| root)
    }

    /// Whether our position has changed since the last call.
    pub fn take_moved(&mut self) -> bool {
        std::mem::take(&mut self.moved)
    }

    /// Whether `other` names our tree. A refresh takes time to spread, so a sequence that has not
    /// reached us yet counts, and so for a while does the one before ours.
    pub fn recognises(&self, now: Time, other: Root) -> bool {
        self.root.is_some_and(|(root, since)| {
            let in_grace = Some(other.sequence) == self.previous && now - since < GRACE;
            other.key == root.key && (other.sequence >= root.sequence || in_grace)
        })
    }

    /// The neighbour, tree edge or not, that is nearest to `target` and nearer than we are.
    pub fn next_hop(&self, now: Time, target: &Coordinates, from: Option<Port>) -> Option<Port> {
        let ours = self.position.as_ref()?.coordinates.distance(target);
        (self.heard.iter())
            .filter(|&(port, heard)| {
                Some(port) != from && self.recognises(now, heard.announcement.root)
            })
            .filter_map(|(port, heard)| {
                Some((heard.coordinates.distance(target), heard.link?, port))
            })
            .filter(|&(distance, ..)| distance < ours)
            // A slow link is worth any detour, so long as the packet still gets nearer.
            .min_by_key(|&(distance, link, _)| (link.slow, distance, link))
            .map(|(.., port)| port)
    }

    /// How far the neighbour on `port` is from `target`, if it is in our tree.
    pub fn distance_by(&self, now: Time, port: Port, target: &Coordinates) -> Option<usize> {
        let heard = self.heard.get(port)?;
        let same_tree = self.recognises(now, heard.announcement.root);
        same_tree.then(|| heard.coordinates.distance(target))
    }

    /// Neighbours and their ancestors, in order of key from `key` upward.
    pub fn ancestors_from(&self, key: Id) -> impl Iterator<Item = &Ancestor> {
        self.heard.ancestors_from(key)
    }

    pub(super) fn is_root(&self) -> bool {
        self.position
            .as_ref()
            .is_some_and(|position| position.parent.is_none())
    }

    pub(super) fn become_root(&mut self, cx: &Context, sequence: u64) {
        let key = cx.id;
        self.move_to(cx, Some((None, Announcement::new(Root { key, sequence }))));
    }

    pub(super) fn move_to(&mut self, cx: &Context, position: Option<(Option<Port>, Announcement)>) {
        let position = position.map(|(parent, chain)| Position {
            parent,
            coordinates: chain.coordinates(),
            chain,
        });
        if let Some(new) = position.as_ref().map(|position| position.chain.root)
            && Some(new) != self.root()
        {
            tracing::debug!(root = ?new.key, sequence = new.sequence, "joined a tree");
            let refreshed = self.root().filter(|old| old.key == new.key);
            self.previous = refreshed.map(|old| old.sequence);
            self.root = Some((new, cx.now));
            (self.recovery, self.outpaced) = (None, None);
        }
        self.position = position;
        self.moved = true;
        self.told.clear();
        self.announce.request(cx.now);
    }
}
