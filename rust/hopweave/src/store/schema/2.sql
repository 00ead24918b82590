-- Names the rows of `messages` that no user sees. They have no conversation, and are deleted when
-- they leave the outbox. `messages.kind` stays the number on the wire, and means nothing to SQL.
CREATE TABLE control_messages (
    message INTEGER PRIMARY KEY REFERENCES messages ON DELETE CASCADE,
    peer    INTEGER NOT NULL,
    kind    TEXT NOT NULL -- 'file outcome' or 'ping'
);
CREATE INDEX control_kinds ON control_messages (peer, kind);

-- This reads only the index, so damage in old history does not keep the folder from opening.
INSERT INTO control_messages
SELECT number, peer, iif(kind = 2, 'file outcome', 'ping')
FROM messages INDEXED BY notes WHERE kind > 1;
DROP INDEX notes;
