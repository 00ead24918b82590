//! Reading private messages.

use hopweave_proto::{
    Id,
    mail::{Content, Kind, Pair},
};
use rusqlite::{Params, Row};

use super::{
    Store, clamped,
    messages::{pair_and_id, place},
    system_time,
};
use crate::{
    error::Fault,
    message::{Message, MessageStatus, Page},
};

impl Store {
    /// A page of the messages between a user and a peer, oldest first.
    pub fn history(&self, pair: Pair, page: &Page) -> Result<Vec<Message>, Fault> {
        let Some(peer) = self.peer(pair)?.map(|peer| peer.number) else {
            return Ok(Vec::new());
        };
        let (column, value) = match &page.conversation {
            None => ("peer", Some(peer)),
            Some(id) => ("conversation", self.find_conversation(peer, id)?),
        };
        let filter = format!(
            "m.{column} = ? AND m.number < ? AND m.kind < 2 ORDER BY m.number DESC LIMIT +?"
        );
        let params = (value, clamped(page.before), clamped(page.limit));
        let newest_first = self.messages(&filter, params)?;
        Ok(newest_first.into_iter().rev().collect())
    }

    /// A page of the last messages of a user's conversations, oldest first.
    pub fn conversations(&self, user: Id, page: &Page) -> Result<Vec<Message>, Fault> {
        let filter = "m.number IN (
                          SELECT last FROM conversations INDEXED BY recent_conversations
                          WHERE user = ?1 AND last < ?2 AND (?3 ISNULL OR tag = ?3)
                          ORDER BY last DESC LIMIT +?4)
                      ORDER BY m.number";
        let tag = page.conversation.as_ref().map(|id| self.data_key.tag(id));
        let (before, limit) = (clamped(page.before), clamped(page.limit));
        self.messages(filter, (user.as_bytes(), before, tag, limit))
    }

    /// The messages of a user's open files, oldest first.
    pub fn transfers(&self, user: Id) -> Result<Vec<Message>, Fault> {
        let filter = "m.number IN (SELECT message FROM files INDEXED BY open_files WHERE open)
                      AND p.user = ? ORDER BY m.number";
        self.messages(filter, [user.as_bytes()])
    }

    fn messages(&self, filter: &str, params: impl Params) -> Result<Vec<Message>, Fault> {
        let sql = format!(
            "SELECT p.user, p.id, m.id, m.number, m.status, m.stored_at, m.content
             FROM messages m CROSS JOIN peers p ON p.number = m.peer WHERE {filter}"
        );
        self.rows(&sql, params, |row| self.message_at(row))
    }

    /// Reads a row that begins with the columns above.
    pub(super) fn message_at(&self, row: &Row) -> Result<Message, Fault> {
        let (pair, id) = pair_and_id(row)?;
        let (status, from) = match row.get::<_, String>(4)?.as_str() {
            "Q" | "O" => (MessageStatus::Queued, pair.user),
            "D" => (MessageStatus::Delivered, pair.user),
            "F" => (MessageStatus::Failed, pair.user),
            "R" => (MessageStatus::Received, pair.peer),
            _ => return Err(Fault::DAMAGED),
        };
        let sealed: Vec<u8> = row.get(6)?;
        let content = self.cipher.open_value(&place(pair, id), &sealed);
        let content: Content = content.ok_or(Fault::DAMAGED)?;
        let (body, file) = match content.kind {
            Kind::FILE => (
                Vec::new(),
                Some(self.attachment(row.get(3)?, &content.body)?),
            ),
            _ => (content.body.into(), None),
        };
        Ok(Message {
            id,
            user: pair.user,
            peer: pair.peer,
            from,
            conversation: content.conversation,
            content_type: content.content_type,
            body,
            file,
            status,
            sent_at: system_time(content.sent_at),
            stored_at: system_time(row.get(5)?),
            position: row.get(3)?,
        })
    }
}
