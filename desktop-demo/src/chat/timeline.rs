//! The part of a room's history that is on show.

use std::{collections::HashMap, time::SystemTime};

use hopweave::{Attachment, Broadcast, Id, Message, MessageId, MessageStatus, Page};

/// How many entries are held at a time, however far back the user scrolls.
const PAGE: usize = 100;

/// A private message or a broadcast.
pub struct Entry {
    pub id: MessageId,
    pub from: Id,
    pub text: String,
    pub file: Option<Attachment>,
    /// A broadcast has none.
    pub status: Option<MessageStatus>,
    pub stored_at: SystemTime,
    position: u64,
}

impl From<Message> for Entry {
    fn from(message: Message) -> Self {
        Self {
            text: readable(message.body, &message.content_type),
            id: message.id,
            from: message.from,
            file: message.file,
            status: Some(message.status),
            stored_at: message.stored_at,
            position: message.position,
        }
    }
}

impl From<Broadcast> for Entry {
    fn from(broadcast: Broadcast) -> Self {
        Self {
            text: readable(broadcast.body, &broadcast.content_type),
            id: broadcast.id,
            from: broadcast.from,
            file: None,
            status: None,
            stored_at: broadcast.stored_at,
            position: broadcast.position,
        }
    }
}

/// What a file is called in a command. Its name will not do, since two files may have one.
/// Ids count up, so it is their ends that differ.
pub fn code(file: MessageId) -> String {
    hex::encode(&file.as_bytes()[14..])
}

/// Other apps share the mesh, and send more than texts.
fn readable(body: Vec<u8>, content_type: &str) -> String {
    let size = body.len();
    String::from_utf8(body).unwrap_or_else(|_| format!("[{size} bytes of {content_type}]"))
}

#[derive(Default)]
pub struct Timeline {
    /// Oldest first.
    pub entries: Vec<Entry>,
    /// How much has been acknowledged of each file that is moving, in any room.
    pub progress: HashMap<(Id, MessageId), u64>,
    /// Where each page ends that the user has scrolled into. While there is none, the newest
    /// entries are followed.
    ends: Vec<u64>,
    /// How many lines of the page are below the window.
    below: usize,
    height: usize,
    at_top: bool,
}

impl Timeline {
    /// What to read into `entries`.
    pub fn page(&self) -> Page {
        Page::last(PAGE).before(self.ends.last().copied().unwrap_or(u64::MAX))
    }

    pub fn is_following(&self) -> bool {
        self.ends.is_empty()
    }

    pub fn rewind(&mut self) {
        self.ends.clear();
        self.below = 0;
    }

    pub fn scroll_up(&mut self) {
        let (Some(first), Some(last)) = (self.entries.first(), self.entries.last()) else {
            return;
        };
        if self.at_top && self.entries.len() < PAGE {
            return;
        }
        if self.ends.is_empty() {
            self.ends.push(last.position + 1);
        }
        if !self.at_top {
            self.below = self.below.saturating_add(self.step());
        } else if self.ends.last() != Some(&(first.position + 1)) {
            // Pages share an entry, so that none is empty.
            self.ends.push(first.position + 1);
            self.below = 0;
        }
    }

    pub fn scroll_down(&mut self) {
        if self.below == 0 && self.ends.len() > 1 {
            self.ends.pop();
            self.below = usize::MAX;
            return;
        }
        self.below = self.below.saturating_sub(self.step());
        if self.below == 0 && self.ends.len() == 1 {
            self.rewind();
        }
    }

    /// How many lines, from the last, must be laid out to fill a window of this height.
    pub fn reach(&self, height: usize) -> usize {
        self.below.saturating_add(height).saturating_add(1)
    }

    /// Fits the window to the lines that were laid out, and tells how many are below it.
    pub fn fit(&mut self, lines: usize, height: usize) -> usize {
        let most = lines.saturating_sub(height);
        (self.below, self.height) = (self.below.min(most), height);
        self.at_top = self.below == most;
        self.below
    }

    fn step(&self) -> usize {
        self.height.saturating_sub(2).max(1)
    }
}
