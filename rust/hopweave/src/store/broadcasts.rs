//! The rows of `broadcasts`.

use hopweave_proto::{
    limits::Limit,
    mail::{self, Content, MessageId},
};
use rusqlite::Row;

use super::{
    Store,
    connection::{clamped, id_at, system_time},
};
use crate::{
    error::Fault,
    message::{Broadcast, Page},
};

const SELECT: &str = "SELECT number, id, author, stored_at, content FROM broadcasts b";

/// Adds a broadcast, and returns its number.
pub(super) fn insert(store: &Store, broadcast: &mail::Broadcast, wall: u64) -> Result<u64, Fault> {
    let aad = ("broadcast", broadcast.author, broadcast.id);
    let said = (&broadcast.name, &broadcast.content);
    store.insert(
        "INSERT INTO broadcasts (known, turn, id, author, stored_at, content)
         VALUES (?, ?, ?, ?, ?, ?)",
        (
            broadcast.known,
            make_room(
                store,
                "broadcasts",
                broadcast.known,
                store.quotas.broadcasts,
            )?,
            broadcast.id.as_bytes(),
            broadcast.author.as_bytes(),
            clamped(wall),
            store.cipher.seal_value(&aad, &said)?,
        ),
    )
}

/// Drops the oldest row of a ring buffer if it is full, and returns the next row's `turn`.
pub(super) fn make_room(
    store: &Store,
    table: &str,
    known: bool,
    limit: Limit,
) -> Result<u64, Fault> {
    let sql = format!("SELECT turn FROM {table} WHERE known = ? ORDER BY turn DESC LIMIT 1");
    let turn = store.cell::<u64>(&sql, [known])?.unwrap_or(0) + 1;
    let sql = format!("DELETE FROM {table} WHERE known = ? AND turn <= ?");
    store.trim(limit, &sql, (known, turn.saturating_sub(limit.most as u64)))?;
    Ok(turn)
}

/// A page of the broadcasts by anyone who is not blocked, oldest first.
pub(crate) fn page(store: &Store, page: &Page) -> Result<Vec<Broadcast>, Fault> {
    let sql = format!(
        "{SELECT} WHERE number < ?
         AND NOT EXISTS (SELECT 1 FROM peers WHERE id = b.author AND blocked)
         ORDER BY number DESC"
    );
    let mut statement = store.prepare(&sql)?;
    let all = statement.query_and_then([clamped(page.before)], |row| broadcast_at(store, row))?;
    let wanted = |broadcast: &Result<Broadcast, Fault>| match (broadcast, &page.conversation) {
        (Ok(broadcast), Some(conversation)) => broadcast.conversation == *conversation,
        _ => true,
    };
    let found: Result<Vec<_>, _> = all.filter(wanted).take(page.limit).collect();
    Ok(found?.into_iter().rev().collect())
}

pub(super) fn find(store: &Store, number: i64) -> Result<Broadcast, Fault> {
    let sql = format!("{SELECT} WHERE number = ?");
    let mut found = store.rows(&sql, [number], |row| broadcast_at(store, row))?;
    found.pop().ok_or(Fault::DAMAGED)
}

fn broadcast_at(store: &Store, row: &Row) -> Result<Broadcast, Fault> {
    let (id, from) = (MessageId::from_bytes(row.get(1)?), id_at(row, 2)?);
    let sealed: Vec<u8> = row.get(4)?;
    let said = store.cipher.open_value(&("broadcast", from, id), &sealed);
    let (name, content): (String, Content) = said.ok_or(Fault::DAMAGED)?;
    Ok(Broadcast {
        id,
        from,
        name: Some(name).filter(|name| !name.is_empty()),
        conversation: content.conversation,
        content_type: content.content_type,
        body: content.body.into(),
        sent_at: system_time(content.sent_at),
        stored_at: system_time(row.get(3)?),
        position: row.get(0)?,
    })
}
