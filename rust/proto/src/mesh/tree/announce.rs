//! Announcements in and out, and the timers that start an election.

use std::time::Duration;

use super::{Announcement, MAX_DEPTH, Tree};
use crate::{
    Port, Time,
    mesh::{
        context::Context,
        frame::Frame,
        neighbours::{Neighbour, Neighbours},
        tables::Tables,
    },
};

/// A change goes out at once, and any that follow it this closely go out as one.
const ANNOUNCE_GAP: Duration = Duration::from_millis(50);
/// An announcement this recent may have crossed the neighbour's on the wire.
const CROSSING: Duration = Duration::from_secs(1);

impl Tree {
    pub fn handle_announcement(
        &mut self,
        cx: &mut Context,
        port: Port,
        neighbour: &Neighbour,
        announcement: Announcement,
    ) {
        let root = announcement.root;
        let trusted = (self.heard.get(port).map(|heard| &heard.announcement))
            .filter(|old| old.root == root)
            .or(self.position.as_ref().map(|position| &position.chain));
        if !announcement.is_valid(neighbour.id, cx.id, trusted, &*cx.verifier) {
            tracing::debug!(port = port.0, "ignored an invalid announcement");
            return;
        }
        self.heard
            .insert(cx.now, port, announcement, neighbour.cost());

        if self.is_root() && root.key == cx.id && Some(root) > self.root() {
            // The mesh remembers a sequence that this node does not: it was restored from a backup.
            let sequence = cx.raise_epoch(root.sequence);
            self.become_root(cx, sequence);
        }
        let lower = self.root().is_some_and(|ours| root.key < ours.key);
        let told = self.told.get(&port);
        if lower && told.is_some_and(|&at| cx.now - at > CROSSING) {
            self.told.remove(&port);
            self.announce.request(cx.now);
        }
        self.review.request(cx.now);
    }

    /// The neighbour has no path to a root for now.
    pub fn handle_retraction(&mut self, cx: &Context, port: Port) {
        self.heard.remove(port);
        self.review.request(cx.now);
    }

    /// Takes note that a neighbour connected, fell silent, came back, or has a new cost.
    pub fn handle_link_change(&mut self, cx: &Context, port: Port, neighbour: &Neighbour) {
        if !neighbour.answers() {
            self.watch_for_root(cx, port);
        }
        self.heard
            .set_link(port, neighbour.answers().then(|| neighbour.cost()));
        self.review.request(cx.now);
        self.announce.request(cx.now);
    }

    pub fn handle_disconnect(&mut self, cx: &Context, port: Port) {
        self.watch_for_root(cx, port);
        self.told.remove(&port);
        self.handle_retraction(cx, port);
    }

    /// Notices sequences that are due for a refresh, or stale.
    pub fn handle_heartbeat(&mut self, cx: &Context) {
        self.review.request(cx.now);
    }

    pub fn poll_timeout(&self) -> Option<Time> {
        let witness = self.witness.as_ref().map(|witness| witness.due);
        let timers = [self.review.deadline(), self.announce.deadline(), witness];
        timers.into_iter().flatten().min()
    }

    pub fn handle_timeout(&mut self, cx: &mut Context, neighbours: &Neighbours, tables: &Tables) {
        self.withdraw_lost_root(cx, neighbours, tables);
        if self.review.fire(cx.now, Duration::ZERO) {
            self.elect(cx, neighbours);
        }
        if self.announce.fire(cx.now, ANNOUNCE_GAP) && cx.relay {
            self.send_announcements(cx, neighbours);
        }
    }

    fn send_announcements(&mut self, cx: &mut Context, neighbours: &Neighbours) {
        for (port, neighbour) in neighbours.answering() {
            if self.told.contains_key(&port) {
                continue;
            }
            self.told.insert(port, cx.now);
            let frame = match &self.position {
                Some(position) if position.chain.hops.len() < MAX_DEPTH => {
                    Frame::Announcement(position.chain.pass(&cx.key, port, neighbour.id))
                }
                _ => Frame::Retraction,
            };
            cx.send(port, &frame);
        }
    }
}
