//! The commands that do one thing and end.

mod backup;
mod common;
mod ping;
mod send;
mod show;

pub use self::{
    backup::{Export, Import},
    ping::Ping,
    send::SendMessage,
    show::{ShowId, ShowInvite},
};
