//! Messaging tasks with real stores and real Olm, joined by channels under tokio's paused clock.

mod chaos;
mod delivery;
mod events;
mod people;
mod rig;
mod storage;
mod strangers;
mod version_1;
