//! One GATT connection, from its hello to its end.

use std::time::Duration;

use super::{
    component::Status,
    context::Timer,
    frame::{Alias, GattFrame, Hello, NO_ID, Role, fragment_size},
    io::{SendError, Value},
    stream::{MAX_RECORD, RecvHalf, SendHalf},
};
use crate::Time;

/// The kinds of record.
pub const DATAGRAM: u8 = 0;
pub const STATUS: u8 = 1;

/// Hellos are repeated, because a welcome is lost if the platform has not yet noted the
/// subscription.
const HELLO_GAP: Duration = Duration::from_secs(1);
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(8);

/// A little over two of the router's pings in the low profile.
const IDLE_TIMEOUT: Duration = Duration::from_secs(150);

/// How long a last frame has to leave before the connection is ended.
const LINGER: Duration = Duration::from_millis(500);

const STATUS_GAP: Duration = Duration::from_millis(250);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// A central waits for a welcome.
    HelloSent {
        repeat_at: Time,
    },
    /// A peripheral waits to hear the id that it gave. Anything it sent could overtake the welcome.
    WelcomeSent(Alias),
    Open(Alias),
    Closing {
        until: Time,
    },
}

pub struct Connection {
    pub address: String,
    pub role: Role,
    /// The central's hello, whichever end this is.
    pub hello: Hello,
    pub id: u8,
    pub state: State,
    /// When the handshake began or, once the connection is open, when it ended.
    pub since: Time,
    pub last_heard: Time,
    pub incoming: RecvHalf,
    pub outgoing: SendHalf,
    /// Whether the radio was full for the last value.
    pub blocked: bool,
    /// The status that the peer has, and when it may be sent another.
    sent_status: Option<Status>,
    next_status: Time,
    /// A value that goes before any other: a welcome, a goodbye, or one that found the radio full.
    pending: Option<Vec<u8>>,
}

impl Connection {
    pub fn new(address: &str, role: Role, hello: Hello, now: Time) -> Self {
        Self {
            address: address.into(),
            role,
            hello,
            id: NO_ID,
            state: match role {
                Role::Central => State::HelloSent { repeat_at: now },
                Role::Peripheral => State::WelcomeSent(hello.alias),
            },
            since: now,
            last_heard: now,
            incoming: RecvHalf::default(),
            outgoing: SendHalf::new(fragment_size(hello.mtu)),
            blocked: false,
            sent_status: None,
            next_status: now,
            pending: None,
        }
    }

    /// The neighbour at the other end, while the connection is open.
    pub fn peer(&self) -> Option<Alias> {
        match self.state {
            State::Open(peer) => Some(peer),
            _ => None,
        }
    }

    /// Whether a frame with this connection id is to be read.
    pub fn accepts(&self, id: u8) -> bool {
        id == self.id && !matches!(self.state, State::Closing { .. })
    }

    pub fn welcome(&mut self, alias: Alias) {
        let (nonce, id) = (self.hello.nonce, self.id);
        self.pending = Some(GattFrame::Welcome { nonce, alias, id }.encode(self.role, NO_ID));
    }

    /// Says goodbye, since an iOS peripheral has no other way to end a connection.
    pub fn close(&mut self, now: Time) {
        if self.id != NO_ID {
            self.pending = Some(GattFrame::Bye.encode(self.role, self.id));
        }
        let until = now + LINGER;
        self.state = State::Closing { until };
    }

    /// Ends the connection without a goodbye.
    pub fn abort(&mut self, now: Time) {
        self.state = State::Closing { until: now };
    }

    /// Closes the connection if it has timed out, and returns whether it has finished closing.
    pub fn expire(&mut self, timer: &mut Timer) -> bool {
        let timed_out = match self.state {
            State::HelloSent { .. } | State::WelcomeSent(_) => {
                timer.reached(self.since + HANDSHAKE_TIMEOUT)
            }
            State::Open(_) => {
                self.outgoing.is_stalled(timer) || timer.reached(self.last_heard + IDLE_TIMEOUT)
            }
            State::Closing { .. } => false,
        };
        if timed_out {
            self.close(timer.now);
        }
        matches!(self.state, State::Closing { until } if timer.reached(until))
    }

    pub fn send_datagram(&mut self, datagram: &[u8]) -> Result<(), SendError> {
        if datagram.len() > MAX_RECORD {
            return Err(SendError::Unreachable);
        }
        if !self.outgoing.has_room() {
            return Err(SendError::Full);
        }
        self.outgoing.push(DATAGRAM, datagram);
        Ok(())
    }

    /// Sends `status` if it has changed. It does not wait for room, which a busy connection never
    /// has.
    pub fn send_status(&mut self, status: Status, timer: &mut Timer) {
        if self.sent_status != Some(status)
            && !self.outgoing.is_overfull()
            && timer.reached(self.next_status)
        {
            self.outgoing.push(STATUS, &status.encode());
            self.sent_status = Some(status);
            self.next_status = timer.now + STATUS_GAP;
        }
    }

    /// Sends the status again, which shows the peer that this connection is alive.
    pub fn repeat_status(&mut self) {
        self.sent_status = None;
    }

    pub fn poll_value(&mut self, timer: &mut Timer) -> Option<Value> {
        if self.blocked {
            return None;
        }
        let bytes = match self.pending.take() {
            Some(bytes) => bytes,
            None => self.poll_frame(timer)?.encode(self.role, self.id),
        };
        let (role, address) = (self.role, self.address.clone());
        Some(Value {
            role,
            address,
            bytes,
        })
    }

    pub fn put_back(&mut self, bytes: Vec<u8>) {
        (self.pending, self.blocked) = (Some(bytes), true);
    }

    fn poll_frame(&mut self, timer: &mut Timer) -> Option<GattFrame> {
        match &mut self.state {
            State::HelloSent { repeat_at } => timer.reached(*repeat_at).then(|| {
                *repeat_at = timer.after(HELLO_GAP);
                GattFrame::Hello(self.hello)
            }),
            State::Open(_) => {
                (self.incoming.poll_ack(timer)).or_else(|| self.outgoing.poll_fragment(timer))
            }
            State::WelcomeSent(_) | State::Closing { .. } => None,
        }
    }
}
