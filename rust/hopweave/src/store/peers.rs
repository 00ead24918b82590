//! What users know about others: contacts, blocks and names.

use hopweave_proto::{
    Id,
    mail::{Name, Pair, Standing},
};

use super::{
    Store,
    connection::{id_at, ids},
    write_back::{Peer, Totals, WriteBack},
};
use crate::{error::Fault, message::Contact};

/// Something that a user says about a peer.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mark {
    Contact,
    Blocked,
}

pub(super) fn standing(column: u8) -> Standing {
    match column {
        0 => Standing::Stranger,
        1 => Standing::Known,
        _ => Standing::Blocked,
    }
}

pub(super) fn find(store: &Store, pair: Pair) -> Result<Option<Peer>, Fault> {
    if let Some(cache) = store.cache.borrow().as_ref().filter(|it| it.pair == pair) {
        return Ok(cache.peer);
    }
    let sql = "SELECT number, standing, waiting, bytes FROM peers WHERE user = ? AND id = ?";
    store.row(sql, ids(&pair), |row| {
        Ok(Peer {
            number: row.get(0)?,
            standing: standing(row.get(1)?),
            waiting: row.get(2)?,
            bytes: row.get(3)?,
        })
    })
}

pub(super) fn find_or_add(store: &Store, pair: Pair) -> Result<Peer, Fault> {
    if let Some(peer) = find(store, pair)? {
        return Ok(peer);
    }
    store.run("INSERT INTO peers (user, id) VALUES (?, ?)", ids(&pair))?;
    find(store, pair)?.ok_or(Fault::DAMAGED)
}

/// Works on a pair's messages without flushing its write-back cache. `work` must read from the
/// cache whatever the cache holds, and must not call this again.
pub(super) fn cached<T>(
    store: &Store,
    pair: Pair,
    work: impl FnOnce(&mut WriteBack) -> Result<T, Fault>,
) -> Result<T, Fault> {
    let cache = store.cache.borrow_mut().take_if(|cache| cache.pair == pair);
    let mut cache = cache.map_or_else(|| load_cache(store, pair), Ok)?;
    let result = work(&mut cache);
    store.cache.replace(Some(cache));
    result
}

fn load_cache(store: &Store, pair: Pair) -> Result<WriteBack, Fault> {
    let sql = "SELECT stranger_bytes, waiting, awaited_peers FROM totals";
    let totals = store.row(sql, (), |row| {
        Ok(Totals {
            stranger_bytes: row.get(0)?,
            waiting: row.get(1)?,
            awaited_peers: row.get(2)?,
        })
    })?;
    let totals = totals.ok_or(Fault::DAMAGED)?;
    Ok(WriteBack::new(pair, find(store, pair)?, totals))
}

pub(crate) fn mark(store: &Store, pair: Pair, mark: Mark, on: bool) -> Result<(), Fault> {
    let sql = match mark {
        Mark::Contact => "UPDATE peers SET contact = ? WHERE number = ?",
        Mark::Blocked => "UPDATE peers SET blocked = ? WHERE number = ?",
    };
    store.run(sql, (on, find_or_add(store, pair)?.number))?;
    drop_if_unused(store, pair)
}

pub(crate) fn contacts(store: &Store, user: Id) -> Result<Vec<Contact>, Fault> {
    let sql = "SELECT id, name FROM peers WHERE user = ? AND contact ORDER BY number";
    store.rows(sql, [user.as_bytes()], |row| {
        let id = id_at(row, 0)?;
        let name = open_name(store, Pair { user, peer: id }, row.get(1)?);
        let name = name.shown().map(String::from);
        Ok(Contact { id, name })
    })
}

/// Everyone who is a contact of some user, or has been written to.
pub(crate) fn known(store: &Store) -> Result<Vec<Id>, Fault> {
    let sql = "SELECT id FROM peers INDEXED BY known WHERE contact OR written";
    store.rows(sql, (), |row| Ok(id_at(row, 0)?))
}

pub(crate) fn blocked_by(store: &Store, user: Id) -> Result<Vec<Id>, Fault> {
    let sql = "SELECT id FROM peers WHERE user = ? AND blocked ORDER BY number";
    store.rows(sql, [user.as_bytes()], |row| Ok(id_at(row, 0)?))
}

pub(crate) fn name(store: &Store, pair: Pair) -> Result<Name, Fault> {
    let sql = "SELECT name FROM peers WHERE user = ? AND id = ?";
    let sealed = store.cell(sql, ids(&pair))?;
    Ok(open_name(store, pair, sealed.flatten()))
}

/// A damaged name counts as none, since the peer will tell it again.
fn open_name(store: &Store, pair: Pair, sealed: Option<Vec<u8>>) -> Name {
    let aad = ("name", pair.user, pair.peer);
    let name = sealed.and_then(|sealed| store.cipher.open_value(&aad, &sealed));
    name.unwrap_or_default()
}

/// Leaves no trace of someone about whom there is nothing left to remember.
pub(super) fn drop_if_unused(store: &Store, pair: Pair) -> Result<(), Fault> {
    let sql = "DELETE FROM peers WHERE user = ? AND id = ? AND standing = 0
               AND NOT EXISTS (SELECT 1 FROM messages WHERE peer = peers.number)";
    if store.run(sql, ids(&pair))? > 0 {
        let sql = "DELETE FROM sessions WHERE user = ? AND peer = ?";
        store.run(sql, ids(&pair))?;
    }
    Ok(())
}
