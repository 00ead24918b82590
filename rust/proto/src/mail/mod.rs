//! Private messages and broadcasts: reliable, ordered and end-to-end encrypted.
//!
//! [`Mail`] carries every kind of content alike, and leaves its meaning to an [`UpperLayer`]. It
//! works in batches, each of which its driver makes one transaction of the [`Store`]:
//!
//! 1. [`handle_time`](Mail::handle_time);
//! 2. any number of sends, packets and changes of route;
//! 3. [`handle_timeout`](Mail::handle_timeout), which packs messages and receipts into packets;
//! 4. commit, and only then [`poll_output`](Mail::poll_output) and
//!    [`poll_timeout`](Mail::poll_timeout). If anything failed, roll back and
//!    [`reload`](Mail::reload).
//!
//! `docs/messages.md` describes the protocol, and `docs/wire/mail.md` its bytes.

mod account;
mod broadcast;
mod channel;
mod clock;
mod letter;
mod machine;
pub mod memory;
mod message_id;
mod offers;
mod order;
mod outbox;
mod packet;
mod path;
mod ratchet;
mod sessions;
mod store;
mod upper_layer;

pub use account::{Account, Name};
pub use broadcast::{Broadcast, DEFAULT_HOPS, claimed_author};
pub use channel::WINDOW;
pub use clock::{Age, Clock, Now};
pub use letter::{Content, Failure, Kind, Outcome, Pair, Refusal};
pub use machine::{Mail, Output};
pub use message_id::{MessageId, ParseMessageIdError};
pub use outbox::{DEFAULT_LIFETIME, MAX_LIFETIME, Outbox};
pub use ratchet::{Keys, Prekey, Ratchet, Secret, SessionId, Undecryptable};
pub use store::{Standing, Store, Waiting};
pub use upper_layer::UpperLayer;
