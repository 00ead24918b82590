//! Reading and deleting private messages.

use hopweave_proto::{
    Id,
    mail::{Content, Kind, MessageId, Pair, WINDOW},
};
use rusqlite::{Params, Row};

use super::{
    Store,
    connection::{clamped, pair_and_id, system_time},
    files, messages, peers,
};
use crate::{
    error::Fault,
    message::{Message, MessageStatus, Page},
};

/// How many of a peer's last messages may still be unconfirmed: a few of the sender's windows.
const TOMBSTONES_PER_DELETION: usize = 4 * WINDOW;

/// A page of the messages between a user and a peer, oldest first.
pub(crate) fn page(store: &Store, pair: Pair, page: &Page) -> Result<Vec<Message>, Fault> {
    let Some(peer) = peers::find(store, pair)?.map(|peer| peer.number) else {
        return Ok(Vec::new());
    };
    let (column, value) = match &page.conversation {
        None => ("peer", Some(peer)),
        Some(id) => (
            "conversation",
            messages::find_conversation(store, peer, id)?,
        ),
    };
    let filter = format!(
        "m.{column} = ? AND m.number < ? AND m.conversation NOTNULL ORDER BY m.number DESC LIMIT +?"
    );
    let params = (value, clamped(page.before), clamped(page.limit));
    Ok(select(store, &filter, params)?.into_iter().rev().collect())
}

/// A page of the last messages of a user's conversations, oldest first.
pub(crate) fn conversations(store: &Store, user: Id, page: &Page) -> Result<Vec<Message>, Fault> {
    let filter = "m.number IN (
                      SELECT last FROM conversations INDEXED BY recent_conversations
                      WHERE user = ?1 AND last < ?2 AND (?3 ISNULL OR tag = ?3)
                      ORDER BY last DESC LIMIT +?4)
                  ORDER BY m.number";
    let tag = page.conversation.as_ref().map(|id| store.data_key.tag(id));
    let (before, limit) = (clamped(page.before), clamped(page.limit));
    select(store, filter, (user.as_bytes(), before, tag, limit))
}

/// The messages of a user's open files, oldest first.
pub(crate) fn transfers(store: &Store, user: Id) -> Result<Vec<Message>, Fault> {
    let filter = "m.number IN (SELECT message FROM files INDEXED BY open_files WHERE open)
                  AND p.user = ? ORDER BY m.number";
    select(store, filter, [user.as_bytes()])
}

fn select(store: &Store, filter: &str, params: impl Params) -> Result<Vec<Message>, Fault> {
    let sql = format!(
        "SELECT p.user, p.id, m.id, m.number, m.status, m.stored_at, m.content
         FROM messages m CROSS JOIN peers p ON p.number = m.peer WHERE {filter}"
    );
    store.rows(&sql, params, |row| message_at(store, row))
}

/// Reads a row that begins with the columns above.
pub(super) fn message_at(store: &Store, row: &Row) -> Result<Message, Fault> {
    let ((pair, id), position) = (pair_and_id(row)?, row.get(3)?);
    let (status, from) = match row.get::<_, String>(4)?.as_str() {
        "Q" | "O" => (MessageStatus::Queued, pair.user),
        "D" => (MessageStatus::Delivered, pair.user),
        "F" => (MessageStatus::Failed, pair.user),
        "R" => (MessageStatus::Received, pair.peer),
        _ => return Err(Fault::DAMAGED),
    };
    let sealed: Vec<u8> = row.get(6)?;
    let content = store.cipher.open_value(&messages::aad(pair, id), &sealed);
    let content: Content = content.ok_or(Fault::DAMAGED)?;
    let file =
        (content.kind == Kind::FILE).then(|| files::attachment(store, position, &content.body));
    Ok(Message {
        id,
        user: pair.user,
        peer: pair.peer,
        from,
        conversation: content.conversation,
        content_type: content.content_type,
        body: if file.is_some() {
            Vec::new()
        } else {
            content.body.into()
        },
        file: file.transpose()?,
        status,
        sent_at: system_time(content.sent_at),
        stored_at: system_time(row.get(5)?),
        position,
    })
}

/// Deletes all messages to and from a peer, waiting ones too. A contact stays a contact, a block
/// stays in force, and control messages stay to be sent.
pub(crate) fn delete(store: &Store, pair: Pair) -> Result<(), Fault> {
    let Some(peer) = peers::find(store, pair)?.map(|peer| peer.number) else {
        return Ok(());
    };
    leave_tombstones(store, pair, peer)?;
    for sql in [
        "DELETE FROM messages WHERE peer = ? AND conversation NOTNULL",
        "DELETE FROM conversations WHERE peer = ?",
        "UPDATE peers SET written = 0, bytes = 0,
             waiting = (SELECT count(*) FROM messages WHERE peer = ?1) WHERE number = ?1",
    ] {
        store.run(sql, [peer])?;
    }
    peers::drop_if_unused(store, pair)
}

fn leave_tombstones(store: &Store, pair: Pair, peer: u64) -> Result<(), Fault> {
    let sql = "SELECT id FROM messages INDEXED BY history
               WHERE peer = ? AND NOT outgoing ORDER BY number DESC LIMIT +?";
    let ids = store.rows(sql, (peer, TOMBSTONES_PER_DELETION), |row| Ok(row.get(0)?))?;
    for id in ids.into_iter().rev().map(MessageId::from_bytes) {
        let sql = "REPLACE INTO deleted (tag) VALUES (?)";
        store.run(sql, [messages::tombstone(store, pair, id)])?;
    }
    let sql = "DELETE FROM deleted WHERE number <= (SELECT max(number) FROM deleted) - ?";
    store.trim(store.quotas.deleted, sql, [store.quotas.deleted.most])
}
