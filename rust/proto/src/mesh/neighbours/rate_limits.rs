//! How much work one neighbour may ask for.
//!
//! An honest neighbour passes on what others send it, so it can be driven over any rate. A frame
//! over the rate is therefore dropped only if it will be sent or asked for again. The neighbour is
//! disconnected only for frames that nobody else can make it send.

use crate::{
    Port, Speed,
    limits::{ANNOUNCED_HOPS, Bucket, CHATTER, ERRANDS, INTRODUCTIONS, PASSED_SETUPS},
    mesh::{
        context::Context,
        frame::{Frame, announcement::Announcement, packet::Protocol, updates::Update},
    },
};

/// What to do with a frame.
#[derive(PartialEq)]
pub(crate) enum Admission {
    Accept,
    Drop,
    Disconnect,
}

#[derive(Default)]
pub(crate) struct RateLimits {
    chatter: Bucket,
    introductions: Bucket,
    announced_hops: Bucket,
    errands: Bucket,
    /// Other nodes' snake setups that we pass on to this neighbour.
    setups: Bucket,
    /// The neighbour's latest announcement, if it was over the rate. The heartbeat retries it.
    pub deferred: Option<Announcement>,
}

impl RateLimits {
    /// Whether the link can take one more snake setup from others, which it then counts.
    pub fn takes_setup(&mut self, cx: &Context, speed: Speed) -> bool {
        let limit = match speed {
            Speed::Slow => PASSED_SETUPS.at_most(64, 4),
            Speed::Fast => PASSED_SETUPS,
        };
        cx.spend(&mut self.setups, limit, 1)
    }

    /// Charges for a frame from `port`. Introductions over the rate are turned into withdrawals.
    pub fn admit(&mut self, cx: &mut Context, port: Port, frame: &mut Frame) -> Admission {
        match frame {
            Frame::Hello(..) | Frame::Ping | Frame::Resend(_) => {
                if !cx.spend(&mut self.chatter, CHATTER, 1) {
                    return Admission::Disconnect;
                }
            }
            Frame::Updates(updates) => {
                for update in updates {
                    // An empty slot is asked for again when its next id comes.
                    if let Update::Introduce(slot, ..) = *update
                        && !cx.spend(&mut self.introductions, INTRODUCTIONS, 1)
                    {
                        *update = Update::Withdraw(slot);
                    }
                }
            }
            Frame::Retraction => self.deferred = None,
            Frame::Announcement(chain) => {
                let cost = chain.hops.len().max(1);
                let within_rate = cx.spend(&mut self.announced_hops, ANNOUNCED_HOPS, cost);
                self.deferred = (!within_rate).then(|| chain.clone());
                if !within_rate {
                    return Admission::Drop;
                }
            }
            // These cost no signature, here or further on.
            Frame::Pong | Frame::Teardown(_) | Frame::Label(_) | Frame::NoRule(_) => {}
            // Mail has limits of its own.
            Frame::Flood(_) => {}
            Frame::Packet(packet) if packet.protocol == Protocol::MAIL => {}
            _ if cx.spend(&mut self.errands, ERRANDS, 1) => {}
            Frame::Setup(agreement) => {
                cx.send(port, &Frame::Teardown(agreement.bootstrap.path));
                return Admission::Drop;
            }
            _ => return Admission::Drop,
        }
        Admission::Accept
    }
}
