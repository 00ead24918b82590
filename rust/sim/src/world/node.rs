//! One node: a router, and the mail that runs over it.

use std::{collections::BTreeMap, iter};

use hopweave_proto::{
    Port, Time,
    mail::{
        self, Account, Name, Now,
        memory::{MemoryMail, MemoryStore},
    },
    mesh::{Config, Output, Route, Router},
};
use rand::{SeedableRng, rngs::StdRng};

use super::{Behaviour, TaggedRatchet, link::End, messages::Messages};

pub(super) struct Node {
    pub config: Config,
    /// `None` while the node is stopped.
    pub router: Option<Router>,
    /// `None` until the first message from or to the node.
    pub mail: Option<MemoryMail>,
    /// `None` if the node is honest.
    pub behaviour: Option<Box<dyn Behaviour>>,
    pub ports: BTreeMap<Port, End>,
    pub links: Vec<usize>,
    /// When the node's alarm is set for.
    pub wake: Option<Time>,
    pub bytes_sent: u64,
}

impl Node {
    /// Starts the node's mail from what a store holds.
    pub fn open_mail(&mut self, now: Time, store: MemoryStore, rng: &mut StdRng) {
        let (config, ratchet, rng) = (&self.config, Box::new(TaggedRatchet), StdRng::from_rng(rng));
        self.mail = MemoryMail::new(
            store,
            ratchet,
            rng,
            config.relay,
            clocks(now),
            &config.refusals,
        )
        .ok();
        if let Some(mail) = &mut self.mail {
            // A store from an earlier run has the user already.
            _ = mail.host(Account::new(config.key.clone(), Name::default()));
            mail.handle_online(!self.ports.is_empty());
            let routes = self.router.iter().flat_map(Router::routes);
            for route in routes.filter(|route| route.in_use) {
                reachable(mail, &route);
            }
        }
    }

    /// The node's mail, with its clock set.
    pub fn mail(&mut self, now: Time) -> Option<&mut MemoryMail> {
        let mail = self.mail.as_mut()?;
        mail.handle_time(clocks(now));
        Some(mail)
    }

    /// Tells mail that the node has gained a neighbour, or may have lost its last.
    pub fn handle_neighbours(&mut self, now: Time, gained: bool) {
        let online = !self.ports.is_empty();
        if let Some(mail) = self.mail(now).filter(|_| gained || !online) {
            mail.handle_online(online);
        }
    }

    /// Tells mail of one of the router's outputs.
    pub fn handle_output(&mut self, now: Time, output: &Output) {
        let Some(mail) = self.mail(now) else { return };
        match output {
            // A store in memory cannot fail.
            Output::Deliver { from, to, payload } => {
                _ = mail.handle_packet(None, *from, *to, payload)
            }
            Output::Reachable(route) => reachable(mail, route),
            Output::Lost(id) => mail.handle_lost(*id),
            Output::RootChanged => self.handle_neighbours(now, true),
            _ => {}
        }
    }

    /// The router's next output. When it has none, mail ends its batch, which may give it more.
    pub fn poll_output(&mut self, now: Time, messages: &mut Messages) -> Option<Output> {
        loop {
            if let Some(output) = self.router.as_mut()?.poll_output() {
                return Some(output);
            }
            let mail = self.mail(now)?;
            _ = mail.handle_timeout();
            for record in mail.store_mut().records.drain(..) {
                messages.check(now, record);
            }
            let outputs = Vec::from_iter(iter::from_fn(|| mail.poll_output()));
            let router = self.router.as_mut().filter(|_| !outputs.is_empty())?;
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
    }

    /// When the router or mail next has work, unless the node is stopped.
    pub fn poll_timeout(&self) -> Option<Time> {
        let router = self.router.as_ref()?.poll_timeout();
        let mail = self.mail.as_ref().and_then(MemoryMail::poll_timeout);
        Some(mail.map_or(router, |mail| mail.min(router)))
    }
}

fn clocks(time: Time) -> Now {
    let wall = (time - Time::ZERO).as_millis() as u64;
    Now { time, wall }
}

fn reachable(mail: &mut MemoryMail, route: &Route) {
    mail.handle_reachable(route.destination, route.metric.rtt(), route.metric.slow);
}
