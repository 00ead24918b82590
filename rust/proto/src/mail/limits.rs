//! The sizes, lifetimes and rates that messaging allows.

use std::time::Duration;

use super::rate::Rate;

const DAY: u64 = 24 * 60 * 60;

/// The most bytes in the body of a private message.
pub const BODY: usize = 64 * 1024;
/// The most bytes in the body of a broadcast.
pub const BROADCAST_BODY: usize = 4 * 1024;
/// The most bytes in a conversation id or a content type.
pub const LABEL: usize = 128;
/// The most bytes in a display name.
pub const NAME: usize = 96;
/// The most users on one node.
pub const USERS: usize = 64;

/// How long a message is retried unless its sender says otherwise.
pub const DEFAULT_LIFETIME: Duration = Duration::from_secs(7 * DAY);
/// The longest that a message is retried.
pub const LIFETIME: Duration = Duration::from_secs(365 * DAY);

/// How many links a broadcast crosses unless its author says otherwise.
pub const DEFAULT_HOPS: u8 = 8;
/// The most links that a broadcast crosses.
pub const HOPS: u8 = 16;

/// The most messages to one peer that are unconfirmed on the wire.
pub const WINDOW: usize = 1024;
/// The most ids whose path is remembered.
pub(super) const NEARBY: usize = 4096;
/// The most entries in each table that anyone can cause an entry in.
pub(super) const TABLE: usize = 1024;
/// The most bytes of messages, from everyone, that wait in memory for an earlier one.
pub(super) const HELD_BYTES: usize = 8 << 20;

/// How long new invites carry the same key.
pub(super) const INVITE_KEY_ROTATION: Duration = Duration::from_secs(7 * DAY);
/// How long the secret of that key is kept.
pub(super) const INVITE_KEY_LIFETIME: Duration = Duration::from_secs(28 * DAY);
/// How many sessions that key opens.
pub(super) const INVITE_KEY_USES: usize = 256;

/// Offers of key material to one peer.
pub(super) const OFFERS_TO_PEER: Rate = Rate::new(4, 2);
/// Offers to all strangers, and apart from that to all known peers.
pub(super) const OFFERS: Rate = Rate::new(200, 50);

/// A local user's broadcasts.
pub(super) const OWN_BROADCASTS: Rate = Rate::new(20, 1);
/// Twice what an author allows itself, since the mesh bunches packets up.
pub(super) const BROADCASTS_BY_AUTHOR: Rate = Rate::new(40, 2);
/// New broadcasts through one neighbour, by strangers and apart from that by known peers.
pub(super) const BROADCASTS_BY_NEIGHBOUR: Rate = Rate::new(200, 20);
/// All new broadcasts, by strangers and apart from that by known peers.
pub(super) const BROADCASTS: Rate = Rate::new(400, 50);
