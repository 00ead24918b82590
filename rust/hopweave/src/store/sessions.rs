//! Ratchet state.

use hopweave_proto::mail::{Pair, Secret, Standing, Store as _};

use super::{Store, peers::ids};
use crate::error::Fault;

impl Store {
    pub(super) fn read_sessions(&self, pair: Pair) -> Result<Option<Secret>, Fault> {
        let sql = "SELECT state FROM sessions WHERE user = ? AND peer = ?";
        let sealed: Option<Vec<u8>> = self.cell(sql, ids(&pair))?;
        Ok(sealed.and_then(|sealed| self.cipher.open(&place(pair), &sealed)))
    }

    pub(super) fn write_sessions(&self, pair: Pair, state: &[u8]) -> Result<(), Fault> {
        let sealed = self.cipher.seal(&place(pair), state)?;
        let (user, peer) = ids(&pair);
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
}

fn place(pair: Pair) -> impl serde::Serialize {
    ("sessions", pair.user, pair.peer)
}
