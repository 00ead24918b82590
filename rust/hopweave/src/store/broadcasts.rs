//! Broadcasts, and the ids of those already heard.

use hopweave_proto::{
    limits::Limit,
    mail::{Content, MessageId, Notice},
};
use rusqlite::Row;

use super::{Store, clamped, id_at, system_time};
use crate::{
    error::Fault,
    message::{Broadcast, Page},
};

const SELECT: &str = "SELECT number, id, author, stored_at, content FROM broadcasts b";

impl Store {
    pub(super) fn add_heard(&self, id: MessageId, hops: u8, known: bool) -> Result<(), Fault> {
        let turn = self.make_room("heard", known, self.quotas.heard)?;
        let sql = "REPLACE INTO heard (id, hops, known, turn) VALUES (?, ?, ?, ?)";
        self.run(sql, (id.as_bytes(), hops, known, turn)).map(drop)
    }

    pub(super) fn add_broadcast(&self, notice: &Notice, wall: u64) -> Result<(), Fault> {
        let place = ("broadcast", notice.author, notice.id);
        let said = (&notice.name, &notice.content);
        self.run(
            "INSERT INTO broadcasts (known, turn, id, author, stored_at, content)
             VALUES (?, ?, ?, ?, ?, ?)",
            (
                notice.known,
                self.make_room("broadcasts", notice.known, self.quotas.broadcasts)?,
                notice.id.as_bytes(),
                notice.author.as_bytes(),
                clamped(wall),
                self.cipher.seal_value(&place, &said)?,
            ),
        )?;
        if notice.news {
            let sql = "INSERT INTO events (kind, broadcast) VALUES ('broadcast', ?)";
            self.run(sql, [self.db.last_insert_rowid()])?;
        }
        Ok(())
    }

    /// Drops the oldest of a ring if it is full, and returns the next turn.
    fn make_room(&self, table: &str, known: bool, limit: Limit) -> Result<u64, Fault> {
        let sql = format!("SELECT turn FROM {table} WHERE known = ? ORDER BY turn DESC LIMIT 1");
        let turn = self.cell::<u64>(&sql, [known])?.unwrap_or(0) + 1;
        let sql = format!("DELETE FROM {table} WHERE known = ? AND turn <= ?");
        self.trim(limit, &sql, (known, turn.saturating_sub(limit.most as u64)))?;
        Ok(turn)
    }

    /// A page of the broadcasts by anyone who is not blocked, oldest first.
    pub fn broadcasts(&self, page: &Page) -> Result<Vec<Broadcast>, Fault> {
        let sql = format!(
            "{SELECT} WHERE number < ?
             AND NOT EXISTS (SELECT 1 FROM peers WHERE id = b.author AND blocked)
             ORDER BY number DESC"
        );
        let mut statement = self.prepare(&sql)?;
        let all = statement.query_and_then([clamped(page.before)], |row| self.broadcast_at(row))?;
        let wanted = |broadcast: &Result<Broadcast, Fault>| match (broadcast, &page.conversation) {
            (Ok(broadcast), Some(conversation)) => broadcast.conversation == *conversation,
            _ => true,
        };
        let found: Result<Vec<_>, _> = all.filter(wanted).take(page.limit).collect();
        Ok(found?.into_iter().rev().collect())
    }

    pub(super) fn broadcast(&self, number: i64) -> Result<Broadcast, Fault> {
        let sql = format!("{SELECT} WHERE number = ?");
        let mut found = self.rows(&sql, [number], |row| self.broadcast_at(row))?;
        found.pop().ok_or(Fault::DAMAGED)
    }

    fn broadcast_at(&self, row: &Row) -> Result<Broadcast, Fault> {
        let (id, from) = (MessageId::from_bytes(row.get(1)?), id_at(row, 2)?);
        let sealed: Vec<u8> = row.get(4)?;
        let said = self.cipher.open_value(&("broadcast", from, id), &sealed);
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
}
