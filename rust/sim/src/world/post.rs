//! What the library's post does for a real node: running its mail, and joining that to its router.

use bytes::Bytes;
use hopweave_proto::{
    Time,
    mail::{
        self, Account, Content, DEFAULT_LIFETIME, Mail, MessageId, Name, Now, Outcome, Pair,
        memory::{MemoryStore, Record},
    },
    mesh::{Output, Route},
};
use rand::{SeedableRng, rngs::StdRng};

use super::{TaggedRatchet, World};

pub(super) type Post = Mail<MemoryStore>;

/// A message, followed from its sender's outbox.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    /// The sender.
    pub from: usize,
    /// The recipient.
    pub to: usize,
    /// What it says.
    pub body: Bytes,
    /// When it was queued.
    pub sent: Time,
    /// When the recipient stored it.
    pub arrived: Option<Time>,
    /// When the sender took it to be delivered.
    pub confirmed: Option<Time>,
}

impl World {
    /// Queues a message, and returns its number. A node runs mail from the first that concerns it.
    pub fn write_to(&mut self, from: usize, to: usize, body: impl Into<Bytes>) -> usize {
        for node in [from, to] {
            if self.nodes[node].post.is_none() {
                self.open_post(node, MemoryStore::default());
            }
        }
        let (number, body) = (self.messages.len(), body.into());
        let pair = Pair {
            user: self.id(from),
            peer: self.id(to),
        };
        let content = Content {
            body: body.clone(),
            ..Content::default()
        };
        let post = self.post(from);
        let id = post.and_then(|post| post.send(pair, content, DEFAULT_LIFETIME).ok());
        self.message_ids.extend(id.map(|id| ((pair, id), number)));
        self.messages.push(Message {
            from,
            to,
            body,
            sent: self.now,
            arrived: None,
            confirmed: None,
        });
        self.settle(from);
        number
    }

    /// Every message written so far, by number.
    pub fn messages(&self) -> &[Message] {
        &self.messages
    }

    /// How often a node has stored what nobody wrote to it, stored a message twice, or taken one to
    /// be delivered that was not.
    pub fn deceptions(&self) -> usize {
        self.deceptions
    }

    /// Starts a node's mail from what a store holds.
    pub(super) fn open_post(&mut self, node: usize, store: MemoryStore) {
        let (now, rng) = (self.clocks(), StdRng::from_rng(&mut self.rng));
        let state = &mut self.nodes[node];
        let (config, ratchet) = (&state.config, Box::new(TaggedRatchet));
        state.post = Mail::new(store, ratchet, rng, config.relay, now, &config.refusals).ok();
        if let Some(post) = &mut state.post {
            // A store from an earlier run has the user already.
            _ = post.host(Account::new(config.key.clone(), Name::default()));
            post.set_online(!state.ports.is_empty());
            let routes = state.router.iter().flat_map(|router| router.routes());
            for route in routes.filter(|route| route.in_use) {
                reachable(post, &route);
            }
        }
    }

    /// Tells a node's mail that it has gained a neighbour, or may have lost its last.
    pub(super) fn tell_post_of_neighbours(&mut self, node: usize, gained: bool) {
        let online = !self.nodes[node].ports.is_empty();
        if let Some(post) = self.post(node).filter(|_| gained || !online) {
            post.set_online(online);
        }
    }

    /// Tells a node's mail what its router has said.
    pub(super) fn tell_post(&mut self, node: usize, output: &Output) {
        let Some(post) = self.post(node) else { return };
        match output {
            // A store in memory cannot fail.
            Output::Deliver { from, to, payload } => {
                _ = post.handle_packet(None, *from, *to, payload);
            }
            Output::Reachable(route) => reachable(post, route),
            Output::Lost(id) => post.lost(*id),
            Output::RootChanged => self.tell_post_of_neighbours(node, true),
            _ => {}
        }
    }

    /// Ends a batch of a node's mail, and says whether that gave the router anything to send.
    pub(super) fn flush_post(&mut self, node: usize) -> bool {
        let Some(post) = self.post(node) else {
            return false;
        };
        _ = post.flush();
        let records = std::mem::take(&mut post.store_mut().records);
        let outputs = post.take_outputs();
        records.into_iter().for_each(|record| self.judge(record));
        let (any, now) = (!outputs.is_empty(), self.now);
        if let Some(router) = &mut self.nodes[node].router {
            for output in outputs {
                match output {
                    mail::Output::Packet {
                        from,
                        to,
                        payload,
                        choice,
                    } => _ = router.send(now, from, to, payload, choice),
                    mail::Output::Flood { except, payload } => router.flood(now, except, payload),
                }
            }
        }
        any
    }

    /// Holds what an app would be told against what really happened.
    fn judge(&mut self, record: Record) {
        let now = self.now;
        let true_to_life = match record {
            Record::Received(pair, id, content) => (self.message(pair.reversed(), id))
                .is_some_and(|it| it.body == content.body && it.arrived.replace(now).is_none()),
            Record::Settled(pair, id, Outcome::Delivered) => {
                self.message(pair, id).is_some_and(|it| {
                    it.confirmed = Some(now);
                    it.arrived.is_some()
                })
            }
            Record::Settled(..) | Record::Broadcast(_) => true,
        };
        self.deceptions += usize::from(!true_to_life);
    }

    fn message(&mut self, pair: Pair, id: MessageId) -> Option<&mut Message> {
        self.messages.get_mut(*self.message_ids.get(&(pair, id))?)
    }

    /// A node's mail, at the present time.
    fn post(&mut self, node: usize) -> Option<&mut Post> {
        let now = self.clocks();
        let post = self.nodes[node].post.as_mut()?;
        post.advance(now);
        Some(post)
    }

    fn clocks(&self) -> Now {
        Now {
            time: self.now,
            wall: (self.now - Time::ZERO).as_millis() as u64,
        }
    }
}

fn reachable(post: &mut Post, route: &Route) {
    post.reachable(route.destination, route.metric.rtt(), route.metric.slow);
}
