//! End-to-end pings: one probe, never sent again, and an answer that only its target can sign.

use std::{collections::BTreeMap, time::Duration};

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::{
    Output,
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

/// Names a ping. It is random, so an old answer is of no use to anyone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct PingId([u8; 12]);

/// The answer to a ping.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pong {
    /// The time there and back.
    pub rtt: Duration,
    /// The links crossed on the way there.
    pub hops: u16,
}

/// Why a ping has no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PingError {
    /// There was nowhere to send it.
    Unreachable,
    /// It was sent, and five seconds passed.
    TimedOut,
    /// Too many other pings are waiting. One will have ended within this time.
    Busy(Duration),
}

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
        (
            ping,
            Some(Packet::new(
                from,
                to,
                Protocol::ECHO_REQUEST,
                wire::encode(&ping),
            )),
        )
    }

    pub fn finish(&mut self, cx: &mut Context, ping: PingId, result: Result<Pong, PingError>) {
        self.pending.remove(&ping);
        cx.emit(Output::Pinged(ping, result));
    }

    /// The reply to a request that has reached its user.
    pub fn answer(cx: &Context, request: &Packet) -> Option<Packet> {
        let ping = wire::decode(&request.payload).ok()?;
        let answer = Answer {
            asker: request.from,
            ping,
            hops: request.hops,
        };
        let reply = (ping, request.hops, cx.users.get(&request.to)?.sign(&answer));
        Some(Packet::new(
            request.to,
            request.from,
            Protocol::ECHO_REPLY,
            wire::encode(&reply),
        ))
    }

    pub fn on_reply(&mut self, cx: &mut Context, reply: &Packet) {
        if let Ok((ping, hops, signature)) = wire::decode::<(_, _, Signature)>(&reply.payload)
            && let Some(&Pending { to, sent }) = self.pending.get(&ping)
            && cx.verifier.verify(
                to,
                &Answer {
                    asker: reply.to,
                    ping,
                    hops,
                },
                &signature,
            )
        {
            self.finish(
                cx,
                ping,
                Ok(Pong {
                    rtt: cx.now - sent,
                    hops,
                }),
            );
        }
    }

    pub fn deadline(&self) -> Option<Time> {
        self.pending
            .values()
            .map(|pending| pending.sent + TIMEOUT)
            .min()
    }

    pub fn tick(&mut self, cx: &mut Context) {
        self.pending.retain(|&ping, pending| {
            let waiting = cx.now < pending.sent + TIMEOUT;
            if !waiting {
                cx.emit(Output::Pinged(ping, Err(PingError::TimedOut)));
            }
            waiting
        });
    }
}
