//! Events as the host gets them.

use hopweave::{Event as Source, link::WarningKind};

use crate::{
    mesh::{LinkNames, LinkStatus},
    message::{ChatMessage, PublicMessage},
};

/// The library's `Event` explains each kind.
#[derive(Clone, uniffi::Enum)]
#[cfg_attr(test, derive(Debug, PartialEq))]
pub enum Event {
    Message {
        message: ChatMessage,
    },
    Broadcast {
        broadcast: PublicMessage,
    },
    Delivered {
        id: String,
        user: String,
        to: String,
    },
    Failed {
        id: String,
        user: String,
        to: String,
        reason: String,
    },
    FileOffered {
        message: ChatMessage,
    },
    FileReceived {
        message: ChatMessage,
    },
    FileFailed {
        id: String,
        user: String,
        from: String,
        reason: String,
    },
    Progress {
        id: String,
        user: String,
        peer: String,
        bytes: u64,
        total: u64,
    },
    PeerSeen {
        id: String,
    },
    PeerLost {
        id: String,
    },
    LinkChanged {
        status: LinkStatus,
    },
    LinkWarning {
        link: String,
        module: String,
        kind: String,
        subject: String,
        reason: String,
    },
    StorageFailed {
        kind: String,
        detail: String,
    },
    StorageRecovered,
}

/// Gives `None` for a kind that is not listed here, and for news of a link that was removed.
pub fn convert(event: Source, links: &LinkNames) -> Option<Event> {
    Some(match event {
        Source::Message(message) => Event::Message {
            message: message.into(),
        },
        Source::Broadcast(broadcast) => Event::Broadcast {
            broadcast: broadcast.into(),
        },
        Source::Delivered { id, user, to, .. } => Event::Delivered {
            id: id.to_string(),
            user: user.to_string(),
            to: to.to_string(),
        },
        Source::Failed {
            id,
            user,
            to,
            reason,
            ..
        } => Event::Failed {
            id: id.to_string(),
            user: user.to_string(),
            to: to.to_string(),
            reason: reason.to_string(),
        },
        Source::FileOffered(message) => Event::FileOffered {
            message: message.into(),
        },
        Source::FileReceived(message) => Event::FileReceived {
            message: message.into(),
        },
        Source::FileFailed {
            id,
            user,
            from,
            reason,
            ..
        } => Event::FileFailed {
            id: id.to_string(),
            user: user.to_string(),
            from: from.to_string(),
            reason: reason.to_string(),
        },
        Source::Progress {
            id,
            user,
            peer,
            bytes,
            total,
            ..
        } => Event::Progress {
            id: id.to_string(),
            user: user.to_string(),
            peer: peer.to_string(),
            bytes,
            total,
        },
        Source::PeerSeen { id, .. } => Event::PeerSeen { id: id.to_string() },
        Source::PeerLost { id, .. } => Event::PeerLost { id: id.to_string() },
        Source::LinkChanged(status) => Event::LinkChanged {
            status: links.status(status)?,
        },
        Source::LinkWarning(warning) => Event::LinkWarning {
            link: links.name(warning.link)?,
            module: warning.module,
            kind: warning_name(warning.kind).into(),
            subject: warning.subject,
            reason: warning.reason,
        },
        Source::StorageFailed { error, .. } => Event::StorageFailed {
            kind: error.kind().into(),
            detail: error.to_string(),
        },
        Source::StorageRecovered => Event::StorageRecovered,
        _ => return None,
    })
}

fn warning_name(kind: WarningKind) -> &'static str {
    match kind {
        WarningKind::Interface => "interface",
        WarningKind::Discovery => "discovery",
        WarningKind::WrongKey => "wrong_key",
        WarningKind::UnknownHost => "unknown_host",
        _ => "other",
    }
}
