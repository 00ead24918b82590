//! The limits themselves. `docs/limits.md` holds the same rows, and a test keeps it so.
//!
//! Apps read the counts by name, so a name that has been released stays.

use super::limit::{KIB, Limit, MIB};

/// A limit with the manual's words for it. A node uses none of this, so the linker leaves it out.
struct Row {
    limit: Limit,
    what: &'static str,
    beyond: &'static str,
}

impl Limit {
    /// The name under which apps read its count.
    pub fn name(self) -> String {
        NAMES[self.row].to_lowercase()
    }

    /// Its row in the manual.
    pub fn describe(self) -> String {
        let (name, Row { what, beyond, .. }) = (self.name(), &ROWS[self.row]);
        format!("| `{name}` | {self} | {what} | {beyond} |")
    }

    /// All the limits.
    pub fn all() -> impl Iterator<Item = Self> {
        ROWS.iter().map(|row| row.limit)
    }
}

/// Each entry is `NAME = figure, "what is limited", "what happens beyond it";`.
macro_rules! limits {
    ($($name:ident = $limit:expr, $what:literal, $beyond:literal;)*) => {
        #[expect(non_camel_case_types, reason = "it only numbers the constants")]
        #[allow(clippy::upper_case_acronyms)]
        enum Number { $($name),* }

        $(
            #[doc = concat!($what, ". ", $beyond, ".")]
            pub const $name: Limit = Limit { row: Number::$name as usize, ..$limit };
        )*

        pub(super) const NAMES: &[&str] = &[$(stringify!($name)),*];
        const ROWS: &[Row] = &[$(Row { limit: $name, what: $what, beyond: $beyond }),*];
    };
}

limits! {
    // Links and connections.
    LINKS = Limit::count(64), "Links on a node", "`TooManyLinks`";
    INTERNET_PEERS = Limit::count(256), "Internet peers to keep dialled", "`TooManyPeers`";
    CONNECTIONS = Limit::count(2048), "Connections, over all links", "Closed with code 2";
    LINK_NEIGHBOURS = Limit::count(1024),
        "Neighbours on the Internet link; 128 on another, or 32 if it is slow",
        "The address with the most gives one up, or the caller is closed with code 2";
    HANDSHAKES = Limit::count(256),
        "Handshakes coming in; half as many on the Internet link, 32 on another, 8 if it is slow",
        "The call is ignored, and its repeat may find room";
    CALLS_BY_ADDRESS = Limit::count(256).per_second(20),
        "Finished handshakes from one address, or one IPv6 /64",
        "The call is ignored";
    FRAME = Limit::bytes(72 * KIB), "One frame from a neighbour", "Closed with code 5";
    CONTROL_QUEUE = Limit::bytes(MIB),
        "Routing control waiting for one neighbour; half on a plugin, a quarter on a slow one",
        "Closed with code 4";
    MESSAGE_QUEUE = Limit::bytes(2 * MIB),
        "Packets waiting for one neighbour, or one second at the link's rate",
        "The neighbour that brought the most loses one";
    BULK_QUEUE = Limit::bytes(2 * MIB),
        "Stream data waiting for one neighbour, or half a second of it",
        "The neighbour that brought the most loses a packet";
    CONNECTION_MEMORY = Limit::bytes(64 * MIB),
        "What waits to be sent or acknowledged on all connections, beyond 224 KiB each",
        "Their queues and windows do not grow";
    CONNECTION_CREDIT = Limit::bytes(64 * MIB),
        "What all neighbours may have in flight to this node, beyond 64 KiB each",
        "Their windows do not grow until a connection ends";
    LINK_ADDRESSES = Limit::count(512),
        "Addresses that one link remembers", "The least useful is forgotten";
    PLUGIN_INBOX = Limit::count(1024),
        "Datagrams from one plugin that wait to be read", "Dropped";
    BEACONS = Limit::count(1024), "Beacons on one link that wait to be read", "Dropped";
    LAN_SERVICES = Limit::count(256), "DNS-SD instances that the LAN link follows", "Ignored";

    // Bluetooth.
    BLE_CONNECTIONS = Limit::count(6), "Bluetooth connections", "The caller is told so";
    BLE_CALLERS = Limit::count(12),
        "The same, with the callers that are being told", "The caller is disconnected";
    BLE_SIGHTINGS = Limit::count(256),
        "Advertisers that are remembered", "The longest unseen is forgotten";
    BLE_RECORD = Limit::bytes(1472), "One record from a neighbour", "The connection is closed";
    BLE_VALUE = Limit::bytes(512),
        "A value or a tag that a radio reports; half for an address", "The report is dropped";
    BLE_REPORTS = Limit::count(2048),
        "A radio's reports that wait to be read; half for adverts and values", "Dropped";
    BLE_DESKTOP_PEERS = Limit::count(64),
        "Devices that the desktop radio has dialled or been written to by", "The write is dropped";
    BLE_DESKTOP_SEEN = Limit::count(1024),
        "Devices that it remembers on macOS and Windows",
        "All are forgotten at a scan with no connections";
    BLE_DESKTOP_ORDERS = Limit::count(128),
        "Its orders that wait for the system", "The link fails, and starts again";

    // Routing.
    CHATTER = Limit::count(1024).per_second(50),
        "Link pings, hellos and requests to resend, from one neighbour", "It is disconnected";
    INTRODUCTIONS = Limit::count(4096).per_second(500),
        "Users that one neighbour introduces", "Left out, and asked for again later";
    ANNOUNCED_HOPS = Limit::count(32_768).per_second(1000),
        "Hops in one neighbour's tree announcements", "The latest waits";
    ERRANDS = Limit::count(32_768).per_second(2000),
        "Snake and route setup, records, requests, withdrawals, scouts and packets other than \
        mail, from one neighbour",
        "Dropped, and a snake setup is torn down";
    PASSED_CONTROL = Limit::bytes(512 * KIB).per_second(512 * KIB),
        "Bootstraps, ACKs and requests passed on to one neighbour, or a quarter of the link's rate",
        "They queue with packets, and may be dropped like them";
    PASSED_SETUPS = Limit::count(4096).per_second(2000),
        "Snake setups passed on to one neighbour; 64, then 4 a second, on a slow link",
        "The path is torn down, and its source tries again";
    USERS_BY_NEIGHBOUR = Limit::count(320), "Users that one neighbour advertises", "Ignored";
    NEARBY_USERS = Limit::count(16_384),
        "Users in the connection tables", "A neighbour may have 8";
    SNAKE_PATHS = Limit::count(16_384), "Snake paths through a node", "A neighbour may have 16";
    LOCATION_RECORDS = Limit::count(2048),
        "Location records kept for others", "The neighbour that brought the most loses one";
    COORDINATES = Limit::count(512),
        "Far users whose coordinates are remembered, and apart from that told ours in 2 s",
        "Packets go by key";
    HOPS = Limit::count(1000), "Links that a packet crosses", "Dropped";
    OWN_SCOUTS = Limit::bytes(8 * KIB).per_second(2),
        "This node's scouts, of 139 bytes or more, and apart from that those it returns", "None is sent";
    SCOUTS_BY_NEIGHBOUR = Limit::count(256).per_second(16),
        "New scouts through one neighbour", "Dropped";
    SLOW_SCOUTS = Limit::bytes(2 * KIB).per_second(100),
        "Scouts sent on each slow link", "They go only on fast ones";
    HELD_SCOUTS = Limit::count(256), "Scouts from suspects that wait to be passed on", "Dropped";
    SCOUT_HOPS = Limit::count(64), "Links that a scout crosses, or a source-routed packet", "Dropped";
    SCOUTED_WAYS = Limit::count(256),
        "Ways that scouts have found", "One that this node did not seek is forgotten first";
    PINGS = Limit::count(1024), "This node's pings under way", "`RateLimited`";

    // Label-switched routes.
    LABELS = Limit::count(16_384), "Labels on a node", "Setup fails with code 1";
    LABELS_BY_DIALLER = Limit::count(2048), "Labels for one dialler", "Setup fails with code 1";
    LABELS_BY_NEIGHBOUR = Limit::count(64),
        "Labels through one neighbour, once half of all are taken", "Setup fails with code 1";
    ROUTE_GROUPS = Limit::count(1024),
        "Route groups on a node; others may dial while under three quarters are open", "`Busy`";
    ROUTE_GROUPS_BY_DIALLER = Limit::count(32), "Route groups that one user has dialled", "`Busy`";
    ROUTE_SEARCHES = Limit::count(1024), "Searches for routes under way", "The search finds none";

    // Streams.
    STREAMS = Limit::count(256), "Streams opened by this node, and apart from that to it", "`Busy`";
    STREAM_SESSIONS = Limit::count(64),
        "Peers' sessions that this node dialled, and apart from that answered",
        "The longest idle is closed, or else `Busy`";
    STREAM_SESSIONS_BY_PEER = Limit::count(8),
        "Sessions that one caller has", "The longest idle is closed, or else `Busy`";
    STREAM_MEMORY = Limit::bytes(16 * MIB),
        "What all streams' buffers may borrow, beyond 20 KiB each and 64 KiB a session",
        "They do not grow";

    // Files.
    OWN_OFFERS = Limit::count(4096), "Open files that the node has offered", "`OutboxFull`";
    STRANGER_OFFERS = Limit::count(1024), "Open files from all strangers", "`TooManyOffers`";
    OFFERS_BY_STRANGER = Limit::count(256), "Open files from one stranger", "`TooManyOffers`";
    KNOWN_OFFERS = Limit::count(16_384), "Open files from all known peers", "`TooManyOffers`";
    OFFERS_BY_KNOWN = Limit::count(4096), "Open files from one known peer", "`TooManyOffers`";
    STRANGER_NOTES = Limit::count(2048),
        "File outcomes and pings that wait for strangers", "The oldest is dropped";
    REFUSALS_TO_STRANGER = Limit::count(16),
        "File outcomes waiting for one stranger, when it makes too many offers",
        "It is not told, and its file expires";
    FILES_SENT = Limit::count(32),
        "Files being sent at once",
        "The recipient with the most gives up a slot, or the caller tries again";
    FILES_RECEIVED = Limit::count(8),
        "Files being received at once, from strangers and apart from that from known peers",
        "They take turns";
    FILES_BY_SENDER = Limit::count(3), "Files being received from one sender", "They wait";
    FILE_DISK_RESERVE = Limit::bytes(64 * MIB),
        "What a received file must leave free, or a twentieth of the disk if that is less",
        "`DiskFull`";

    // Messages and broadcasts.
    USERS = Limit::count(64), "Users on a node", "`TooManyUsers`";
    MESSAGE_BODY = Limit::bytes(64 * KIB), "The body of a message", "`TooLarge`";
    MESSAGE_LABEL = Limit::bytes(128), "A conversation id or a content type", "`LabelTooLong`";
    DISPLAY_NAME = Limit::bytes(96), "A display name", "`InvalidName`";
    LIFETIME_DAYS = Limit::count(365), "Days for which a message is retried", "Clamped";
    INTAKE = Limit::bytes(4 * MIB),
        "Packets and broadcasts waiting for the store, at 4 KiB or more each, in strangers' names \
        and apart from that in known peers'",
        "The neighbour that brought the most loses one";
    HELD_MESSAGES = Limit::bytes(8 * MIB),
        "Messages that wait in memory for an earlier one", "A stranger's go first, unconfirmed";
    HELD_BY_SENDER = Limit::bytes(512 * KIB),
        "Those of one sender in one epoch", "Dropped unconfirmed";
    SENDER_EPOCHS = Limit::count(1024),
        "Senders' epochs whose order is followed", "A stranger's is forgotten first";
    RECEIPTS_OWED = Limit::count(2048),
        "Messages to confirm to one peer in one commit", "The rest are confirmed when repeated";
    IDLE_PEERS = Limit::count(1024),
        "Peers with nothing under way whose pace is remembered", "A stranger is forgotten first";
    PEER_PATHS = Limit::count(4096),
        "Nearby peers whose round trip is remembered", "One is taken to be far";
    PREKEY_OFFERS = Limit::count(200).per_second(50),
        "Prekeys offered to strangers, and apart from that to known peers",
        "The neighbour's reserve is drawn on";
    PREKEY_RESERVE = Limit::count(4).per_second(1),
        "Further prekeys offered through one neighbour", "No answer";
    PREKEYS_BY_PEER = Limit::count(4).per_second(2), "Prekeys offered to one peer", "No answer";
    OPEN_PREKEYS = Limit::count(1024),
        "Offered prekeys that wait to be used", "A stranger's is destroyed first";
    INVITE_KEY_USES = Limit::count(256),
        "Sessions that an invite's prekey opens", "A one-time prekey is offered instead";
    BROADCAST_BODY = Limit::bytes(4 * KIB), "The body of a broadcast", "`TooLarge`";
    BROADCAST_PACKET = Limit::bytes(6 * KIB),
        "A whole broadcast, with any fields of a later release", "Dropped";
    BROADCAST_HOPS = Limit::count(16), "Links that a broadcast crosses", "Clamped";
    OWN_BROADCASTS = Limit::count(20).per_second(1),
        "One local user's broadcasts", "`RateLimited`, with the time to wait";
    UNSENT_BROADCASTS = Limit::count(256),
        "The node's own broadcasts that wait for a neighbour", "`OutboxFull`";
    BROADCASTS_BY_AUTHOR = Limit::count(40).per_second(2),
        "New broadcasts by one author", "Dropped";
    BROADCASTS_BY_NEIGHBOUR = Limit::count(200).per_second(20),
        "New broadcasts through one neighbour, by strangers and apart from that by known peers",
        "Dropped";
    BROADCASTS = Limit::count(400).per_second(50),
        "All new broadcasts, by strangers and apart from that by known peers", "Dropped";

    // The disk.
    OUTBOX = Limit::count(1_000_000), "Messages that wait to be confirmed", "`OutboxFull`";
    OUTBOX_RECIPIENTS = Limit::count(10_000), "Peers that they wait for", "`OutboxFull`";
    STRANGER_DISK = Limit::bytes(512 * MIB),
        "The disk that all strangers' messages take, with their rows, indexes and events",
        "Neither stored nor confirmed";
    DISK_BY_STRANGER = Limit::bytes(128 * MIB),
        "The same for one stranger", "Neither stored nor confirmed";
    STRANGER_SESSIONS = Limit::count(1024),
        "Strangers whose sessions are stored", "The longest unused must open a new one";
    KEPT_BROADCASTS = Limit::count(5_000),
        "Stored broadcasts, by strangers and apart from that by known peers",
        "The oldest is deleted";
    HEARD_BROADCASTS = Limit::count(100_000),
        "Ids of broadcasts, kept in the same way to suppress repeats", "The oldest is forgotten";
    DELETED_MESSAGES = Limit::count(65_536),
        "Deleted messages whose repeats are recognised", "The oldest is forgotten";
}
