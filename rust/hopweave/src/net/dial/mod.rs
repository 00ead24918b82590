//! Whom to connect to: nodes that are heard on a shared link, and the app's Internet peers.

mod dialler;
mod finder;
mod peers;
mod seeker;
mod signals;

pub use self::{
    finder::{BeaconTransport, Finder},
    peers::PeerDialler,
    seeker::Seeker,
    signals::{Signal, Signals},
};
