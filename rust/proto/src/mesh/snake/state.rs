//! The paths that a node is on, and their removal.

use std::time::Duration;

use super::{Path, PathName, bootstraps::Bootstraps, paths::Paths};
use crate::{
    Id, Port, Time,
    mesh::{context::Context, frame::Frame, pace::Throttle},
    recent::Recent,
};

/// A path is refreshed with each root sequence, so one this old has been abandoned.
const LIFETIME: Duration = Duration::from_secs(60 * 60);

/// Far more paths than end at one node during a root sequence, after which a setup is void anyway.
const REMEMBERED: usize = 256;

pub(crate) struct Snake {
    us: Id,
    pub(super) paths: Paths,
    /// The path that ends here, from the next key below.
    pub(super) descending: Option<PathName>,
    /// The paths that have ended here, whose setups must not bring them back.
    pub(super) spent: Recent<PathName, ()>,
    pub(super) bootstraps: Bootstraps,
    pub(super) upkeep: Throttle,
    changed: bool,
}

impl Snake {
    pub fn new(us: Id) -> Self {
        Self {
            us,
            paths: Paths::default(),
            descending: None,
            spent: Recent::new(REMEMBERED),
            bootstraps: Bootstraps::default(),
            upkeep: Throttle::default(),
            changed: false,
        }
    }

    pub fn paths(&self) -> impl ExactSizeIterator<Item = (PathName, &Path)> {
        self.paths.iter()
    }

    /// Our newest path upward.
    pub fn ascending(&self) -> Option<(PathName, &Path)> {
        self.own_paths().max_by_key(|(_, path)| path.since)
    }

    pub fn descending(&self) -> Option<PathName> {
        self.descending
    }

    /// Whether the ascending or descending path has changed since the last call.
    pub fn take_changed(&mut self) -> bool {
        std::mem::take(&mut self.changed)
    }

    /// Has the ascending path looked at again, because the tree or the tables have news.
    pub fn reconsider(&mut self, now: Time) {
        self.upkeep.request(now);
    }

    /// Only a neighbour that a path runs through may tear it down.
    pub fn handle_teardown(&mut self, cx: &mut Context, from: Port, name: PathName) {
        let path = self.paths.get(name);
        if path.is_some_and(|path| path.ports().any(|port| port == from)) {
            self.tear_down(cx, name, Some(from));
        }
    }

    /// Tears down every path over a connection. A neighbour that is only silent is told too, so
    /// that both ends agree if it comes back.
    pub fn handle_port_lost(&mut self, cx: &mut Context, lost: Port, still_connected: bool) {
        let except = (!still_connected).then_some(lost);
        self.tear_down_all(cx, except, |path| path.ports().any(|port| port == lost));
    }

    pub fn handle_heartbeat(&mut self, cx: &mut Context) {
        let now = cx.now;
        self.tear_down_all(cx, None, |path| now - path.since > LIFETIME);
    }

    pub(super) fn own_paths(&self) -> impl Iterator<Item = (PathName, &Path)> {
        self.paths
            .from(self.us)
            .take_while(|(name, _)| name.source == self.us)
    }

    pub(super) fn tear_down_own(&mut self, cx: &mut Context, except: Option<PathName>) {
        let names = self.own_paths().map(|(name, _)| name);
        for name in Vec::from_iter(names.filter(|&name| Some(name) != except)) {
            self.tear_down(cx, name, None);
        }
    }

    fn tear_down_all(
        &mut self,
        cx: &mut Context,
        except: Option<Port>,
        doomed: impl Fn(&Path) -> bool,
    ) {
        let doomed = self.paths().filter(|(_, path)| doomed(path));
        for name in Vec::from_iter(doomed.map(|(name, _)| name)) {
            self.tear_down(cx, name, except);
        }
    }

    pub(super) fn tear_down(&mut self, cx: &mut Context, name: PathName, except: Option<Port>) {
        let Some(path) = self.paths.remove(name) else {
            return;
        };
        for port in path.ports().filter(|&port| Some(port) != except) {
            cx.send(port, &Frame::Teardown(name));
        }
        let descending = self.descending.take_if(|&mut current| current == name);
        if descending.is_some() || name.source == cx.id {
            self.neighbours_changed(cx.now);
        }
    }

    pub(super) fn neighbours_changed(&mut self, now: Time) {
        self.changed = true;
        self.reconsider(now);
    }
}
