//! Building and keeping this node's own path, to the next key above it.

use std::time::Duration;

use rand::RngExt;

use super::{
    Agreement, Bootstrap, Path, Seek, Snake, Surroundings,
    bootstraps::{RETRY, Situation},
};
use crate::{
    Time,
    mesh::{
        context::Context,
        frame::{Frame, Travelling},
        tree::Tree,
    },
};

/// A refreshed path that has not been refused in this time stands, and the old one can go.
const OVERLAP: Duration = Duration::from_secs(5);

/// A path to a new key is checked after this by one more bootstrap, which starts from the root,
/// where paths are thickest. While a mesh forms or two merge, the first may have passed no node
/// that knew of a nearer key, and left to itself the snake would put that right only one key at a
/// time.
const SECOND_LOOK: Duration = Duration::from_secs(1);

impl Snake {
    pub fn poll_timeout(&self) -> Option<Time> {
        self.upkeep.deadline()
    }

    /// Drops our older paths once the newest stands, and bootstraps if there is reason to.
    pub fn handle_timeout(&mut self, cx: &mut Context, around: Surroundings<'_>) {
        if !self.upkeep.fire(cx.now, Duration::ZERO) {
            return;
        }
        let sweep = self.ascending().filter(|_| self.own_paths().count() > 1);
        let sweep = sweep.map(|(newest, path)| (newest, path.since + OVERLAP));
        if let Some((newest, _)) = sweep.filter(|&(_, due)| due <= cx.now) {
            self.tear_down_own(cx, Some(newest));
        }
        let waits = [self.bootstrap(cx, around), sweep.map(|(_, due)| due)];
        for at in waits.into_iter().flatten().filter(|&at| at > cx.now) {
            self.upkeep.request(at);
        }
    }

    /// Sends a bootstrap if one is due, and returns when to look again.
    fn bootstrap(&mut self, cx: &mut Context, around: Surroundings<'_>) -> Option<Time> {
        let position = around.tree.position();
        let position = position.filter(|position| cx.relay && position.parent.is_some())?;
        let root = position.chain.root;
        let nearest = self.nearest(cx, around, Seek::Above(cx.id))?.0.key;
        let good = self
            .ascending()
            .is_some_and(|(_, path)| path.root == root && path.destination <= nearest);
        if good && self.bootstraps.second_look.is_none_or(|at| cx.now < at) {
            return self.bootstraps.second_look;
        }
        let situation = Situation {
            root,
            coordinates: position.coordinates.clone(),
            nearest,
        };
        let (due, repeats) = self.bootstraps.next(&situation);
        if cx.now < due {
            return Some(due);
        }
        let id = cx.rng.random();
        self.bootstraps.sent(cx.now, id, situation, repeats);
        let bootstrap = Bootstrap::new(&cx.key, id, root, position.coordinates.clone());
        match good {
            true => self.handle_climb(cx, around, Travelling::new(bootstrap)),
            false => self.handle_bootstrap(cx, around, Travelling::new(bootstrap), None),
        }
        Some(cx.now + RETRY.nth(0))
    }

    /// Takes an ACK that has come home, and sets up its path if that is better than what we have.
    pub(super) fn accept(&mut self, cx: &mut Context, tree: &Tree, agreement: Agreement) {
        let (name, root) = (agreement.bootstrap.path, agreement.bootstrap.root);
        let destination = agreement.destination;
        let acceptable = tree.recognises(cx.now, root)
            && self
                .ascending()
                .is_none_or(|(_, current)| destination <= current.destination)
            && agreement.is_valid(&*cx.verifier);
        let Some(port) = tree.next_hop(cx.now, &agreement.coordinates, None) else {
            return;
        };
        if !acceptable || !self.bootstraps.answered(name.id) {
            return;
        }
        self.bootstraps.unanswered = None;
        cx.send(port, &Frame::Setup(agreement));

        // On a refresh the present path stays until the new one stands, so no packet falls between.
        let refreshed = self
            .ascending()
            .filter(|(_, old)| old.destination == destination);
        let settled = refreshed.is_some_and(|(_, old)| old.root.key == root.key);
        let refreshed = refreshed.map(|(name, _)| name);
        self.bootstraps.second_look = (!settled).then(|| cx.now + SECOND_LOOK);
        self.tear_down_own(cx, refreshed);
        let path = Path {
            destination,
            source_port: None,
            destination_port: Some(port),
            root,
            since: cx.now,
        };
        self.paths.insert(name, path);
        self.neighbours_changed(cx.now);
    }
}
