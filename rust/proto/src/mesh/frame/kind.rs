//! The number that each kind of frame begins with.

pub const HELLO: u32 = 0;
pub const PING: u32 = 1;
pub const PONG: u32 = 2;
pub const UPDATES: u32 = 3;
pub const REQUEST: u32 = 4;
pub const PACKET: u32 = 5;
pub const FLOOD: u32 = 6;
pub const ANNOUNCEMENT: u32 = 7;
pub const RETRACTION: u32 = 8;
pub const WITHDRAWAL: u32 = 9;
pub const BOOTSTRAP: u32 = 10;
pub const ACK: u32 = 11;
pub const SETUP: u32 = 12;
pub const TEARDOWN: u32 = 13;
pub const DEPOSIT: u32 = 14;
pub const LABEL: u32 = 15;
pub const NO_RULE: u32 = 16;
pub const ROUTE_SETUP: u32 = 17;
pub const CLIMB: u32 = 18;
pub const RESEND: u32 = 19;
pub const SCOUT: u32 = 20;
