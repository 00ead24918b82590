//! Pinecone's virtual snake: the nodes that relay, strung together in order of key.
//!
//! Each builds one path to the next key above its own. Every node on a path remembers the way back
//! to its lower end, so whoever is nearest above a key knows the way to it. Nothing is sent while
//! nothing changes.

mod ascending;
mod handshake;
mod keyspace;
mod paths;

use std::time::Duration;

use ascending::Bootstraps;
pub use handshake::{Agreement, Bootstrap, PathId, PathName};
pub use keyspace::{Knowledge, Watermark};
pub(super) use keyspace::{Seek, Step, Surroundings};
pub use paths::Path;
use paths::Paths;

use super::{
    context::Context,
    frame::{Frame, Travelling},
    neighbours::Neighbours,
    pace::Throttle,
    tree::Tree,
};
use crate::{Id, Port, Time, limits::SNAKE_PATHS, recent::Recent};

/// A path is refreshed with each root sequence, so one this old has been abandoned.
const LIFETIME: Duration = Duration::from_secs(60 * 60);

/// Far more paths than end at one node during a root sequence, after which a setup is void anyway.
const REMEMBERED: usize = 256;

pub(super) struct Snake {
    us: Id,
    paths: Paths,
    /// The path that ends here, from the next key below.
    descending: Option<PathName>,
    /// The paths that have ended here, whose setups must not bring them back.
    spent: Recent<PathName, ()>,
    bootstraps: Bootstraps,
    upkeep: Throttle,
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

    /// Passes a bootstrap on, or answers it if it can get no nearer.
    pub fn on_bootstrap(
        &mut self,
        cx: &mut Context,
        around: Surroundings<'_>,
        bootstrap: Travelling<Bootstrap>,
        mut watermark: Option<Watermark>,
    ) {
        let Bootstrap { path, root, .. } = bootstrap.body;
        match self.step(cx, around, Seek::Above(path.source), &mut watermark) {
            Step::Forward(port) => {
                if let Some(bootstrap) = bootstrap.onward() {
                    cx.send(port, &Frame::Bootstrap(bootstrap, watermark));
                }
            }
            Step::DeadEnd => {
                if let Some(place) = around.tree.place()
                    && path.source < cx.id
                    && around.tree.recognises(cx.now, root)
                    && bootstrap.body.is_valid(&*cx.verifier)
                {
                    let agreement =
                        Agreement::new(&cx.key, bootstrap.body, place.coordinates.clone());
                    self.on_ack(cx, around.tree, None, Travelling::new(agreement));
                }
            }
            Step::Lost => {}
        }
    }

    /// Passes a bootstrap up the tree, or has it start to seek if this is the root.
    pub fn on_climb(
        &mut self,
        cx: &mut Context,
        around: Surroundings<'_>,
        bootstrap: Travelling<Bootstrap>,
    ) {
        match around.tree.place().and_then(|place| place.parent) {
            Some(parent) => bootstrap
                .onward()
                .into_iter()
                .for_each(|b| cx.send(parent, &Frame::Climb(b))),
            None => self.on_bootstrap(cx, around, bootstrap, None),
        }
    }

    /// Passes an ACK on by the tree, or takes it if it is ours.
    pub fn on_ack(
        &mut self,
        cx: &mut Context,
        tree: &Tree,
        from: Option<Port>,
        ack: Travelling<Agreement>,
    ) {
        let bootstrap = &ack.body.bootstrap;
        if bootstrap.path.source == cx.id {
            self.accept(cx, tree, ack.body);
        } else if tree.recognises(cx.now, bootstrap.root)
            && let Some(port) = tree.next_hop(cx.now, &bootstrap.coordinates, from)
            && let Some(ack) = ack.onward()
        {
            cx.send(port, &Frame::Ack(ack));
        }
    }

    /// Installs a path, or tears down as much of it as has been built.
    ///
    /// A setup is never just dropped, as other control may be: its source would take it for built.
    pub fn on_setup(
        &mut self,
        cx: &mut Context,
        tree: &Tree,
        neighbours: &mut Neighbours,
        from: Port,
        agreement: Agreement,
    ) {
        let name = agreement.bootstrap.path;
        let installed = self.install(cx, tree, neighbours, from, agreement);
        if installed.is_none() {
            cx.send(from, &Frame::Teardown(name));
        }
    }

    /// Only a neighbour that a path runs through may tear it down.
    pub fn on_teardown(&mut self, cx: &mut Context, from: Port, name: PathName) {
        if self
            .paths
            .get(name)
            .is_some_and(|path| path.ports().any(|port| port == from))
        {
            self.tear_down(cx, name, Some(from));
        }
    }

    /// Tears down every path over a connection. If that is only silent, it is told too, so that
    /// both ends agree should it come back.
    pub fn on_port_lost(&mut self, cx: &mut Context, lost: Port, still_connected: bool) {
        let except = (!still_connected).then_some(lost);
        self.tear_down_all(cx, except, |path| path.ports().any(|port| port == lost));
    }

    pub fn beat(&mut self, cx: &mut Context) {
        let now = cx.now;
        self.tear_down_all(cx, None, |path| now - path.since > LIFETIME);
    }

    pub fn deadline(&self) -> Option<Time> {
        self.upkeep.deadline()
    }

    pub fn tick(&mut self, cx: &mut Context, around: Surroundings<'_>) {
        if self.upkeep.fire(cx.now, Duration::ZERO)
            && let Some(next) = self.keep_ascending(cx, around)
        {
            self.upkeep.request(next);
        }
    }

    fn install(
        &mut self,
        cx: &mut Context,
        tree: &Tree,
        neighbours: &mut Neighbours,
        from: Port,
        agreement: Agreement,
    ) -> Option<()> {
        let Bootstrap {
            path: name, root, ..
        } = agreement.bootstrap;
        let destination = agreement.destination;
        if !tree.recognises(cx.now, root) || !agreement.is_valid(&*cx.verifier) {
            return None;
        }
        if self.paths.get(name).is_some() {
            // Anyone can replay a setup. One that has truly looped is undone by way of its own ports.
            self.on_teardown(cx, from, name);
            return None;
        }
        let room = cx
            .refusals
            .check(SNAKE_PATHS, self.paths.has_room_for(from));
        if name.source == cx.id || !room {
            return None;
        }

        let destination_port = if destination == cx.id {
            let further = (self.descending).is_some_and(|current| name.source < current.source);
            if further || self.spent.get(&name).is_some() {
                return None;
            }
            self.spent.put(name, (), false);
            if let Some(replaced) = self.descending.replace(name) {
                self.tear_down(cx, replaced, None);
            }
            self.neighbours_changed(cx.now);
            None
        } else {
            let port = tree.next_hop(cx.now, &agreement.coordinates, Some(from))?;
            if !neighbours.get_mut(port)?.takes_setup(cx) {
                return None;
            }
            cx.send(port, &Frame::Setup(agreement));
            Some(port)
        };
        let source_port = Some(from);
        self.paths.insert(
            name,
            Path {
                destination,
                source_port,
                destination_port,
                root,
                since: cx.now,
            },
        );
        if name.source > cx.id
            && self
                .ascending()
                .is_some_and(|(_, ours)| name.source < ours.destination)
        {
            self.reconsider(cx.now);
        }
        Some(())
    }

    fn tear_down_all(
        &mut self,
        cx: &mut Context,
        except: Option<Port>,
        doomed: impl Fn(&Path) -> bool,
    ) {
        let names: Vec<_> = self
            .paths()
            .filter(|(_, path)| doomed(path))
            .map(|(name, _)| name)
            .collect();
        names
            .into_iter()
            .for_each(|name| self.tear_down(cx, name, except));
    }

    fn tear_down(&mut self, cx: &mut Context, name: PathName, except: Option<Port>) {
        let Some(path) = self.paths.remove(name) else {
            return;
        };
        for port in path.ports().filter(|&port| Some(port) != except) {
            cx.send(port, &Frame::Teardown(name));
        }
        if self
            .descending
            .take_if(|&mut current| current == name)
            .is_some()
            || name.source == cx.id
        {
            self.neighbours_changed(cx.now);
        }
    }

    fn neighbours_changed(&mut self, now: Time) {
        self.changed = true;
        self.reconsider(now);
    }
}
