//! The limits themselves. `docs/limits.md` holds the same rows, and a test keeps it so.
//!
//! Apps read the counts by name, so a name that has been released stays.

use super::{KIB, Limit, MIB, Row};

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

        pub(super) const ROWS: &[Row] = &[
            $(Row { name: stringify!($name), limit: $name, what: $what, beyond: $beyond }),*
        ];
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
        "What all connections' windows and queues may borrow, beyond 288 KiB each",
        "They do not grow";
    LINK_ADDRESSES = Limit::count(512),
        "Addresses that one link remembers", "The least useful is forgotten";
    PLUGIN_INBOX = Limit::count(1024),
        "Datagrams from one plugin that wait to be read", "Dropped";
    BEACONS = Limit::count(1024), "Beacons on one link that wait to be read", "Dropped";
    LAN_SERVICES = Limit::count(256), "DNS-SD instances that the LAN link follows", "Ignored";

    // Bluetooth.

    // Routing.

    // Label-switched routes.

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

    // Messages and broadcasts.

    // The disk.
}
