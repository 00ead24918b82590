//! A node's sessions: who may have one, how many there are, and which has work.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{Arc, Weak},
    time::Instant,
};

use hopweave_proto::{
    Id, Time,
    limits::{Limit, Refusals, STREAM_SESSIONS, STREAM_SESSIONS_BY_PEER},
    mesh::{
        Metric, Router,
        label::{Descriptor, DialOptions, GroupEvent, GroupId},
    },
    sign::Keypair,
    stream::{GROUP_PORT, PROTOCOL},
};
use tokio::sync::oneshot;

use super::{
    Stream, StreamError,
    flow::OpenRequest,
    handle::{Buffers, Ends},
    listener::{AcceptReceiver, Listeners},
    resources::Resources,
    session::StreamSession,
};
use crate::net::Credentials;

/// What sessions run over: the router, with the present time by its clock and by quinn's.
pub(crate) struct Underlay<'a> {
    pub router: &'a mut Router,
    pub time: Time,
    pub now: Instant,
}

impl Underlay<'_> {
    /// Sends all of a session's packets. One that finds no route is lost, and QUIC sends it again.
    fn transmit(&mut self, group: GroupId, session: &mut StreamSession, buffer: &mut Vec<u8>) {
        while let Some(length) = session.poll_output(self.now, buffer) {
            self.router.send_data(self.time, group, &buffer[..length]);
        }
    }
}

/// Joins each session to its route group. Packets go straight to the router, and are not queued.
pub(crate) struct StreamSessions {
    resources: Resources,
    users: BTreeMap<Id, Arc<Credentials>>,
    blocked: BTreeSet<Id>,
    sessions: BTreeMap<GroupId, StreamSession>,
    /// Streams between two users of this node.
    local: Vec<([Id; 2], Weak<Buffers>)>,
    /// Where each packet is put together.
    buffer: Vec<u8>,
    closed: Option<StreamError>,
}

impl StreamSessions {
    pub fn new(listeners: Arc<Listeners>, refusals: &Refusals) -> Self {
        Self {
            resources: Resources::new(listeners, refusals),
            users: BTreeMap::new(),
            blocked: BTreeSet::new(),
            sessions: BTreeMap::new(),
            local: Vec::new(),
            buffer: Vec::new(),
            closed: None,
        }
    }

    pub fn host(&mut self, underlay: &mut Underlay, key: &Keypair) {
        match Credentials::new(key, PROTOCOL) {
            Ok(credentials) => {
                self.users.insert(key.id(), Arc::new(credentials));
                underlay.router.listen(key.id(), GROUP_PORT, true);
            }
            Err(error) => tracing::warn!(%error, "a user can have no streams"),
        }
    }

    pub fn unhost(&mut self, underlay: &mut Underlay, user: Id) {
        self.users.remove(&user);
        self.resources.listeners.remove_user(user);
        underlay.router.listen(user, GROUP_PORT, false);
        self.end_local(StreamError::UnknownUser, |users| users.contains(&user));
        self.end_sessions(underlay, StreamError::UnknownUser, |ends| ends.user == user);
    }

    pub fn set_blocked(&mut self, underlay: &mut Underlay, id: Id, blocked: bool) {
        if blocked {
            self.blocked.insert(id);
            self.end_local(StreamError::Blocked, |users| users.contains(&id));
            self.end_sessions(underlay, StreamError::Blocked, |ends| ends.peer == id);
        } else {
            self.blocked.remove(&id);
        }
    }

    /// Ends every stream with `why`, and refuses new ones. Returns whether there was a peer to
    /// tell. Only the first call counts.
    pub fn close_all(&mut self, underlay: &mut Underlay, why: StreamError) -> bool {
        let (any, why) = (!self.sessions.is_empty(), *self.closed.get_or_insert(why));
        if why != StreamError::Suspended {
            self.resources.listeners.stop();
        }
        self.end_local(why, |_| true);
        self.end_sessions(underlay, why, |_| true);
        any
    }

    /// Opens a stream, which is of no use until the receiver says that it was accepted.
    pub fn open(
        &mut self,
        underlay: &mut Underlay,
        from: Id,
        to: Id,
        port: u16,
        options: DialOptions,
    ) -> Result<(Stream, AcceptReceiver), StreamError> {
        let credentials = self.credentials_for(from, to)?;
        let local = self.users.contains_key(&to);
        let buffers = self.resources.outbound_buffers(local)?;
        if local {
            return self.open_local([from, to], port, buffers);
        }
        let matches = |it: &StreamSession| {
            (it.ends().user, it.ends().peer, it.options) == (from, to, Some(options))
        };
        let group = match self.sessions.iter().find(|(_, session)| matches(session)) {
            Some((&group, _)) => group,
            None => {
                self.evict_idle(underlay, STREAM_SESSIONS, |it| it.options.is_some())?;
                (underlay.router).dial(underlay.time, from, to, GROUP_PORT, options)
            }
        };
        let new = || StreamSession::new(group, credentials, to, Some(options));
        let session = self.sessions.entry(group).or_insert_with(new);
        let stream = Stream::new(session.ends().clone(), buffers.clone());
        let (reply, accepted) = oneshot::channel();
        let request = OpenRequest {
            port,
            buffers,
            reply,
        };
        session.handle_open(underlay.now, request);
        Ok((stream, accepted))
    }

    fn open_local(
        &mut self,
        [user, peer]: [Id; 2],
        port: u16,
        buffers: Arc<Buffers>,
    ) -> Result<(Stream, AcceptReceiver), StreamError> {
        self.credentials_for(peer, user)
            .map_err(|_| StreamError::Unreachable)?;
        self.local.retain(|(_, buffers)| buffers.strong_count() > 0);
        self.local.push(([user, peer], Arc::downgrade(&buffers)));
        let slow = Arc::default();
        let stream = Stream::new(Ends { user, peer, slow }, buffers);
        let accepted = self.resources.listeners.offer(port, stream.opposite())?;
        Ok((stream, accepted))
    }

    /// The credentials with which `user` may talk to `peer`.
    fn credentials_for(&self, user: Id, peer: Id) -> Result<Arc<Credentials>, StreamError> {
        if let Some(why) = self.closed {
            return Err(why);
        }
        if self.blocked.contains(&peer) {
            return Err(StreamError::Blocked);
        }
        (self.users.get(&user).cloned()).ok_or(StreamError::UnknownUser)
    }

    /// Leaves fewer than `limit` sessions of a kind, by closing the one that has idled longest.
    fn evict_idle(
        &mut self,
        underlay: &mut Underlay,
        limit: Limit,
        of_kind: impl Fn(&StreamSession) -> bool,
    ) -> Result<(), StreamError> {
        let counted = self.sessions.iter().filter(|(_, session)| of_kind(session));
        if !(self.resources.refusals).allow(limit, counted.clone().count() + 1) {
            let idle = counted.filter_map(|(&group, session)| Some((session.idle_since?, group)));
            let (_, group) = idle.min().ok_or(StreamError::Busy)?;
            self.close(underlay, group, StreamError::Lost);
        }
        Ok(())
    }

    pub fn handle_group_event(
        &mut self,
        underlay: &mut Underlay,
        group: GroupId,
        event: GroupEvent,
    ) {
        let (now, budget) = (underlay.now, &self.resources.budget);
        match (event, self.sessions.get_mut(&group)) {
            (GroupEvent::Data(packet), Some(session)) => session.handle_packet(now, packet, budget),
            (GroupEvent::Opened { path, .. } | GroupEvent::Moved(path), Some(session)) => {
                session.handle_route(now, path, budget);
            }
            (
                GroupEvent::Opened {
                    descriptor,
                    dialled: false,
                    path,
                },
                None,
            ) => {
                let accepted = self.accept_group(underlay, group, descriptor, path);
                if accepted.is_err() {
                    underlay.router.close_group(underlay.time, group);
                }
            }
            (GroupEvent::Closed(why), _) => {
                if let Some(session) = self.sessions.remove(&group) {
                    session.handle_group_closed(now, &self.resources, why);
                }
            }
            (_, None) => {}
        }
    }

    fn accept_group(
        &mut self,
        underlay: &mut Underlay,
        group: GroupId,
        descriptor: Descriptor,
        path: Metric,
    ) -> Result<(), StreamError> {
        let peer = descriptor.source;
        let credentials = self.credentials_for(descriptor.destination, peer)?;
        let theirs = |it: &StreamSession| it.options.is_none() && it.ends().peer == peer;
        self.evict_idle(underlay, STREAM_SESSIONS_BY_PEER, theirs)?;
        self.evict_idle(underlay, STREAM_SESSIONS, |it| it.options.is_none())?;
        // A peer that dials again may have restarted. Without a probe, its old sessions would
        // seem alive for another minute.
        let earlier = self.sessions.values_mut().filter(|it| theirs(it));
        earlier.for_each(|session| session.probe(underlay.now));
        let mut session = StreamSession::new(group, credentials, peer, None);
        session.handle_route(underlay.now, path, &self.resources.budget);
        self.sessions.insert(group, session);
        Ok(())
    }

    /// Waits until an app's read, write or decision has made work for
    /// [`handle_timeout`](Self::handle_timeout).
    pub async fn woken(&self) {
        self.resources.wakeups.wait().await;
    }

    /// Runs each session that is woken or due, and sends its packets.
    pub fn handle_timeout(&mut self, underlay: &mut Underlay) {
        let now = underlay.now;
        for (group, stream) in self.resources.wakeups.take() {
            if let Some(session) = self.sessions.get_mut(&group) {
                session.handle_wake(now, stream);
            }
        }
        let mut ended = Vec::new();
        for (&group, session) in &mut self.sessions {
            if session.poll_timeout().is_some_and(|due| due <= now) {
                match session.handle_timeout(now, &self.resources) {
                    Ok(()) => underlay.transmit(group, session, &mut self.buffer),
                    Err(why) => ended.push((group, why)),
                }
            }
        }
        for (group, why) in ended {
            self.close(underlay, group, why);
        }
    }

    pub fn poll_timeout(&self) -> Option<Instant> {
        let sessions = self.sessions.values();
        sessions.filter_map(StreamSession::poll_timeout).min()
    }

    fn close(&mut self, underlay: &mut Underlay, group: GroupId, why: StreamError) {
        if let Some(mut session) = self.sessions.remove(&group) {
            session.close(underlay.now, why);
            underlay.transmit(group, &mut session, &mut self.buffer);
            underlay.router.close_group(underlay.time, group);
        }
    }

    fn end_sessions(
        &mut self,
        underlay: &mut Underlay,
        why: StreamError,
        ends: impl Fn(&Ends) -> bool,
    ) {
        let ending = self.sessions.iter().filter(|(_, it)| ends(it.ends()));
        for group in ending.map(|(&group, _)| group).collect::<Vec<_>>() {
            self.close(underlay, group, why);
        }
    }

    fn end_local(&self, why: StreamError, between: impl Fn(&[Id; 2]) -> bool) {
        let ending = self.local.iter().filter(|(users, _)| between(users));
        (ending.filter_map(|(_, buffers)| buffers.upgrade())).for_each(|buffers| buffers.fail(why));
    }
}
