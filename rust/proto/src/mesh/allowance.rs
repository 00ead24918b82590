//! How much work one neighbour may ask for.
//!
//! An honest neighbour passes on what others send it, so it can be driven over any rate. What it
//! loses then is only what will be sent or asked for again. It is disconnected only for frames that
//! nobody else can make it send.

use super::{
    Router, context::Context, frame::Frame, neighbours::Neighbour, packet::Protocol,
    tables::Update, tree::Announcement,
};
use crate::{
    Port, Speed,
    limits::{ANNOUNCED_HOPS, Bucket, CHATTER, ERRANDS, INTRODUCTIONS, PASSED_SETUPS},
};

#[derive(Default)]
pub(super) struct Allowance {
    chatter: Bucket,
    introductions: Bucket,
    announced_hops: Bucket,
    errands: Bucket,
    /// Those that others have passed on to this neighbour.
    setups: Bucket,
    /// The neighbour's last word on the tree, if that had to wait.
    deferred: Option<Announcement>,
}

impl Neighbour {
    /// Whether this link can take one more snake setup from others, which it then counts.
    pub(super) fn takes_setup(&mut self, cx: &Context) -> bool {
        let limit = match self.module.speed {
            Speed::Slow => PASSED_SETUPS.at_most(64, 4),
            Speed::Fast => PASSED_SETUPS,
        };
        cx.spend(&mut self.allowance.setups, limit, 1)
    }
}

impl Router {
    /// As much of a frame as its sender can afford.
    pub(super) fn afford(&mut self, port: Port, mut frame: Frame) -> Option<Frame> {
        let (cx, allowance) = (&mut self.cx, &mut self.neighbours.get_mut(port)?.allowance);
        match &mut frame {
            Frame::Hello(..) | Frame::Ping | Frame::Resend(_) => {
                if !cx.spend(&mut allowance.chatter, CHATTER, 1) {
                    self.close(port);
                    return None;
                }
            }
            Frame::Updates(updates) => {
                for update in updates {
                    // An empty slot is asked for again when its next id comes.
                    if let Update::Introduce(slot, ..) = *update
                        && !cx.spend(&mut allowance.introductions, INTRODUCTIONS, 1)
                    {
                        *update = Update::Withdraw(slot);
                    }
                }
            }
            Frame::Retraction => allowance.deferred = None,
            Frame::Announcement(chain) => {
                let cost = chain.hops.len().max(1);
                let afforded = cx.spend(&mut allowance.announced_hops, ANNOUNCED_HOPS, cost);
                allowance.deferred = (!afforded).then(|| chain.clone());
                return afforded.then_some(frame);
            }
            // These cost no signature, here or further on.
            Frame::Pong | Frame::Teardown(_) | Frame::Label(_) | Frame::NoRule(_) => {}
            // The post has limits of its own.
            Frame::Flood(_) => {}
            Frame::Packet(packet) if packet.protocol == Protocol::MAIL => {}
            Frame::Setup(agreement) => {
                if !cx.spend(&mut allowance.errands, ERRANDS, 1) {
                    cx.send(port, &Frame::Teardown(agreement.bootstrap.path));
                    return None;
                }
            }
            _ => {
                return cx
                    .spend(&mut allowance.errands, ERRANDS, 1)
                    .then_some(frame);
            }
        }
        Some(frame)
    }

    /// Tries the announcements that had to wait again.
    pub(super) fn resume_announcements(&mut self) {
        let waiting = self
            .neighbours
            .all_mut()
            .filter_map(|(port, neighbour)| Some((port, neighbour.allowance.deferred.take()?)));
        for (port, chain) in Vec::from_iter(waiting) {
            self.on_frame(port, Frame::Announcement(chain));
        }
    }
}
