//! Reading durable events.

use hopweave_proto::{content::failure_from_code, mail::Pair};
use rusqlite::Row;

use super::{
    Store, broadcasts,
    connection::{clamped, pair_and_id},
    history::message_at,
};
use crate::{
    error::{Error, Fault},
    event::Event,
};

/// About how much memory a page of events takes.
const PAGE_BYTES: usize = 512 << 10;

/// The number of the last event ever recorded.
pub(crate) fn latest(store: &Store) -> Result<u64, Fault> {
    let sql = "SELECT seq FROM sqlite_sequence WHERE name = 'events'";
    Ok(store.cell(sql, ())?.unwrap_or(0))
}

/// The first events in a range of numbers, each with its number. The page is empty only if the
/// range is.
pub(crate) fn page(store: &Store, after: u64, up_to: u64) -> Result<Vec<(u64, Event)>, Fault> {
    let sql = "SELECT p.user, p.id, m.id, m.number, m.status, m.stored_at,
                      iif(m.outgoing, NULL, m.content), e.number, e.kind, e.broadcast, e.failure
               FROM events e
               LEFT JOIN messages m ON m.number = e.message
               LEFT JOIN peers p ON p.number = m.peer
               WHERE e.number > ? AND e.number <= ? ORDER BY e.number";
    let mut statement = store.prepare(sql)?;
    let mut rows = statement.query((clamped(after), clamped(up_to)))?;
    let (mut page, mut bytes) = (Vec::new(), 0);
    while bytes < PAGE_BYTES
        && let Some(row) = rows.next()?
    {
        let event = match event_at(store, row) {
            // One damaged message must not hide those after it.
            Err(Fault::Broken(error @ Error::DamagedDatabase)) => Event::StorageFailed { error },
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

fn event_at(store: &Store, row: &Row) -> Result<Event, Fault> {
    let kind: String = row.get(8)?;
    if kind == "broadcast" {
        return broadcasts::find(store, row.get(9)?).map(Event::Broadcast);
    }
    let (Pair { user, peer }, id) = pair_and_id(row)?;
    let failure = row.get::<_, Option<u32>>(10)?.map(failure_from_code);
    Ok(match (kind.as_str(), failure) {
        ("message", _) => Event::Message(message_at(store, row)?),
        ("offered", _) => Event::FileOffered(message_at(store, row)?),
        ("arrived", _) => Event::FileReceived(message_at(store, row)?),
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

fn weight(event: &Event) -> usize {
    let body = match event {
        Event::Message(message) => message.body.len(),
        Event::Broadcast(broadcast) => broadcast.body.len(),
        _ => 0,
    };
    size_of::<Event>() + body
}
