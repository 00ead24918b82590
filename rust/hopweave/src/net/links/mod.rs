//! The three kinds of link, and the task that keeps each link running.

mod internet;
pub mod lan;
mod plugin;
mod supervisor;
mod worker;

pub use self::{
    internet::Internet,
    plugin::{AnyLink, Plugin},
    supervisor::{Driver, LinkHandle, supervise},
};
