//! Messages and files as records. The library's types of the same names explain the fields.

use std::time::{Duration, SystemTime};

use crate::convert::Maybe;

#[derive(Default, uniffi::Record)]
pub struct Draft {
    pub body: Vec<u8>,
    #[uniffi(default = None)]
    pub content_type: Option<String>,
    #[uniffi(default = None)]
    pub conversation: Option<String>,
    #[uniffi(default = None)]
    pub lifetime_ms: Option<u64>,
    #[uniffi(default = None)]
    pub hops: Option<u8>,
}

impl From<Draft> for hopweave::Draft {
    fn from(draft: Draft) -> Self {
        Self::from(draft.body)
            .maybe(draft.content_type, Self::content_type)
            .maybe(draft.conversation, Self::conversation)
            .maybe(draft.lifetime_ms.map(Duration::from_millis), Self::lifetime)
            .maybe(draft.hops, Self::hops)
    }
}

#[derive(Default, uniffi::Record)]
pub struct FileDraft {
    pub path: String,
    #[uniffi(default = None)]
    pub name: Option<String>,
    #[uniffi(default = None)]
    pub content_type: Option<String>,
    #[uniffi(default = None)]
    pub conversation: Option<String>,
    #[uniffi(default = None)]
    pub lifetime_ms: Option<u64>,
}

impl From<FileDraft> for hopweave::FileDraft {
    fn from(file: FileDraft) -> Self {
        Self::from(file.path)
            .maybe(file.name, Self::name)
            .maybe(file.content_type, Self::content_type)
            .maybe(file.conversation, Self::conversation)
            .maybe(file.lifetime_ms.map(Duration::from_millis), Self::lifetime)
    }
}

#[derive(uniffi::Record)]
pub struct Page {
    pub limit: u32,
    #[uniffi(default = None)]
    pub before: Option<u64>,
    #[uniffi(default = None)]
    pub conversation: Option<String>,
}

impl From<Page> for hopweave::Page {
    fn from(page: Page) -> Self {
        Self::last(page.limit as usize)
            .maybe(page.before, Self::before)
            .maybe(page.conversation, Self::conversation)
    }
}

#[derive(Clone, uniffi::Record)]
#[cfg_attr(test, derive(Debug, PartialEq))]
pub struct ChatMessage {
    pub id: String,
    pub user: String,
    pub peer: String,
    pub from: String,
    pub conversation: String,
    pub content_type: String,
    pub body: Vec<u8>,
    pub file: Option<Attachment>,
    pub status: MessageStatus,
    pub sent_at_ms: u64,
    pub stored_at_ms: u64,
    pub position: u64,
}

impl From<hopweave::Message> for ChatMessage {
    fn from(message: hopweave::Message) -> Self {
        Self {
            id: message.id.to_string(),
            user: message.user.to_string(),
            peer: message.peer.to_string(),
            from: message.from.to_string(),
            conversation: message.conversation,
            content_type: message.content_type,
            body: message.body,
            file: message.file.map(Attachment::from),
            status: match message.status {
                hopweave::MessageStatus::Delivered => MessageStatus::Delivered,
                hopweave::MessageStatus::Failed => MessageStatus::Failed,
                hopweave::MessageStatus::Received => MessageStatus::Received,
                _ => MessageStatus::Queued,
            },
            sent_at_ms: unix_millis(message.sent_at),
            stored_at_ms: unix_millis(message.stored_at),
            position: message.position,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, uniffi::Enum)]
pub enum MessageStatus {
    Queued,
    Delivered,
    Failed,
    Received,
}

#[derive(Clone, uniffi::Record)]
#[cfg_attr(test, derive(Debug, PartialEq))]
pub struct Attachment {
    pub name: String,
    pub size: u64,
    pub state: FileState,
    pub failure: Option<String>,
    pub path: Option<String>,
}

impl From<hopweave::Attachment> for Attachment {
    fn from(file: hopweave::Attachment) -> Self {
        Self {
            name: file.name,
            size: file.size,
            state: match file.state {
                hopweave::FileState::Offered => FileState::Offered,
                hopweave::FileState::Complete => FileState::Complete,
                hopweave::FileState::Failed => FileState::Failed,
                _ => FileState::Accepted,
            },
            failure: file.failure.map(|reason| reason.to_string()),
            path: file.path.map(|path| path.display().to_string()),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, uniffi::Enum)]
pub enum FileState {
    Offered,
    Accepted,
    Complete,
    Failed,
}

/// A broadcast.
#[derive(Clone, uniffi::Record)]
#[cfg_attr(test, derive(Debug, PartialEq))]
pub struct PublicMessage {
    pub id: String,
    pub from: String,
    pub name: Option<String>,
    pub conversation: String,
    pub content_type: String,
    pub body: Vec<u8>,
    pub sent_at_ms: u64,
    pub stored_at_ms: u64,
    pub position: u64,
}

impl From<hopweave::Broadcast> for PublicMessage {
    fn from(broadcast: hopweave::Broadcast) -> Self {
        Self {
            id: broadcast.id.to_string(),
            from: broadcast.from.to_string(),
            name: broadcast.name,
            conversation: broadcast.conversation,
            content_type: broadcast.content_type,
            body: broadcast.body,
            sent_at_ms: unix_millis(broadcast.sent_at),
            stored_at_ms: unix_millis(broadcast.stored_at),
            position: broadcast.position,
        }
    }
}

fn unix_millis(time: SystemTime) -> u64 {
    let since = time.duration_since(SystemTime::UNIX_EPOCH);
    since.unwrap_or_default().as_millis() as u64
}
