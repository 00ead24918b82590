//! The rows that the mail protocol keeps.

use hopweave_proto::{
    Id,
    mail::{self, Account, Age, Clock, Content, MessageId, Name, Pair, Secret, Standing, Waiting},
    wire,
};

use super::{
    Store, broadcasts,
    connection::{clamped, id_at, ids, pair_and_id, write_account},
    messages, peers,
};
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
        self.rows("SELECT id, account FROM users ORDER BY number", (), |row| {
            let sealed: Vec<u8> = row.get(1)?;
            let bytes = self.cipher.open(&("account", id_at(row, 0)?), &sealed);
            let account = bytes.and_then(|bytes| Account::decode(&bytes));
            account.ok_or(Fault::DAMAGED)
        })
    }

    fn save_account(&mut self, account: &Account) -> Result<(), Fault> {
        write_account(&self.db, &self.cipher, account)
    }

    fn remove_account(&mut self, user: Id) -> Result<(), Fault> {
        let sql = "DELETE FROM users WHERE id = ?";
        self.run(sql, [user.as_bytes()]).map(drop)
    }

    fn standing(&self, pair: Pair) -> Result<Standing, Fault> {
        Ok(peers::find(self, pair)?.map_or(Standing::Stranger, |peer| peer.standing))
    }

    fn standing_with_any(&self, peer: Id) -> Result<Standing, Fault> {
        let sql = "SELECT standing FROM peers WHERE id = ?1
                   UNION ALL SELECT 1 FROM users WHERE id = ?1 ORDER BY 1 DESC";
        let greatest = self.cell(sql, [peer.as_bytes()])?;
        Ok(peers::standing(greatest.unwrap_or(0)))
    }

    fn learn_name(&mut self, pair: Pair, name: &Name) -> Result<(), Fault> {
        if name.revision > peers::name(self, pair)?.revision {
            let (aad, (user, peer)) = (("name", pair.user, pair.peer), ids(&pair));
            let sql = "UPDATE peers SET name = ? WHERE user = ? AND id = ?";
            self.run(sql, (self.cipher.seal_value(&aad, name)?, user, peer))?;
        }
        Ok(())
    }

    fn sessions(&self, pair: Pair) -> Result<Option<Secret>, Fault> {
        let sql = "SELECT state FROM sessions WHERE user = ? AND peer = ?";
        let sealed: Option<Vec<u8>> = self.cell(sql, ids(&pair))?;
        let aad = ("sessions", pair.user, pair.peer);
        Ok(sealed.and_then(|sealed| self.cipher.open(&aad, &sealed)))
    }

    fn save_sessions(&mut self, pair: Pair, state: &[u8]) -> Result<(), Fault> {
        let (aad, (user, peer)) = (("sessions", pair.user, pair.peer), ids(&pair));
        let sealed = self.cipher.seal(&aad, state)?;
        let sql = "UPDATE sessions SET state = ?, number = (SELECT max(number) + 1 FROM sessions)
                   WHERE user = ? AND peer = ?";
        if self.run(sql, (&sealed, user, peer))? > 0 {
            return Ok(());
        }
        let known = self.standing(pair)? == Standing::Known;
        let sql = "INSERT INTO sessions (user, peer, known, state) VALUES (?, ?, ?, ?)";
        self.run(sql, (user, peer, known, &sealed))?;
        // A stranger whose sessions are dropped loses nothing but a round trip.
        let sql = "DELETE FROM sessions WHERE number IN (
                       SELECT number FROM sessions INDEXED BY strangers_sessions WHERE NOT known
                       ORDER BY number DESC LIMIT -1 OFFSET ?)";
        let limit = self.quotas.stranger_sessions;
        self.trim(limit, sql, [limit.most])
    }

    fn enqueue(
        &mut self,
        pair: Pair,
        id: MessageId,
        content: &Content,
        expires: Age,
    ) -> Result<Option<u64>, Fault> {
        peers::cached(self, pair, |cache| {
            let (totals, quotas) = (cache.totals, &self.quotas);
            let newly_awaited = cache.peer.is_none_or(|peer| peer.waiting == 0);
            if !self.allows(quotas.waiting, totals.waiting + 1)
                || (newly_awaited && !self.allows(quotas.awaited_peers, totals.awaited_peers + 1))
            {
                return Ok(None);
            }
            let key = messages::insert(self, cache, id, content, Some(expires), content.sent_at)?;
            cache.queued(content.kind.control_name().is_none());
            Ok(Some(key))
        })
    }

    fn waiting_pairs(&self) -> Result<Vec<Pair>, Fault> {
        let sql = "SELECT user, id FROM peers INDEXED BY awaited WHERE waiting > 0";
        self.rows(sql, (), |row| {
            let (user, peer) = (id_at(row, 0)?, id_at(row, 1)?);
            Ok(Pair { user, peer })
        })
    }

    fn waiting(&self, pair: Pair, after: u64, limit: usize) -> Result<Vec<Waiting>, Fault> {
        let Some(peer) = peers::find(self, pair)?.filter(|peer| peer.waiting > 0) else {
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
        let sql = "SELECT p.user, p.id, m.id, m.content
                   FROM messages m JOIN peers p ON p.number = m.peer WHERE m.number = ?";
        let content = self.row(sql, [key], |row| {
            let (pair, id) = pair_and_id(row)?;
            let sealed: Vec<u8> = row.get(3)?;
            Ok(self.cipher.open_value(&messages::aad(pair, id), &sealed))
        })?;
        Ok(content.flatten())
    }

    fn next_expiry(&self) -> Result<Option<Age>, Fault> {
        let sql = "SELECT expires FROM messages INDEXED BY expiries
                   WHERE status = 'Q' ORDER BY expires LIMIT 1";
        Ok(self.cell(sql, ())?.map(Age))
    }

    fn overdue(&self, age: Age, limit: usize) -> Result<Vec<(Pair, MessageId)>, Fault> {
        let sql = "SELECT p.user, p.id, m.id
                   FROM messages m INDEXED BY expiries CROSS JOIN peers p ON p.number = m.peer
                   WHERE m.status = 'Q' AND m.expires <= ? ORDER BY m.expires LIMIT +?";
        let params = (clamped(age.0), clamped(limit));
        self.rows(sql, params, |row| Ok(pair_and_id(row)?))
    }

    fn has_received(&self, pair: Pair, id: MessageId) -> Result<bool, Fault> {
        peers::cached(self, pair, |cache| {
            let stored = "SELECT 1 FROM messages INDEXED BY message_ids
                          WHERE peer = ? AND outgoing = 0 AND id = ?";
            let params = (cache.peer.map(|peer| peer.number), id.as_bytes());
            let deleted = "SELECT 1 FROM deleted WHERE tag = ?";
            Ok(self.cell(stored, params)? == Some(true)
                || self.cell(deleted, [messages::tombstone(self, pair, id)])? == Some(true))
        })
    }

    fn heard(&self, id: MessageId) -> Result<Option<u8>, Fault> {
        self.cell("SELECT hops FROM heard WHERE id = ?", [id.as_bytes()])
    }

    fn mark_heard(&mut self, id: MessageId, hops: u8, known: bool) -> Result<(), Fault> {
        let turn = broadcasts::make_room(self, "heard", known, self.quotas.heard)?;
        let sql = "REPLACE INTO heard (id, hops, known, turn) VALUES (?, ?, ?, ?)";
        self.run(sql, (id.as_bytes(), hops, known, turn)).map(drop)
    }
}
