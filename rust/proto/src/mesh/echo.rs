//! End-to-end pings: one probe, never sent again, and an answer that only its target can sign.

use std::{collections::BTreeMap, time::Duration};

use rand::RngExt;
use serde::Serialize;

use super::{
    Output, PingError, PingId, Pong,
    context::Context,
    packet::{Packet, Protocol},
};
use crate::{
    Id, Time,
    limits::PINGS,
    sign::{Signable, Signature},
    wire,
};

const TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Serialize)]
struct Answer {
    asker: Id,
    ping: PingId,
    hops: u16,
}

impl Signable for Answer {
    const DOMAIN: &'static str = "echo";
}

struct Pending {
    to: Id,
    sent: Time,
}

/// The pings that wait for an answer.
#[derive(Default)]
pub(super) struct Echoes {
    pending: BTreeMap<PingId, Pending>,
}

impl Echoes {
    /// Starts a ping, and gives the packet to send unless it has failed already.
    pub fn start(&mut self, cx: &mut Context, from: Id, to: Id) -> (PingId, Option<Packet>) {
        let ping = PingId(cx.rng.random());
        if !cx.refusals.allow(PINGS, self.pending.len() + 1) {
            cx.emit(Output::Pinged(ping, Err(PingError::Busy(TIMEOUT))));
            return (ping, None);
        }
        self.pending.insert(ping, Pending { to, sent: cx.now });
        let request = Packet::new(from, to, Protocol::ECHO_REQUEST, wire::encode(&ping));
        (ping, Some(request))
    }

    pub fn finish(&mut self, cx: &mut Context, ping: PingId, result: Result<Pong, PingError>) {
        self.pending.remove(&ping);
        cx.emit(Output::Pinged(ping, result));
    }

    /// The reply to a request that has reached its user.
    pub fn answer(cx: &Context, request: &Packet) -> Option<Packet> {
        let ping = wire::decode(&request.payload).ok()?;
        let (asker, hops) = (request.from, request.hops);
        let key = cx.users.get(&request.to)?;
        let reply = wire::encode(&(ping, hops, key.sign(&Answer { asker, ping, hops })));
        Some(Packet::new(request.to, asker, Protocol::ECHO_REPLY, reply))
    }

    pub fn handle_reply(&mut self, cx: &mut Context, reply: &Packet) {
        let asker = reply.to;
        if let Ok((ping, hops, signature)) = wire::decode::<(_, _, Signature)>(&reply.payload)
            && let Some(&Pending { to, sent }) = self.pending.get(&ping)
            && let answer = (Answer { asker, ping, hops })
            && cx.verifier.verify(to, &answer, &signature)
        {
            let rtt = cx.now - sent;
            self.finish(cx, ping, Ok(Pong { rtt, hops }));
        }
    }

    pub fn poll_timeout(&self) -> Option<Time> {
        self.pending.values().map(|it| it.sent + TIMEOUT).min()
    }

    pub fn handle_timeout(&mut self, cx: &mut Context) {
        self.pending.retain(|&ping, pending| {
            let waiting = cx.now < pending.sent + TIMEOUT;
            if !waiting {
                cx.emit(Output::Pinged(ping, Err(PingError::TimedOut)));
            }
            waiting
        });
    }
}
