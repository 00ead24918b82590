//! The SQLite store. It holds rows, and no protocol. `docs/storage.md` describes what is on disk.
//!
//! [`Store`] is the connection. `mail` and `content` implement the protocols' traits on it, and the
//! modules named for tables have the queries that the app's calls need.

mod bookmark;
pub(crate) mod broadcasts;
mod connection;
mod content;
pub(crate) mod events;
mod external_files;
pub(crate) mod files;
mod folder;
mod fs;
pub(crate) mod history;
mod location;
mod mail;
mod messages;
mod open;
pub(crate) mod peers;
mod schema;
mod seal;
#[cfg(test)]
mod tests;
mod write_back;

pub use self::seal::StorageKey;
pub(crate) use self::{
    bookmark::Bookmark,
    connection::Store,
    external_files::{Entry, ExternalFiles},
    fs::{private_file, sync_folder},
    location::{Location, Stamp, open_source},
    seal::Cipher,
};
