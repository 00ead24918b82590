-- Columns marked "sealed" are encrypted under the data key.

-- The data key, the clock, and what other parts of the node remember. All sealed.
CREATE TABLE meta (
    name  TEXT PRIMARY KEY,
    value BLOB NOT NULL
) WITHOUT ROWID;

-- The lowest number is the default user.
CREATE TABLE users (
    number  INTEGER PRIMARY KEY,
    id      BLOB NOT NULL UNIQUE,
    account BLOB NOT NULL -- sealed
);

CREATE TABLE peers (
    number   INTEGER PRIMARY KEY,
    user     BLOB NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    id       BLOB NOT NULL,
    contact  INTEGER NOT NULL DEFAULT 0,
    written  INTEGER NOT NULL DEFAULT 0, -- whether the user has written to them
    blocked  INTEGER NOT NULL DEFAULT 0,
    standing INTEGER AS (CASE WHEN blocked THEN 2 ELSE contact OR written END),
    waiting  INTEGER NOT NULL DEFAULT 0, -- messages to them in the outbox
    bytes    INTEGER NOT NULL DEFAULT 0, -- charged for what they sent as a stranger
    name     BLOB,                       -- sealed
    UNIQUE (id, user)
);
CREATE INDEX contacts ON peers (user) WHERE contact;
CREATE INDEX known ON peers (id) WHERE contact OR written;
CREATE INDEX blocked ON peers (user) WHERE blocked;
CREATE INDEX awaited ON peers (user) WHERE waiting > 0;

-- One row, so that checking a quota never counts anything.
CREATE TABLE totals (
    stranger_bytes INTEGER NOT NULL,
    waiting        INTEGER NOT NULL,
    awaited_peers  INTEGER NOT NULL
);
INSERT INTO totals VALUES (0, 0, 0);

CREATE TRIGGER peer_changed AFTER UPDATE ON peers BEGIN
    UPDATE totals SET
        stranger_bytes = stranger_bytes
            + new.bytes * (new.standing = 0) - old.bytes * (old.standing = 0),
        waiting = waiting + new.waiting - old.waiting,
        awaited_peers = awaited_peers + (new.waiting > 0) - (old.waiting > 0);
END;

CREATE TRIGGER peer_removed AFTER DELETE ON peers BEGIN
    UPDATE totals SET
        stranger_bytes = stranger_bytes - old.bytes * (old.standing = 0),
        waiting = waiting - old.waiting,
        awaited_peers = awaited_peers - (old.waiting > 0);
END;

-- The number rises with each use.
CREATE TABLE sessions (
    number INTEGER PRIMARY KEY,
    user   BLOB NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    peer   BLOB NOT NULL,
    known  INTEGER NOT NULL,
    state  BLOB NOT NULL, -- sealed
    UNIQUE (user, peer)
);
CREATE INDEX strangers_sessions ON sessions (number) WHERE NOT known;

CREATE TRIGGER standing_changed AFTER UPDATE ON peers WHEN new.standing != old.standing BEGIN
    UPDATE sessions SET known = (new.standing = 1) WHERE user = new.user AND peer = new.id;
END;

CREATE TABLE conversations (
    number INTEGER PRIMARY KEY,
    peer   INTEGER NOT NULL REFERENCES peers ON DELETE CASCADE,
    tag    BLOB NOT NULL, -- a keyed hash of the conversation id
    user   BLOB NOT NULL,
    last   INTEGER NOT NULL,
    UNIQUE (peer, tag)
);
CREATE INDEX recent_conversations ON conversations (user, last);

-- The number is the order of history. The outbox is the messages whose status is Q. Kinds above 1
-- are notes about files, which have no conversation and are deleted when they leave the outbox.
CREATE TABLE messages (
    number       INTEGER PRIMARY KEY AUTOINCREMENT,
    peer         INTEGER NOT NULL REFERENCES peers ON DELETE CASCADE,
    conversation INTEGER,
    kind         INTEGER NOT NULL,
    outgoing     INTEGER NOT NULL,
    id           BLOB NOT NULL,
    status       TEXT NOT NULL, -- Queued, Offered (a file), Delivered, Failed or Received
    expires      INTEGER,       -- on the node's own clock
    stored_at    INTEGER NOT NULL,
    content      BLOB NOT NULL  -- sealed
);
CREATE UNIQUE INDEX message_ids ON messages (peer, outgoing, id);
CREATE INDEX history ON messages (peer, number);
CREATE INDEX conversation_history ON messages (conversation, number);
CREATE INDEX outbox ON messages (peer, number) WHERE status = 'Q';
CREATE INDEX notes ON messages (peer, kind) WHERE kind > 1;
CREATE INDEX expiries ON messages (expires) WHERE status = 'Q';

-- Keyed hashes of received messages that were deleted, and whose senders may yet repeat them.
CREATE TABLE deleted (
    number INTEGER PRIMARY KEY,
    tag    BLOB NOT NULL UNIQUE
);

-- This table and the next are each two rings, for strangers and for known authors, in which `turn`
-- counts up.
CREATE TABLE heard (
    id    BLOB PRIMARY KEY,
    hops  INTEGER NOT NULL,
    known INTEGER NOT NULL,
    turn  INTEGER NOT NULL,
    UNIQUE (known, turn)
) WITHOUT ROWID;

CREATE TABLE broadcasts (
    number    INTEGER PRIMARY KEY AUTOINCREMENT,
    known     INTEGER NOT NULL,
    turn      INTEGER NOT NULL,
    id        BLOB NOT NULL,
    author    BLOB NOT NULL,
    stored_at INTEGER NOT NULL,
    content   BLOB NOT NULL, -- sealed
    UNIQUE (known, turn)
);

-- The number is the cursor.
CREATE TABLE events (
    number    INTEGER PRIMARY KEY AUTOINCREMENT,
    kind      TEXT NOT NULL,
    failure   INTEGER,
    message   INTEGER REFERENCES messages ON DELETE CASCADE,
    broadcast INTEGER REFERENCES broadcasts ON DELETE CASCADE
);
CREATE INDEX message_events ON events (message) WHERE message IS NOT NULL;
CREATE INDEX broadcast_events ON events (broadcast) WHERE broadcast IS NOT NULL;

-- One row for each message that offers a file.
CREATE TABLE files (
    message  INTEGER PRIMARY KEY REFERENCES messages ON DELETE CASCADE,
    peer     INTEGER NOT NULL,
    pool     INTEGER NOT NULL,          -- 0 from a stranger, 1 from someone known, 2 outgoing
    state    TEXT NOT NULL DEFAULT 'O', -- Offered, Accepted, Complete or Failed, by its initial
    open     INTEGER AS (state IN ('O', 'A')),
    failure  INTEGER,
    expires  INTEGER NOT NULL,          -- on the node's own clock
    location BLOB                       -- sealed: its source, where it is to go, or where it went
);
CREATE INDEX open_files ON files (pool, peer) WHERE open;
CREATE INDEX file_expiries ON files (expires) WHERE open;
