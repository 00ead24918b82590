//! The store, as the messaging protocol uses it.

use hopweave_proto::{
    Id,
    mail::{
        self, Account, Age, Clock, Content, Kind, MessageId, Name, Notice, Outcome, Pair, Secret,
        Standing, Waiting,
    },
    wire,
};

use super::{FileNews, Store, clamped, id_at, messages::pair_and_id, peers, users::insert_account};
use crate::error::Fault;

const CLOCK: &str = "clock";

impl mail::Store for Store {
    type Error = Fault;

    fn clock(&self) -> Result<Option<Clock>, Fault> {
        let decode = |bytes: Secret| wire::decode(&bytes).map_err(|_| Fault::DAMAGED);
        self.value(CLOCK)?.map(decode).transpose()
    }

    fn save_clock(&mut self, clock: &Clock) -> Result<(), Fault> {
        self.set_value(CLOCK, &wire::encode(clock))
    }

    fn accounts(&self) -> Result<Vec<Account>, Fault> {
        self.users()
    }

    fn save_account(&mut self, account: &Account) -> Result<(), Fault> {
        insert_account(&self.db, &self.cipher, account)
    }

    fn remove_account(&mut self, user: Id) -> Result<(), Fault> {
        self.fail_files_of(user)?;
        self.announce(FileNews::Deleted);
        let sql = "DELETE FROM users WHERE id = ?";
        self.run(sql, [user.as_bytes()]).map(drop)
    }

    fn standing(&self, pair: Pair) -> Result<Standing, Fault> {
        let peer = self.peer(pair)?;
        Ok(peer.map_or(Standing::Stranger, |peer| peer.standing))
    }

    fn standing_with_any(&self, peer: Id) -> Result<Standing, Fault> {
        let sql = "SELECT standing FROM peers WHERE id = ?1
                   UNION ALL SELECT 1 FROM users WHERE id = ?1 ORDER BY 1 DESC";
        let greatest = self.cell(sql, [peer.as_bytes()])?;
        Ok(peers::standing(greatest.unwrap_or(0)))
    }

    fn learn_name(&mut self, pair: Pair, name: &Name) -> Result<(), Fault> {
        self.update_name(pair, name)
    }

    fn sessions(&self, pair: Pair) -> Result<Option<Secret>, Fault> {
        self.read_sessions(pair)
    }

    fn save_sessions(&mut self, pair: Pair, sessions: &[u8]) -> Result<(), Fault> {
        self.write_sessions(pair, sessions)
    }

    fn enqueue(
        &mut self,
        pair: Pair,
        id: MessageId,
        content: &Content,
        expires: Age,
    ) -> Result<(), Fault> {
        self.add_outgoing(pair, id, content, expires)
    }

    fn waiting_pairs(&self) -> Result<Vec<Pair>, Fault> {
        let sql = "SELECT user, id FROM peers INDEXED BY awaited WHERE waiting > 0";
        self.rows(sql, (), |row| {
            let (user, peer) = (id_at(row, 0)?, id_at(row, 1)?);
            Ok(Pair { user, peer })
        })
    }

    fn waiting(&self, pair: Pair, after: u64, limit: usize) -> Result<Vec<Waiting>, Fault> {
        let Some(peer) = self.peer(pair)?.filter(|peer| peer.waiting > 0) else {
            return Ok(Vec::new());
        };
        let sql = "SELECT number, id FROM messages INDEXED BY outbox
                   WHERE status = 'Q' AND peer = ? AND number > ? ORDER BY number LIMIT +?";
        self.rows(sql, (peer.number, after, clamped(limit)), |row| {
            let (key, id) = (row.get(0)?, MessageId::from_bytes(row.get(1)?));
            Ok(Waiting { key, id })
        })
    }

    fn content(&self, key: u64) -> Result<Option<Content>, Fault> {
        self.read_content(key)
    }

    fn next_expiry(&self) -> Result<Option<Age>, Fault> {
        let sql = "SELECT expires FROM messages INDEXED BY expiries
                   WHERE status = 'Q' ORDER BY expires LIMIT 1";
        let message = self.cell(sql, ())?.map(Age);
        Ok(message.into_iter().chain(self.next_file_expiry()?).min())
    }

    fn overdue(&self, age: Age, limit: usize) -> Result<Vec<(Pair, MessageId)>, Fault> {
        let sql = "SELECT p.user, p.id, m.id
                   FROM messages m INDEXED BY expiries CROSS JOIN peers p ON p.number = m.peer
                   WHERE m.status = 'Q' AND m.expires <= ? ORDER BY m.expires LIMIT +?";
        let params = (clamped(age.0), clamped(limit));
        self.rows(sql, params, |row| Ok(pair_and_id(row)?))
    }

    fn settle(&mut self, pair: Pair, id: MessageId, outcome: Outcome) -> Result<(), Fault> {
        self.set_outcome(pair, id, outcome)
    }

    fn has_received(&self, pair: Pair, id: MessageId) -> Result<bool, Fault> {
        self.tallying(pair, |tally| {
            let sql = "SELECT 1 FROM messages INDEXED BY message_ids
                       WHERE peer = ? AND outgoing = 0 AND id = ?";
            let params = (tally.peer.map(|peer| peer.number), id.as_bytes());
            Ok(self.cell(sql, params)?.unwrap_or(false) || self.was_deleted(pair, id)?)
        })
    }

    fn receive(
        &mut self,
        pair: Pair,
        id: MessageId,
        content: &Content,
        wall: u64,
    ) -> Result<bool, Fault> {
        self.add_incoming(pair, id, content, wall)
    }

    fn heard(&self, id: MessageId) -> Result<Option<u8>, Fault> {
        self.cell("SELECT hops FROM heard WHERE id = ?", [id.as_bytes()])
    }

    fn mark_heard(&mut self, id: MessageId, hops: u8, known: bool) -> Result<(), Fault> {
        self.add_heard(id, hops, known)
    }

    fn keep_broadcast(&mut self, notice: &Notice, wall: u64) -> Result<(), Fault> {
        match notice.content.kind {
            Kind::MESSAGE => self.add_broadcast(notice, wall),
            _ => Ok(()),
        }
    }
}
