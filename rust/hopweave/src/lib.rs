//! Messaging with no server: over LAN, the Internet and links of your own, across many hops, now
//! or when a path appears.
//!
//! ```no_run
//! use hopweave::{Event, Node};
//!
//! # async fn chat(bob: hopweave::Id) -> Result<(), hopweave::Error> {
//! let node = Node::builder("data").start().await?;
//! node.send(bob, "hello").await?; // on disk now, and delivered when there is a path
//! while let Some(event) = node.next_event().await {
//!     if let Event::Message(message) = event {
//!         println!("{}: {:?}", message.from, message.text());
//!     }
//! }
//! # Ok(())
//! # }
//! ```
//!
//! | to | see |
//! | --- | --- |
//! | start a node, and choose its links | [`Node`], [`Builder`] |
//! | learn what happens | [`Event`], [`Node::next_event`] |
//! | send messages and files, and keep contacts | [`User`], [`Draft`], [`FileDraft`], [`Invite`] |
//! | exchange bytes while both ends are there | [`Node::connect`], [`Node::listen`] |
//! | let go of every lock and socket for a while | [`Node::suspend`] |
//! | seal what is on disk | [`StorageKey`] |
//! | carry the mesh over something new, or test with no network | [`link`] |
//!
//! A node runs on the app's tokio runtime, which needs I/O and timers. Logs go to [`tracing`], and
//! hold no key or plaintext.
//!
//! # Features
//!
//! Both are on by default.
//!
//! - `desktop-ble`: the Bluetooth radio of Linux, macOS and Windows.
//! - `mdns`: the LAN link's own mDNS, for apps that give it no [`link::Discovery`].

mod budget;
mod error;
mod event;
mod fair;
mod files;
#[cfg(feature = "harness")]
#[doc(hidden)]
pub mod harness;
mod identity;
pub mod link;
mod lock;
mod mesh;
mod message;
mod messaging;
mod net;
mod node;
mod store;
mod stream;
mod wait;

pub use error::{Error, ParseInviteError};
pub use event::Event;
pub use hopweave_proto::{Id, ParseIdError, PowerProfile, mail::ParseMessageIdError};
pub use identity::{Identity, Invite};
pub use mesh::{Neighbour, Pong, Route};
pub use message::{
    Attachment, Broadcast, Contact, Draft, FailureReason, FileDraft, FileState, Message, MessageId,
    MessageStatus, Page,
};
pub use messaging::{Cursor, Events, Submitted, User};
pub use node::{Builder, Node};
pub use store::StorageKey;
pub use stream::{DialOptions, Incoming, Listener, Stream, StreamError};
