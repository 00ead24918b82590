//! Reading durable events.

use hopweave_proto::mail::Pair;
use rusqlite::Row;

use super::{Store, clamped, messages::pair_and_id};
use crate::{
    error::{Error, Fault},
    event::Event,
    message::FailureReason,
};

/// About how much memory a page of events takes.
const PAGE_BYTES: usize = 512 << 10;

impl Store {
    /// The number of the last event ever recorded.
    pub fn latest_event(&self) -> Result<u64, Fault> {
        let sql = "SELECT seq FROM sqlite_sequence WHERE name = 'events'";
        Ok(self.cell(sql, ())?.unwrap_or(0))
    }

    /// The first of the events with these numbers, each with its own. There are none only if the
    /// range holds none.
    pub fn events(&self, after: u64, up_to: u64) -> Result<Vec<(u64, Event)>, Fault> {
        let sql = "SELECT p.user, p.id, m.id, m.number, m.status, m.stored_at,
                          iif(m.outgoing, NULL, m.content), e.number, e.kind, e.broadcast, e.failure
                   FROM events e
                   LEFT JOIN messages m ON m.number = e.message
                   LEFT JOIN peers p ON p.number = m.peer
                   WHERE e.number > ? AND e.number <= ? ORDER BY e.number";
        let mut statement = self.prepare(sql)?;
        let mut rows = statement.query((clamped(after), clamped(up_to)))?;
        let (mut page, mut bytes) = (Vec::new(), 0);
        while bytes < PAGE_BYTES
            && let Some(row) = rows.next()?
        {
            let event = match self.event_at(row) {
                // One damaged message must not hide those after it.
                Err(Fault::Broken(error @ Error::DamagedDatabase)) => {
                    Event::StorageFailed { error }
                }
                event => event?,
            };
            bytes += weight(&event);
            // A damaged table can give rows out of order, and a reader would go round them for ever.
            let number = row.get(7)?;
            if number > page.last().map_or(after, |&(last, _)| last) {
                page.push((number, event));
            }
        }
        Ok(page)
    }

    fn event_at(&self, row: &Row) -> Result<Event, Fault> {
        let kind: String = row.get(8)?;
        if kind == "broadcast" {
            return self.broadcast(row.get(9)?).map(Event::Broadcast);
        }
        let (Pair { user, peer }, id) = pair_and_id(row)?;
        let failure = row.get::<_, Option<u32>>(10)?.map(FailureReason::from_code);
        Ok(match (kind.as_str(), failure) {
            ("message", _) => Event::Message(self.message_at(row)?),
            ("offered", _) => Event::FileOffered(self.message_at(row)?),
            ("arrived", _) => Event::FileReceived(self.message_at(row)?),
            ("delivered", _) => Event::Delivered { id, user, to: peer },
            ("failed", Some(reason)) => Event::Failed {
                id,
                user,
                to: peer,
                reason,
            },
            ("lost", Some(reason)) => Event::FileFailed {
                id,
                user,
                from: peer,
                reason,
            },
            _ => return Err(Fault::DAMAGED),
        })
    }
}

fn weight(event: &Event) -> usize {
    let body = match event {
        Event::Message(message) => message.body.len(),
        Event::Broadcast(broadcast) => broadcast.body.len(),
        _ => 0,
    };
    size_of::<Event>() + body
}
