//! The library's events and snapshots as JSON.

use std::{fmt::Debug, time::Duration};

use hopweave::{Event, Id, Message, MessageId, Neighbour, Route, link::LinkStatus};
use serde_json::{Value, json};

use crate::problem::Problem;

/// The line for an event that nobody asked for, if it has one.
pub fn event(event: &Event) -> Option<Value> {
    let (name, mut fields) = match event {
        Event::Message(message) => ("message", text(message.id, message.from, &message.body)),
        Event::Broadcast(public) => ("broadcast", text(public.id, public.from, &public.body)),
        Event::Delivered { id, .. } => ("delivered", json!({"message": id})),
        Event::Failed { id, reason, .. } | Event::FileFailed { id, reason, .. } => (
            "failed",
            json!({"message": id, "reason": reason.to_string()}),
        ),
        Event::Progress {
            id, bytes, total, ..
        } => (
            "progress",
            json!({"message": id, "bytes": bytes, "total": total}),
        ),
        Event::FileReceived(message) => {
            let path = message.file.as_ref()?.path.as_ref()?.to_string_lossy();
            (
                "file",
                json!({"message": message.id, "from": message.from, "path": path}),
            )
        }
        Event::PeerSeen { id, .. } => ("peer_seen", json!({"id": id})),
        Event::PeerLost { id, .. } => ("peer_lost", json!({"id": id})),
        Event::LinkChanged(status) => ("link", link(status)),
        Event::LinkWarning(warning) => (
            "link_warning",
            json!({
                "module": warning.module,
                "kind": name(warning.kind),
                "subject": warning.subject,
                "reason": warning.reason,
            }),
        ),
        Event::StorageFailed { error, .. } => {
            ("storage_failed", Problem::from(error.clone()).to_json())
        }
        Event::StorageRecovered => ("storage_recovered", json!({})),
        _ => return None,
    };
    fields["event"] = name.into();
    Some(fields)
}

pub fn history_entry(message: &Message) -> Value {
    let mut entry = text(message.id, message.from, &message.body);
    entry["status"] = message.status.to_string().into();
    if let Some(file) = &message.file {
        entry["file"] =
            json!({"name": file.name, "size": file.size, "state": file.state.to_string()});
    }
    entry
}

pub fn link(link: &LinkStatus) -> Value {
    json!({"module": link.module, "state": name(link.state), "reason": link.reason})
}

pub fn neighbour(neighbour: &Neighbour) -> Value {
    json!({"id": neighbour.id, "module": neighbour.module, "rtt_ms": millis(neighbour.rtt)})
}

pub fn route(
    Route {
        to,
        via,
        module,
        hops,
        rtt,
        ..
    }: &Route,
) -> Value {
    json!({"to": to, "via": via, "module": module, "hops": hops, "rtt_ms": millis(*rtt)})
}

pub fn millis(span: Duration) -> f64 {
    span.as_micros() as f64 / 1_000.0
}

/// A variant's name in snake case. The library's enums can grow, but their names cannot change.
pub fn name(variant: impl Debug) -> String {
    let mut name = String::new();
    for letter in format!("{variant:?}").chars() {
        if letter.is_uppercase() && !name.is_empty() {
            name.push('_');
        }
        name.push(letter.to_ascii_lowercase());
    }
    name
}

fn text(id: MessageId, from: Id, body: &[u8]) -> Value {
    json!({"message": id, "from": from, "text": String::from_utf8_lossy(body)})
}
