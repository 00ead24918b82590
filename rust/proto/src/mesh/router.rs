//! The state machine that joins the routing protocols, and what an app asks of it.

use std::collections::BTreeSet;

use bytes::Bytes;
use rand::RngExt;

use super::{
    Config, Hello, Output, PingError, PingId,
    context::Context,
    directory::{Keeper, Publisher},
    echo::Echoes,
    frame::Frame,
    label::Labels,
    locator::Locators,
    neighbours::Neighbours,
    packet::{Packet, Protocol},
    scout::Scouts,
    snake::Snake,
    tables::Tables,
    tree::Tree,
};
use crate::{Id, PathChoice, Port, PowerProfile, Time, limits::USERS, sign::Keypair};

/// One node's part in the mesh.
///
/// The driver reports connections, frames and time. After each call it takes everything from
/// [`Router::poll_output`], and arranges to call [`Router::handle_timeout`] at [`Router::poll_timeout`].
pub struct Router {
    pub(super) cx: Context,
    pub(super) neighbours: Neighbours,
    pub(super) tables: Tables,
    pub(super) tree: Tree,
    pub(super) snake: Snake,
    pub(super) publisher: Publisher,
    pub(super) keeper: Keeper,
    pub(super) locators: Locators,
    pub(super) labels: Labels,
    pub(super) echoes: Echoes,
    pub(super) scouts: Scouts,
    pub(super) blocked: BTreeSet<Id>,
    pub(super) next_beat: Time,
}

impl Router {
    /// A router with one user and no neighbours.
    pub fn new(now: Time, config: Config) -> Self {
        let mut cx = Context::new(&config, now);
        let neighbours = Neighbours::new(Hello::new(config.relay, config.power));
        // Nodes that start together should not all speak together.
        let next_beat = now + neighbours.pace().ping().mul_f64(cx.rng.random());
        let mut router = Self {
            neighbours,
            tables: Tables::new(now, config.vicinity),
            tree: Tree::new(&cx),
            snake: Snake::new(cx.id),
            publisher: Publisher::default(),
            keeper: Keeper::default(),
            locators: Locators::default(),
            labels: Labels::default(),
            echoes: Echoes::default(),
            scouts: Scouts::new(config.scouts, &config.refusals),
            blocked: BTreeSet::new(),
            next_beat,
            cx,
        };
        router.host(now, config.key);
        router
    }

    /// The node's id.
    pub fn id(&self) -> Id {
        self.cx.id
    }

    /// Starts answering for a user, unless the node has all the [`USERS`] that it may.
    pub fn host(&mut self, now: Time, key: Keypair) {
        self.cx.now = now;
        if self.cx.users.len() < USERS.most && !self.cx.users.contains_key(&key.id()) {
            self.cx.users.insert(key.id(), key.clone());
            self.tables.host(&self.cx, key);
            self.publisher.restart(now);
        }
    }

    /// Stops answering for a user other than the node's own. Its groups stay open until they are
    /// closed.
    pub fn unhost(&mut self, now: Time, user: Id) {
        self.cx.now = now;
        if user != self.cx.id && self.cx.users.remove(&user).is_some() {
            self.tables.unhost(&self.cx, user);
        }
    }

    /// Stops or resumes answering someone's pings, probes, scouts and dials. Its mail is still
    /// delivered, and its groups stay open until they are closed.
    pub fn set_blocked(&mut self, id: Id, blocked: bool) {
        if blocked {
            self.blocked.insert(id);
        } else {
            self.blocked.remove(&id);
        }
    }

    /// Changes the power profile.
    pub fn set_power(&mut self, now: Time, power: PowerProfile) {
        self.cx.now = now;
        let hello = Hello::new(self.cx.relay, power);
        self.neighbours.set_hello(&mut self.cx, hello);
        self.next_beat = self.next_beat.min(now + self.neighbours.pace().ping());
    }

    /// Sends mail, with no promise that it arrives, and says whether it had anywhere to go.
    pub fn send(
        &mut self,
        now: Time,
        from: Id,
        to: Id,
        payload: Bytes,
        choice: PathChoice,
    ) -> bool {
        self.cx.now = now;
        let packet = Packet::new(from, to, Protocol::MAIL, payload);
        packet.fits_a_frame() && self.send_or_scout(packet, choice.0)
    }

    /// Sends a payload to each neighbour by its best connection, but not to the one on `except`.
    pub fn flood(&mut self, now: Time, except: Option<Port>, payload: Bytes) {
        self.cx.now = now;
        let source = except
            .and_then(|port| self.neighbours.get(port))
            .map(|n| n.id);
        let frame = Frame::Flood(payload);
        for (port, neighbour) in self.neighbours.best_links() {
            if Some(neighbour.id) != source {
                self.cx.send(port, &frame);
            }
        }
    }

    /// Pings a user. The result comes as an [`Output::Pinged`].
    pub fn ping(&mut self, now: Time, from: Id, to: Id) -> PingId {
        self.cx.now = now;
        let (ping, packet) = self.echoes.start(&mut self.cx, from, to);
        if packet.is_some_and(|packet| !self.originate(packet, 0)) {
            self.echoes
                .finish(&mut self.cx, ping, Err(PingError::Unreachable));
        }
        ping
    }

    /// Forgets where a user is in the tree, so that the next packet goes by key alone.
    pub fn forget_coordinates(&mut self, user: Id) {
        self.locators.forget(user);
    }

    /// The next thing for the driver to do.
    pub fn poll_output(&mut self) -> Option<Output> {
        self.cx.next_output()
    }
}
