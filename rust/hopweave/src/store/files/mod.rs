//! What becomes of each file: offered, accepted, and then complete or failed.

mod endings;
mod notes;
mod offers;
#[cfg(test)]
mod tests;

use std::path::PathBuf;

use hopweave_proto::{
    mail::{Age, MessageId, Pair},
    wire,
};
use rusqlite::Params;
use serde::{Deserialize, Serialize};

pub(crate) use self::notes::{KNOCK_LIFETIME, OutboxChange};
use super::{Location, Store, messages::pair_and_id};
use crate::{
    error::Fault,
    message::{Attachment, FailureReason, FileState, file_name},
};

/// The body of the message that offers a file.
#[derive(Serialize, Deserialize)]
pub(crate) struct Offer {
    pub size: u64,
    /// In seconds.
    pub lifetime: u64,
    pub name: String,
}

/// Names a file within this node.
#[derive(Clone, Copy)]
pub(crate) struct FileKey {
    /// Its message's place in history.
    pub number: i64,
    pub pair: Pair,
    pub id: MessageId,
}

/// What the tasks that move files must hear, once it is committed.
pub(crate) enum FileNews {
    Accepted {
        file: FileKey,
        from_stranger: bool,
    },
    /// The node has offered this file, so its recipient may call.
    Offered(FileKey),
    /// This file is no longer open.
    Ended(FileKey),
    /// A peer has confirmed a note, and so can be reached.
    Answered(Pair),
    /// History was deleted.
    Deleted,
}

/// Open files count against one of three quotas, so that no kind can crowd out another.
#[derive(Clone, Copy)]
enum Pool {
    FromStrangers,
    FromKnown,
    Outgoing,
}

/// A row of `files`.
struct Row {
    key: FileKey,
    outgoing: bool,
    from_stranger: bool,
    /// Whether it is this node's, and its recipient has confirmed the offer.
    offer_arrived: bool,
    state: FileState,
    failure: Option<FailureReason>,
    expires: Age,
    location: Option<Vec<u8>>,
}

impl Row {
    fn is_open(&self) -> bool {
        matches!(self.state, FileState::Offered | FileState::Accepted)
    }

    fn accepted(&self) -> FileNews {
        FileNews::Accepted {
            file: self.key,
            from_stranger: self.from_stranger,
        }
    }
}

impl Store {
    /// The files that were on their way in or out when the node last stopped.
    pub fn files_under_way(&self) -> Result<Vec<FileNews>, Fault> {
        let rows = self.open_files("(f.pool = 2 OR f.state = 'A') ORDER BY f.message", ())?;
        let news = |row: &Row| match row.outgoing {
            true => FileNews::Offered(row.key),
            false => row.accepted(),
        };
        Ok(rows.iter().map(news).collect())
    }

    /// Where an accepted file is meant to go, and its size.
    pub fn target(&self, file: FileKey) -> Result<(PathBuf, u64), Fault> {
        let row = self.file(file.number)?.ok_or(Fault::DAMAGED)?;
        let location = self.location(&row).ok_or(Fault::DAMAGED)?;
        Ok((location.path, self.offer(file)?.size))
    }

    /// The file of the message with this number and body.
    pub(super) fn attachment(&self, number: i64, body: &[u8]) -> Result<Attachment, Fault> {
        let row = self.file(number)?.ok_or(Fault::DAMAGED)?;
        let offer: Offer = wire::decode(body).map_err(|_| Fault::DAMAGED)?;
        let is_there = row.outgoing || row.state == FileState::Complete;
        let location = self.location(&row).filter(|_| is_there);
        Ok(Attachment {
            name: file_name::safe(&offer.name),
            size: offer.size,
            state: row.state,
            failure: row.failure,
            path: location.map(|location| location.path),
        })
    }

    fn offer(&self, file: FileKey) -> Result<Offer, Fault> {
        let content = self.read_content(file.number.cast_unsigned())?;
        let offer = content.and_then(|content| wire::decode(&content.body).ok());
        offer.ok_or(Fault::Refused(crate::Error::DamagedDatabase))
    }

    fn location(&self, row: &Row) -> Option<Location> {
        let sealed = row.location.as_ref()?;
        let bearing = self.cipher.open_value(&place(row.key), sealed)?;
        Some(self.folder.home.locate(bearing))
    }

    fn set_location(&self, file: FileKey, location: &Location) -> Result<(), Fault> {
        let bearing = self.folder.home.bearing(location);
        let sealed = self.cipher.seal_value(&place(file), &bearing)?;
        let sql = "UPDATE files SET location = ? WHERE message = ?";
        self.run(sql, (sealed, file.number)).map(drop)
    }

    fn file(&self, number: i64) -> Result<Option<Row>, Fault> {
        Ok(self.files("WHERE f.message = ?", [number])?.pop())
    }

    fn find_file(&self, pair: Pair, id: MessageId, outgoing: bool) -> Result<Option<Row>, Fault> {
        let filter = "WHERE f.message = (
                          SELECT m.number FROM peers p
                          CROSS JOIN messages m INDEXED BY message_ids ON m.peer = p.number
                          WHERE p.user = ? AND p.id = ? AND m.outgoing = ? AND m.id = ?)";
        let (user, peer) = (pair.user.as_bytes(), pair.peer.as_bytes());
        Ok(self
            .files(filter, (user, peer, outgoing, id.as_bytes()))?
            .pop())
    }

    fn open_files(&self, filter: &str, params: impl Params) -> Result<Vec<Row>, Fault> {
        self.select_files(
            "INDEXED BY file_expiries",
            &format!("WHERE f.open AND {filter}"),
            params,
        )
    }

    fn files(&self, filter: &str, params: impl Params) -> Result<Vec<Row>, Fault> {
        self.select_files("", filter, params)
    }

    fn select_files(
        &self,
        index: &str,
        filter: &str,
        params: impl Params,
    ) -> Result<Vec<Row>, Fault> {
        let sql = format!(
            "SELECT p.user, p.id, m.id, f.message, f.pool, f.state, f.failure, f.expires,
                 f.location, m.status = 'O'
             FROM files f {index} CROSS JOIN messages m ON m.number = f.message
             CROSS JOIN peers p ON p.number = m.peer {filter}"
        );
        self.rows(&sql, params, |row| {
            let ((pair, id), number) = (pair_and_id(row)?, row.get(3)?);
            let pool: u8 = row.get(4)?;
            Ok(Row {
                key: FileKey { number, pair, id },
                outgoing: pool == Pool::Outgoing as u8,
                from_stranger: pool == Pool::FromStrangers as u8,
                offer_arrived: row.get(9)?,
                state: match row.get::<_, String>(5)?.as_str() {
                    "O" => FileState::Offered,
                    "A" => FileState::Accepted,
                    "C" => FileState::Complete,
                    _ => FileState::Failed,
                },
                failure: row.get::<_, Option<u32>>(6)?.map(FailureReason::from_code),
                expires: Age(row.get(7)?),
                location: row.get(8)?,
            })
        })
    }

    pub(super) fn announce(&self, news: FileNews) {
        self.file_news.borrow_mut().push(news);
    }
}

/// What a file's location is bound to.
fn place(file: FileKey) -> impl Serialize {
    ("file", file.number, file.pair.user, file.pair.peer, file.id)
}
