//! The rows of `files`, and where each file is on this device.

use hopweave_proto::{
    content::{File, FileKey, FileQuery, FileState, Pool, failure_from_code, files::Offer},
    mail::Age,
    wire,
};
use rusqlite::{Row, ToSql};

use super::{
    Location, Store,
    connection::{clamped, ids, pair_and_id},
};
use crate::{
    error::Fault,
    message::{Attachment, file_name},
};

pub(super) fn pool_column(pool: Pool) -> u8 {
    match pool {
        Pool::FromStrangers => 0,
        Pool::FromKnown => 1,
        Pool::Outgoing => 2,
    }
}

pub(super) fn select(store: &Store, query: FileQuery) -> Result<Vec<File>, Fault> {
    let select = |index: &str, filter: &str, params: &[&dyn ToSql]| {
        let sql = format!(
            "SELECT p.user, p.id, m.id, f.message, f.pool, f.state, f.failure, f.expires
             FROM files f {index} CROSS JOIN messages m ON m.number = f.message
             CROSS JOIN peers p ON p.number = m.peer WHERE {filter}"
        );
        store.rows(&sql, params, file_at)
    };
    let open = |filter, params: &[&dyn ToSql]| select("INDEXED BY file_expiries", filter, params);
    match query {
        FileQuery::Key(message) => select("", "f.message = ?", &[&message]),
        FileQuery::Incoming(pair, id) | FileQuery::Outgoing(pair, id) => {
            let filter = "f.message = (
                SELECT m.number FROM peers p
                CROSS JOIN messages m INDEXED BY message_ids ON m.peer = p.number
                WHERE p.user = ? AND p.id = ? AND m.outgoing = ? AND m.id = ?)";
            let ((user, peer), outgoing) = (ids(&pair), matches!(query, FileQuery::Outgoing(..)));
            select("", filter, &[user, peer, &outgoing, id.as_bytes()])
        }
        FileQuery::UnderWay => open(
            "f.open AND (f.pool = 2 OR f.state = 'A') ORDER BY f.message",
            &[],
        ),
        FileQuery::OpenOfUser(user) => open("f.open AND p.user = ?", &[user.as_bytes()]),
        FileQuery::OpenOfPair(pair) => {
            let (user, peer) = ids(&pair);
            open("f.open AND p.user = ? AND p.id = ?", &[user, peer])
        }
        FileQuery::Overdue(age, limit) => {
            let filter = "f.open AND f.expires <= ? ORDER BY f.expires LIMIT +?";
            open(filter, &[&clamped(age.0), &limit])
        }
    }
}

fn file_at(row: &Row) -> Result<File, Fault> {
    let ((pair, id), message) = (pair_and_id(row)?, row.get(3)?);
    Ok(File {
        key: FileKey { message, pair, id },
        pool: match row.get::<_, u8>(4)? {
            0 => Pool::FromStrangers,
            2 => Pool::Outgoing,
            _ => Pool::FromKnown,
        },
        state: match row.get::<_, String>(5)?.as_str() {
            "O" => FileState::Offered,
            "A" => FileState::Accepted,
            "C" => FileState::Complete,
            _ => FileState::Failed,
        },
        failure: row.get::<_, Option<u32>>(6)?.map(failure_from_code),
        expires: Age(row.get(7)?),
    })
}

/// The file of the message with this number and body, as the app sees it.
pub(super) fn attachment(store: &Store, message: u64, body: &[u8]) -> Result<Attachment, Fault> {
    let file = select(store, FileQuery::Key(message))?.pop();
    let file = file.ok_or(Fault::DAMAGED)?;
    let offer: Offer = wire::decode(body).map_err(|_| Fault::DAMAGED)?;
    let is_there = file.is_outgoing() || file.state == FileState::Complete;
    let location = location(store, file.key)?.filter(|_| is_there);
    Ok(Attachment {
        name: file_name::safe(&offer.name),
        size: offer.size,
        state: file.state,
        failure: file.failure,
        path: location.map(|location| location.path),
    })
}

/// A file's source, where it is to go, or where it went. A damaged location counts as none.
pub(crate) fn location(store: &Store, file: FileKey) -> Result<Option<Location>, Fault> {
    let sql = "SELECT location FROM files WHERE message = ?";
    let sealed: Option<Vec<u8>> = store.cell(sql, [file.message])?.flatten();
    let stored = sealed.and_then(|sealed| store.cipher.open_value(&aad(file), &sealed));
    Ok(stored.map(|stored| store.folder.home.locate(stored)))
}

pub(crate) fn set_location(store: &Store, file: FileKey, location: &Location) -> Result<(), Fault> {
    let stored = store.folder.home.store(location);
    let sealed = store.cipher.seal_value(&aad(file), &stored)?;
    let sql = "UPDATE files SET location = ? WHERE message = ?";
    store.run(sql, (sealed, file.message)).map(drop)
}

/// The associated data that binds a sealed location to its file. It has the number as an `i64`.
fn aad(FileKey { message, pair, id }: FileKey) -> impl serde::Serialize {
    ("file", message.cast_signed(), pair.user, pair.peer, id)
}
