//! A node's sessions: who may have one, how many there are, and which has work.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{Arc, Weak},
    time::Instant,
};

use hopweave_proto::{
    Id, Time,
    limits::{Limit, Refusals, STREAM_MEMORY, STREAM_SESSIONS, STREAM_SESSIONS_BY_PEER, STREAMS},
    mesh::{
        Metric, Router,
        label::{Descriptor, DialOptions, GroupEvent, GroupId},
    },
    sign::Keypair,
};
use tokio::sync::{Semaphore, oneshot};

use super::{
    Stream, StreamError,
    flow::Call,
    handle::{Ends, Pipes},
    listener::{Answer, Listeners},
    session::Session,
    wake::Wakeups,
};
use crate::{budget::Budget, net::Credentials};

/// The router's port for all sessions. An app's port travels inside, where relays cannot see it.
const GROUP_PORT: u16 = 1;

const PROTOCOL: &str = "hopweave-streams";

/// The router, and the present by its clock and by quinn's.
pub(crate) struct Carrier<'a> {
    pub router: &'a mut Router,
    pub time: Time,
    pub now: Instant,
}

impl Carrier<'_> {
    /// A packet that finds no route is lost, and QUIC sends its data again.
    fn sink(&mut self, group: GroupId) -> impl FnMut(&[u8]) {
        move |packet| {
            self.router.send_data(self.time, group, packet);
        }
    }
}

/// What all sessions use.
pub(super) struct Commons {
    pub listeners: Arc<Listeners>,
    pub wakeups: Arc<Wakeups>,
    /// Apart, so that callers cannot use up the places that the node's own apps need.
    pub inbound: Arc<Semaphore>,
    outbound: Arc<Semaphore>,
    budget: Budget,
    refusals: Refusals,
}

impl Commons {
    pub fn pipes(&self, places: &Arc<Semaphore>, local: bool) -> Result<Arc<Pipes>, StreamError> {
        let place = places.clone().try_acquire_owned();
        self.refusals.check(STREAMS, place.is_ok());
        let place = place.map_err(|_| StreamError::Busy)?;
        Ok(Pipes::new(&self.budget, place, local))
    }
}

pub(crate) struct Switchboard {
    commons: Commons,
    users: BTreeMap<Id, Arc<Credentials>>,
    blocked: BTreeSet<Id>,
    sessions: BTreeMap<GroupId, Session>,
    /// Streams between two users of this node.
    local: Vec<([Id; 2], Weak<Pipes>)>,
    /// Where each packet is put together.
    buffer: Vec<u8>,
    stopped: bool,
}

impl Switchboard {
    pub fn new(refusals: &Refusals) -> Self {
        Self {
            commons: Commons {
                listeners: Arc::new(Listeners::new()),
                wakeups: Arc::default(),
                inbound: Arc::new(Semaphore::new(STREAMS.most)),
                outbound: Arc::new(Semaphore::new(STREAMS.most)),
                budget: Budget::new(STREAM_MEMORY, refusals),
                refusals: refusals.clone(),
            },
            users: BTreeMap::new(),
            blocked: BTreeSet::new(),
            sessions: BTreeMap::new(),
            local: Vec::new(),
            buffer: Vec::new(),
            stopped: false,
        }
    }

    pub fn listeners(&self) -> Arc<Listeners> {
        self.commons.listeners.clone()
    }

    pub fn host(&mut self, carrier: &mut Carrier, key: &Keypair) {
        match Credentials::new(key, PROTOCOL) {
            Ok(credentials) => {
                self.users.insert(key.id(), Arc::new(credentials));
                carrier.router.listen(key.id(), GROUP_PORT, true);
            }
            Err(error) => tracing::warn!(%error, "a user can have no streams"),
        }
    }

    pub fn unhost(&mut self, carrier: &mut Carrier, user: Id) {
        self.users.remove(&user);
        self.commons.listeners.remove_user(user);
        carrier.router.listen(user, GROUP_PORT, false);
        self.end_local(StreamError::UnknownUser, |users| users.contains(&user));
        self.end_sessions(carrier, StreamError::UnknownUser, |ends| ends.user == user);
    }

    pub fn set_blocked(&mut self, carrier: &mut Carrier, id: Id, blocked: bool) {
        if blocked {
            self.blocked.insert(id);
            self.end_local(StreamError::Blocked, |users| users.contains(&id));
            self.end_sessions(carrier, StreamError::Blocked, |ends| ends.peer == id);
        } else {
            self.blocked.remove(&id);
        }
    }

    /// Ends everything for good, and returns whether there was anyone to tell.
    pub fn stop(&mut self, carrier: &mut Carrier) -> bool {
        let any = !self.sessions.is_empty();
        self.stopped = true;
        self.commons.listeners.stop();
        self.end_local(StreamError::Stopped, |_| true);
        self.end_sessions(carrier, StreamError::Stopped, |_| true);
        any
    }

    /// Places a call. The stream is of no use until the answer has come.
    pub fn call(
        &mut self,
        carrier: &mut Carrier,
        from: Id,
        to: Id,
        port: u16,
        options: DialOptions,
    ) -> Result<(Stream, Answer), StreamError> {
        let credentials = self.admit(from, to)?;
        let local = self.users.contains_key(&to);
        let pipes = self.commons.pipes(&self.commons.outbound, local)?;
        if local {
            return self.call_local([from, to], port, pipes);
        }
        let suits = |it: &Session| {
            (it.ends().user, it.ends().peer, it.options) == (from, to, Some(options))
        };
        let group = match self.sessions.iter().find(|(_, session)| suits(session)) {
            Some((&group, _)) => group,
            None => {
                self.make_room(carrier, STREAM_SESSIONS, |it| it.options.is_some())?;
                (carrier.router).dial(carrier.time, from, to, GROUP_PORT, options)
            }
        };
        let new = || Session::new(group, credentials, to, Some(options));
        let session = self.sessions.entry(group).or_insert_with(new);
        let stream = Stream::new(session.ends().clone(), pipes.clone());
        let (reply, answer) = oneshot::channel();
        session.call(carrier.now, Call { port, pipes, reply });
        Ok((stream, answer))
    }

    fn call_local(
        &mut self,
        [user, peer]: [Id; 2],
        port: u16,
        pipes: Arc<Pipes>,
    ) -> Result<(Stream, Answer), StreamError> {
        self.admit(peer, user)
            .map_err(|_| StreamError::Unreachable)?;
        self.local.retain(|(_, pipes)| pipes.strong_count() > 0);
        self.local.push(([user, peer], Arc::downgrade(&pipes)));
        let slow = Arc::default();
        let stream = Stream::new(Ends { user, peer, slow }, pipes);
        let answer = self.commons.listeners.ring(port, stream.opposite())?;
        Ok((stream, answer))
    }

    /// The credentials with which `user` may talk to `peer`.
    fn admit(&self, user: Id, peer: Id) -> Result<Arc<Credentials>, StreamError> {
        if self.stopped {
            return Err(StreamError::Stopped);
        }
        if self.blocked.contains(&peer) {
            return Err(StreamError::Blocked);
        }
        (self.users.get(&user).cloned()).ok_or(StreamError::UnknownUser)
    }

    /// Leaves fewer than `limit` sessions of a kind, by closing the one that has idled longest.
    fn make_room(
        &mut self,
        carrier: &mut Carrier,
        limit: Limit,
        of_kind: impl Fn(&Session) -> bool,
    ) -> Result<(), StreamError> {
        let rivals = self.sessions.iter().filter(|(_, session)| of_kind(session));
        if !(self.commons.refusals).allow(limit, rivals.clone().count() + 1) {
            let idle = rivals.filter_map(|(&group, session)| Some((session.idle_since?, group)));
            let (_, group) = idle.min().ok_or(StreamError::Busy)?;
            self.close(carrier, group, StreamError::Lost);
        }
        Ok(())
    }

    pub fn on_group(&mut self, carrier: &mut Carrier, group: GroupId, event: GroupEvent) {
        let (now, budget) = (carrier.now, &self.commons.budget);
        match (event, self.sessions.get_mut(&group)) {
            (GroupEvent::Data(packet), Some(session)) => session.receive(now, packet, budget),
            (GroupEvent::Opened { path, .. } | GroupEvent::Moved(path), Some(session)) => {
                session.routed(now, path, budget);
            }
            (
                GroupEvent::Opened {
                    descriptor,
                    dialled: false,
                    path,
                },
                None,
            ) => {
                if self.answer(carrier, group, descriptor, path).is_err() {
                    carrier.router.close_group(carrier.time, group);
                }
            }
            (GroupEvent::Closed(why), _) => {
                if let Some(session) = self.sessions.remove(&group) {
                    session.closed(now, &self.commons, why);
                }
            }
            (_, None) => {}
        }
    }

    fn answer(
        &mut self,
        carrier: &mut Carrier,
        group: GroupId,
        descriptor: Descriptor,
        path: Metric,
    ) -> Result<(), StreamError> {
        let peer = descriptor.source;
        let credentials = self.admit(descriptor.destination, peer)?;
        let theirs = |it: &Session| it.options.is_none() && it.ends().peer == peer;
        self.make_room(carrier, STREAM_SESSIONS_BY_PEER, theirs)?;
        self.make_room(carrier, STREAM_SESSIONS, |it| it.options.is_none())?;
        // A caller who dials anew may have restarted, which nothing else shows for a minute.
        let earlier = self.sessions.values_mut().filter(|it| theirs(it));
        earlier.for_each(|session| session.challenge(carrier.now));
        let mut session = Session::new(group, credentials, peer, None);
        session.routed(carrier.now, path, &self.commons.budget);
        self.sessions.insert(group, session);
        Ok(())
    }

    /// Waits until an app has done something that [`run`](Self::run) must see to.
    pub async fn stirred(&self) {
        self.commons.wakeups.wait().await;
    }

    /// Does all that is due.
    pub fn run(&mut self, carrier: &mut Carrier) {
        let now = carrier.now;
        for (group, stream) in self.commons.wakeups.take() {
            if let Some(session) = self.sessions.get_mut(&group) {
                session.stir(now, stream);
            }
        }
        let mut over = Vec::new();
        for (&group, session) in &mut self.sessions {
            if session.due.is_some_and(|due| due <= now) {
                let result = session.run(
                    now,
                    &self.commons,
                    &mut self.buffer,
                    &mut carrier.sink(group),
                );
                over.extend(result.err().map(|why| (group, why)));
            }
        }
        for (group, why) in over {
            self.close(carrier, group, why);
        }
    }

    /// When [`run`](Self::run) next has work.
    pub fn deadline(&self) -> Option<Instant> {
        self.sessions.values().filter_map(|it| it.due).min()
    }

    fn close(&mut self, carrier: &mut Carrier, group: GroupId, why: StreamError) {
        if let Some(session) = self.sessions.remove(&group) {
            session.close(carrier.now, why, &mut self.buffer, &mut carrier.sink(group));
            carrier.router.close_group(carrier.time, group);
        }
    }

    fn end_sessions(
        &mut self,
        carrier: &mut Carrier,
        why: StreamError,
        ends: impl Fn(&Ends) -> bool,
    ) {
        let doomed = self.sessions.iter().filter(|(_, it)| ends(it.ends()));
        for group in doomed.map(|(&group, _)| group).collect::<Vec<_>>() {
            self.close(carrier, group, why);
        }
    }

    fn end_local(&self, why: StreamError, between: impl Fn(&[Id; 2]) -> bool) {
        let doomed = self.local.iter().filter(|(users, _)| between(users));
        (doomed.filter_map(|(_, pipes)| pipes.upgrade())).for_each(|pipes| pipes.fail(why));
    }
}
