//! Adding rows to `messages`, and what identifies one.

use hopweave_proto::mail::{Age, Content, MessageId, Pair, Standing};

use super::{
    Store,
    connection::{PAGE, clamped},
    peers,
    write_back::{Conversation, WriteBack},
};
use crate::error::Fault;

/// What a stranger is charged for each message besides its size: the most that its rows take up.
const MESSAGE_OVERHEAD: u64 = 512;
/// What a stranger is charged for being remembered at all.
const PEER_OVERHEAD: u64 = 1024;

/// The associated data that binds sealed content to its message.
pub(super) fn aad(pair: Pair, id: MessageId) -> impl serde::Serialize {
    ("message", pair.user, pair.peer, id)
}

/// Stands for a deleted message, which its sender repeats if the receipt was lost. It names
/// neither the peer nor the user.
pub(super) fn tombstone(store: &Store, pair: Pair, id: MessageId) -> Vec<u8> {
    store.data_key.hash("deleted", &aad(pair, id))
}

/// What a message adds to its sender's quota, unless there is no room for it.
pub(super) fn charge(store: &Store, cache: &WriteBack, content: &Content) -> Option<u64> {
    // A row that does not fit leaves the rest of a page empty, and its sender picks the size.
    let size = content.size() as u64;
    let size = size + size.min(PAGE) + MESSAGE_OVERHEAD;
    let (used, charge) = match cache.peer {
        Some(peer) if peer.standing == Standing::Known => return Some(0),
        Some(peer) => (peer.bytes, size),
        None => (0, size + PEER_OVERHEAD),
    };
    let by_all = cache.totals.stranger_bytes;
    let fits = store.allows(store.quotas.bytes_per_stranger, used + charge)
        && store.allows(store.quotas.stranger_bytes, by_all + charge);
    fits.then_some(charge)
}

/// Adds a message, which is outgoing if it expires, and returns its number.
pub(super) fn insert(
    store: &Store,
    cache: &mut WriteBack,
    id: MessageId,
    content: &Content,
    expires: Option<Age>,
    wall: u64,
) -> Result<u64, Fault> {
    let pair = cache.pair;
    let peer = (cache.peer).map_or_else(|| peers::find_or_add(store, pair), Ok)?;
    cache.peer = Some(peer);
    let control = content.kind.control_name();
    let conversation = match control {
        None => Some(enter_conversation(
            store,
            cache,
            peer.number,
            &content.conversation,
        )?),
        Some(_) => None,
    };
    let number = store.insert(
        "INSERT INTO messages
             (peer, conversation, id, expires, outgoing, status, stored_at, content, kind)
         VALUES (?1, ?2, ?3, ?4, ?4 NOTNULL, iif(?4 NOTNULL, 'Q', 'R'), ?5, ?6, ?7)",
        (
            peer.number,
            conversation.as_ref().map(|row| row.number),
            id.as_bytes(),
            expires.map(|age| clamped(age.0)),
            clamped(wall),
            store.cipher.seal_value(&aad(pair, id), content)?,
            content.kind.0,
        ),
    )?;
    if let Some(row) = conversation {
        row.last = number;
    } else {
        let sql = "INSERT INTO control_messages VALUES (?, ?, ?)";
        store.run(sql, (number, peer.number, control))?;
    }
    Ok(number)
}

pub(super) fn find_conversation(store: &Store, peer: u64, id: &str) -> Result<Option<u64>, Fault> {
    let sql = "SELECT number FROM conversations WHERE peer = ? AND tag = ?";
    store.cell(sql, (peer, store.data_key.tag(id)))
}

/// Brings a conversation's row into the cache, and adds the row if there is none.
fn enter_conversation<'a>(
    store: &Store,
    cache: &'a mut WriteBack,
    peer: u64,
    id: &str,
) -> Result<&'a mut Conversation, Fault> {
    if let Some(other) = cache.conversation.take_if(|row| row.id != id) {
        other.flush(&|sql, params| store.run(sql, params))?;
    }
    let slot = match &mut cache.conversation {
        Some(row) => return Ok(row),
        empty => empty,
    };
    let sql = "INSERT INTO conversations (peer, tag, user, last) VALUES (?, ?, ?, 0)";
    let add = || {
        store.insert(
            sql,
            (peer, store.data_key.tag(id), cache.pair.user.as_bytes()),
        )
    };
    let number = find_conversation(store, peer, id)?.map_or_else(add, Ok)?;
    let (id, last) = (id.into(), 0);
    Ok(slot.insert(Conversation { id, number, last }))
}
