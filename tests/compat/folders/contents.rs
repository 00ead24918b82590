//! All that a node has stored, as far as the public API shows it.
//!
//! Each field is named here, rather than printed with `Debug`, so that every release gives the same
//! JSON for the same data.

use std::{
    collections::BTreeMap,
    fs,
    path::Path,
    time::{Duration, SystemTime},
};

use hopweave::{Broadcast, Cursor, Event, Invite, Message, Node, Page, User};
use serde_json::{Value, json};
use tokio::time::timeout;

use crate::home::Home;

/// More than any list in these folders is long.
const ALL: usize = 1000;

pub async fn contents(node: &Node, home: &Home) -> Value {
    let mut users = Vec::new();
    for hosted in node.users().await.unwrap() {
        users.push(user(&hosted, home).await);
    }
    json!({
        "users": users,
        "peers": texts(node.peers().await.unwrap()),
        "events": events(node, Cursor::START, home).await,
        "unhandled": events(node, node.handled_cursor(), home).await,
        "invite": fs::read_to_string(home.path("invite")).ok().map(invite),
    })
}

async fn user(user: &User, home: &Home) -> Value {
    let messages = |list: Vec<Message>| Vec::from_iter(list.iter().map(|it| message(it, home)));
    let conversations = user.conversations(Page::last(ALL)).await.unwrap();
    let (mut history, mut names, mut threads) = (BTreeMap::new(), BTreeMap::new(), Vec::new());
    for latest in &conversations {
        let (peer, page) = (latest.peer, Page::last(ALL));
        let whole = user.history(peer, page).await.unwrap();
        history.extend(whole.into_iter().map(|it| (it.position, it)));
        names.insert(peer.to_string(), user.name_of(peer).await.unwrap());
        let page = Page::last(ALL).conversation(&latest.conversation);
        let thread = user.history(peer, page).await.unwrap();
        threads.push(texts(thread.iter().map(|it| it.id)));
    }
    let contacts = user.contacts().await.unwrap().into_iter();
    let broadcasts = user.broadcasts(Page::last(ALL)).await.unwrap();
    json!({
        "id": user.id().to_string(),
        "name": user.invite(&[]).await.unwrap().name(),
        "contacts": Vec::from_iter(contacts.map(|it| (it.id.to_string(), it.name))),
        "blocked": texts(user.blocked().await.unwrap()),
        "names": names,
        "history": messages(history.into_values().collect()),
        "conversations": threads,
        "transfers": messages(user.transfers().await.unwrap()),
        "broadcasts": Vec::from_iter(broadcasts.iter().map(broadcast)),
    })
}

/// The durable events after a cursor, each with its own.
async fn events(node: &Node, after: Cursor, home: &Home) -> Vec<Value> {
    let end = u64::from(node.events().cursor());
    let (mut subscription, mut found) = (node.events_after(after), Vec::new());
    while u64::from(subscription.cursor()) < end {
        let next = timeout(Duration::from_secs(60), subscription.next()).await;
        let (kind, subject) = match next.expect("the last event is missing").unwrap() {
            Event::Message(it) => ("message", message(&it, home)),
            Event::FileOffered(it) => ("file offered", message(&it, home)),
            Event::FileReceived(it) => ("file received", message(&it, home)),
            Event::Broadcast(it) => ("broadcast", broadcast(&it)),
            Event::Delivered { user, to, id, .. } => {
                ("delivered", json!(format!("{user} {to} {id}")))
            }
            Event::Failed {
                user,
                to,
                id,
                reason,
                ..
            } => ("failed", json!(format!("{user} {to} {id} {reason:?}"))),
            Event::FileFailed {
                user,
                from,
                id,
                reason,
                ..
            } => (
                "file failed",
                json!(format!("{user} {from} {id} {reason:?}")),
            ),
            Event::StorageFailed { error, .. } => panic!("{error}"),
            _ => continue,
        };
        let cursor = u64::from(subscription.cursor());
        found.push(json!({"cursor": cursor, "kind": kind, "subject": subject}));
    }
    found
}

fn message(message: &Message, home: &Home) -> Value {
    // A home moves between its writing and its reading, and its files must be found to move with
    // it.
    let within_home = |path: &Path| path.strip_prefix(home.path("")).unwrap().to_owned();
    let file = message.file.as_ref().map(|file| {
        json!({
            "name": file.name,
            "size": file.size,
            "state": format!("{:?}", file.state),
            "failure": file.failure.map(|reason| format!("{reason:?}")),
            "path": file.path.as_deref().map(within_home),
        })
    });
    json!({
        "id": message.id.to_string(),
        "user": message.user.to_string(),
        "peer": message.peer.to_string(),
        "from": message.from.to_string(),
        "position": message.position,
        "status": format!("{:?}", message.status),
        "body": message.body.escape_ascii().to_string(),
        "content_type": message.content_type,
        "conversation": message.conversation,
        "sent_at": milliseconds(message.sent_at),
        "stored_at": milliseconds(message.stored_at),
        "file": file,
    })
}

fn broadcast(broadcast: &Broadcast) -> Value {
    json!({
        "id": broadcast.id.to_string(),
        "from": broadcast.from.to_string(),
        "name": broadcast.name,
        "position": broadcast.position,
        "body": broadcast.body.escape_ascii().to_string(),
        "content_type": broadcast.content_type,
        "conversation": broadcast.conversation,
        "sent_at": milliseconds(broadcast.sent_at),
        "stored_at": milliseconds(broadcast.stored_at),
    })
}

fn invite(text: String) -> Value {
    let invite: Invite = text.parse().unwrap();
    json!({"id": invite.id().to_string(), "name": invite.name(), "addresses": invite.addresses()})
}

fn texts(items: impl IntoIterator<Item = impl ToString>) -> Vec<String> {
    items.into_iter().map(|it| it.to_string()).collect()
}

fn milliseconds(time: SystemTime) -> u128 {
    let since = time.duration_since(SystemTime::UNIX_EPOCH);
    since.unwrap().as_millis()
}
