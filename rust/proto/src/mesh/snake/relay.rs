//! The frames that build a path, at each node that they reach.

use super::{Agreement, Bootstrap, Path, Seek, Snake, Step, Surroundings, Watermark};
use crate::{
    Port,
    limits::SNAKE_PATHS,
    mesh::{
        context::Context,
        frame::{Frame, Travelling},
        neighbours::Neighbours,
        tree::Tree,
    },
};

impl Snake {
    /// Passes a bootstrap on, or answers it if it can get no nearer.
    pub fn handle_bootstrap(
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
                if let Some(position) = around.tree.position()
                    && path.source < cx.id
                    && around.tree.recognises(cx.now, root)
                    && bootstrap.body.is_valid(&*cx.verifier)
                {
                    let agreement =
                        Agreement::new(&cx.key, bootstrap.body, position.coordinates.clone());
                    self.handle_ack(cx, around.tree, None, Travelling::new(agreement));
                }
            }
            Step::Lost => {}
        }
    }

    /// Passes a bootstrap up the tree, or has it start to seek if this is the root.
    pub fn handle_climb(
        &mut self,
        cx: &mut Context,
        around: Surroundings<'_>,
        bootstrap: Travelling<Bootstrap>,
    ) {
        match around.tree.position().and_then(|position| position.parent) {
            Some(parent) => {
                if let Some(bootstrap) = bootstrap.onward() {
                    cx.send(parent, &Frame::Climb(bootstrap));
                }
            }
            None => self.handle_bootstrap(cx, around, bootstrap, None),
        }
    }

    /// Passes an ACK on by the tree, or takes it if it is ours.
    pub fn handle_ack(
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
    /// A setup is never dropped in silence, because its source would take the path for built.
    pub fn handle_setup(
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

    fn install(
        &mut self,
        cx: &mut Context,
        tree: &Tree,
        neighbours: &mut Neighbours,
        from: Port,
        agreement: Agreement,
    ) -> Option<()> {
        let (name, root) = (agreement.bootstrap.path, agreement.bootstrap.root);
        let destination = agreement.destination;
        if !tree.recognises(cx.now, root) || !agreement.is_valid(&*cx.verifier) {
            return None;
        }
        if self.paths.get(name).is_some() {
            // Anyone can replay a setup. One that has truly looped is undone by way of its own
            // ports.
            self.handle_teardown(cx, from, name);
            return None;
        }
        let room = self.paths.has_room_for(from);
        if !cx.refusals.check(SNAKE_PATHS, room) || name.source == cx.id {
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
            let next = neighbours.get_mut(port)?;
            if !next.limits.takes_setup(cx, next.module.speed) {
                return None;
            }
            cx.send(port, &Frame::Setup(agreement));
            Some(port)
        };
        let path = Path {
            destination,
            source_port: Some(from),
            destination_port,
            root,
            since: cx.now,
        };
        self.paths.insert(name, path);
        let ours = self.ascending().map(|(_, path)| path.destination);
        if name.source > cx.id && ours.is_some_and(|above| name.source < above) {
            self.reconsider(cx.now);
        }
        Some(())
    }
}
