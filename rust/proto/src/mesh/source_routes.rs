//! The source routes that scouts have found, one to each user.

use std::time::Duration;

use super::{
    context::Context,
    frame::scout::IdPrefix,
    neighbours::Neighbours,
    packet::{Packet, Phase},
};
use crate::{Id, Port, Time, limits::SCOUTED_WAYS, path_choice::Scouted, recent::Recent};

const LIFETIME: Duration = Duration::from_secs(10 * 60);
/// Mail that leaves this soon after some has come by a source route is taken to answer it.
const ANSWERING: Duration = Duration::from_secs(1);

struct Entry {
    found: Time,
    /// The port to leave each node by, the first one last.
    ports: Vec<Port>,
    /// The relays that the next scout should avoid.
    suspects: Vec<IdPrefix>,
    /// When mail last came by this route.
    heard: Option<Time>,
}

pub(crate) struct SourceRoutes(Recent<Id, Entry>);

impl SourceRoutes {
    pub fn new() -> Self {
        Self(Recent::new(SCOUTED_WAYS.most))
    }

    /// Keeps a route. One that we `sought` ourselves outlasts those that others bring.
    pub fn insert(
        &mut self,
        cx: &Context,
        user: Id,
        ports: Vec<Port>,
        suspects: Vec<IdPrefix>,
        sought: bool,
    ) {
        let entry = Entry {
            found: cx.now,
            ports,
            suspects,
            heard: None,
        };
        if self
            .0
            .put(user, entry, sought)
            .is_some_and(|evicted| cx.now - evicted.found < LIFETIME)
        {
            cx.refusals.note(SCOUTED_WAYS);
        }
    }

    /// The route to `user`, if there is one whose first link answers.
    pub fn usable(&self, now: Time, user: Id, neighbours: &Neighbours) -> Option<Scouted<'_>> {
        let Entry { ports, heard, .. } = self.get(now, user)?;
        let just_heard = heard.is_some_and(|at| now - at < ANSWERING);
        let first = neighbours.get(*ports.last()?)?;
        first.answers().then_some(Scouted { ports, just_heard })
    }

    /// The relays that a scout for `user` should avoid, or `None` if there is no route to `user`.
    pub fn suspects(&self, now: Time, user: Id) -> Option<Vec<IdPrefix>> {
        Some(self.get(now, user)?.suspects.clone())
    }

    /// Notes mail that has come for a local user.
    pub fn handle_mail(&mut self, now: Time, mail: &Packet) {
        if let Phase::SourceRouted(came) = &mail.phase
            && let Some(entry) = self.0.get_mut(&mail.from)
            && entry.ports == came.behind
        {
            entry.heard = Some(now);
        }
    }

    fn get(&self, now: Time, user: Id) -> Option<&Entry> {
        self.0.get(&user).filter(|it| now - it.found < LIFETIME)
    }
}
