//! Messaging with no server: over LAN, the Internet and links of your own, across many hops, now
//! or when a path appears.
//!
//! ```no_run
//! use hopweave::{Event, Node};
//!
//! # async fn chat(bob: hopweave::Id) -> Result<(), hopweave::Error> {
//! let node = Node::builder("data").start().await?;
//! node.send(bob, "hello").await?; // on disk now, and delivered when there is a way
//! while let Some(event) = node.next_event().await {
//!     if let Event::Message(message) = event {
//!         println!("{}: {:?}", message.from, message.text());
//!     }
//! }
//! # Ok(())
//! # }
//! ```
//!
//! Start with [`Node`]. [`User`] has files, contacts and history, and [`link`] is for carrying
//! the mesh over something new. Logs go to [`tracing`], and hold no key or plaintext.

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
mod mesh;
mod net;
mod node;
mod post;
mod store;
mod stream;

pub use error::Error;
pub use event::{Cursor, Event, Events, FailureReason};
pub use files::{Attachment, FileDraft, FileState};
pub use hopweave_proto::{Id, ParseIdError, PowerProfile};
pub use identity::{Contact, Identity, Invite, ParseInviteError, Submitted, User};
pub use mesh::{Neighbour, Pong, Route};
pub use node::{Builder, Node};
pub use post::{Broadcast, Draft, Message, MessageId, Page, Status};
pub use store::StorageKey;
pub use stream::{DialOptions, Incoming, Listener, Stream, StreamError};
