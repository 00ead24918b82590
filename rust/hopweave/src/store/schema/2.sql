-- What a message is for, by name:
--   'history'       is shown to the user, in a conversation;
--   'file control'  steers a file transfer, and is deleted once it leaves the outbox.
-- `kind` stays the number on the wire, which no query compares by size. The default spares the rows
-- of history from being rewritten.
ALTER TABLE messages ADD COLUMN category TEXT NOT NULL DEFAULT 'history';
UPDATE messages INDEXED BY notes SET category = 'file control' WHERE kind > 1;

DROP INDEX notes;
CREATE INDEX file_control ON messages (peer, kind) WHERE category = 'file control';
