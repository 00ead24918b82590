//! The rows that the content layer keeps.

use hopweave_proto::{
    content::{self, EventKind, File, FileQuery, FileState, Pool, Sent, Status, failure_code},
    mail::{Age, Broadcast, Content, Kind, MessageId, Pair},
};

use super::{Store, broadcasts, connection::clamped, files, messages, peers};
use crate::error::Fault;

impl content::Store for Store {
    /// A stranger's message that is over quota is turned away. Making room by deleting would lose
    /// a message whose sender was told that it had arrived.
    fn add_received(
        &mut self,
        pair: Pair,
        id: MessageId,
        content: &Content,
        wall: u64,
    ) -> Result<Option<u64>, Fault> {
        peers::cached(self, pair, |cache| {
            let Some(charge) = messages::charge(self, cache, content) else {
                return Ok(None);
            };
            let key = messages::insert(self, cache, id, content, None, wall)?;
            cache.charge(charge);
            Ok(Some(key))
        })
    }

    fn sent(&self, pair: Pair, id: MessageId) -> Result<Option<Sent>, Fault> {
        let sql = "SELECT number, kind, status FROM messages INDEXED BY message_ids
                   WHERE peer = ? AND outgoing = 1 AND id = ?";
        peers::cached(self, pair, |cache| {
            let params = (cache.peer.map(|peer| peer.number), id.as_bytes());
            self.row(sql, params, |row| {
                let status = match row.get_ref(2)?.as_str() {
                    Ok("Q") => Status::Queued,
                    Ok("O") => Status::Offered,
                    Ok("D") => Status::Delivered,
                    _ => Status::Failed,
                };
                let (key, kind) = (row.get(0)?, Kind(row.get(1)?));
                Ok(Sent { key, kind, status })
            })
        })
    }

    fn set_status(&mut self, pair: Pair, key: u64, status: Status) -> Result<(), Fault> {
        let status = match status {
            Status::Queued => return Ok(()),
            Status::Offered => "O",
            Status::Delivered => "D",
            Status::Failed => "F",
        };
        peers::cached(self, pair, |cache| {
            let sql = "UPDATE messages SET status = ? WHERE number = ? AND status = 'Q'";
            if self.run(sql, (status, key))? > 0 {
                cache.dequeued();
                return Ok(());
            }
            let sql = "UPDATE messages SET status = ? WHERE number = ?";
            self.run(sql, (status, key)).map(drop)
        })
    }

    fn delete_waiting(&mut self, pair: Pair, key: u64) -> Result<(), Fault> {
        // The change of status lowers the outbox's counts.
        self.set_status(pair, key, Status::Delivered)?;
        self.run("DELETE FROM messages WHERE number = ?", [key])?;
        peers::drop_if_unused(self, pair)
    }

    fn add_event(&mut self, pair: Pair, key: u64, event: EventKind) -> Result<(), Fault> {
        let (kind, failure) = match event {
            EventKind::Message => ("message", None),
            EventKind::Delivered => ("delivered", None),
            EventKind::Failed(reason) => ("failed", Some(reason)),
            EventKind::FileOffered => ("offered", None),
            EventKind::FileReceived => ("arrived", None),
            EventKind::FileFailed(reason) => ("lost", Some(reason)),
        };
        let sql = "INSERT INTO events (kind, message, failure) VALUES (?, ?, ?)";
        let params = (kind, key, failure.map(failure_code));
        peers::cached(self, pair, |_| self.run(sql, params).map(drop))
    }

    fn add_broadcast(&mut self, broadcast: &Broadcast, wall: u64) -> Result<(), Fault> {
        let number = broadcasts::insert(self, broadcast, wall)?;
        if broadcast.notify {
            let sql = "INSERT INTO events (kind, broadcast) VALUES ('broadcast', ?)";
            self.run(sql, [number])?;
        }
        Ok(())
    }

    fn count_waiting(&self, pair: Pair) -> Result<Option<usize>, Fault> {
        Ok(peers::find(self, pair)?.map(|peer| peer.waiting as usize))
    }

    fn renew(&mut self, pair: Pair, kind: Kind, expires: Age) -> Result<bool, Fault> {
        let sql = "UPDATE messages SET expires = ? WHERE number IN (
                       SELECT message FROM control_messages WHERE peer = ? AND kind = ?)";
        let peer = peers::find(self, pair)?.map(|peer| peer.number);
        Ok(self.run(sql, (clamped(expires.0), peer, kind.control_name()))? > 0)
    }

    fn expire_control_to_strangers(&mut self, keep: usize) -> Result<usize, Fault> {
        let sql = "UPDATE messages SET expires = 0 WHERE number IN (
                       SELECT m.number FROM control_messages c
                       CROSS JOIN peers p ON p.number = c.peer
                       CROSS JOIN messages m ON m.number = c.message
                       WHERE p.standing = 0 AND m.expires > 0
                       ORDER BY c.message DESC LIMIT -1 OFFSET ?)";
        self.run(sql, [keep])
    }

    fn save_file(&mut self, file: &File) -> Result<(), Fault> {
        let sql = "INSERT INTO files (message, peer, pool, state, failure, expires)
                   SELECT number, peer, ?2, ?3, ?4, ?5 FROM messages WHERE number = ?1
                   ON CONFLICT DO UPDATE SET state = ?3, failure = ?4";
        let state = match file.state {
            FileState::Offered => "O",
            FileState::Accepted => "A",
            FileState::Complete => "C",
            _ => "F",
        };
        let (pool, failure) = (
            files::pool_column(file.pool),
            file.failure.map(failure_code),
        );
        let params = (
            file.key.message,
            pool,
            state,
            failure,
            clamped(file.expires.0),
        );
        self.run(sql, params).map(drop)
    }

    fn files(&self, query: FileQuery) -> Result<Vec<File>, Fault> {
        files::select(self, query)
    }

    fn count_open_files(&self, pair: Pair, pool: Pool) -> Result<(usize, usize), Fault> {
        let sql = "SELECT count(*) FILTER (WHERE peer = ?), count(*)
                   FROM files INDEXED BY open_files WHERE open AND pool = ?";
        let peer = peers::find(self, pair)?.map(|peer| peer.number);
        let counts = self.row(sql, (peer, files::pool_column(pool)), |row| row.try_into())?;
        counts.ok_or(Fault::DAMAGED)
    }

    fn next_file_expiry(&self) -> Result<Option<Age>, Fault> {
        let sql = "SELECT expires FROM files INDEXED BY file_expiries
                   WHERE open ORDER BY expires LIMIT 1";
        Ok(self.cell(sql, ())?.map(Age))
    }
}
