//! Links and the mesh as records. The library's types of the same names explain the fields.

use std::time::Duration;

use hopweave::link::{self, LinkError, LinkId};

use crate::lock::Lock;

/// The text that the host knows each link by. Links are few, and a list takes less code than a map.
pub struct LinkNames(Lock<Names>);

struct Names {
    links: Vec<(LinkId, String)>,
    /// How many links the host has ever added.
    added: u64,
}

impl LinkNames {
    /// Names the library's own links for their modules.
    pub fn new(built_in: Vec<link::LinkStatus>) -> Self {
        let links = built_in.into_iter().map(|link| (link.id, link.module));
        let links = links.collect();
        Self(Lock::new(Names { links, added: 0 }))
    }

    /// Names a link of the host's. No module has a `#`, so the name is no built-in link's.
    pub fn add(&self, id: LinkId, module: &str) -> String {
        let mut names = self.0.lock();
        names.added += 1;
        let name = format!("{module}#{}", names.added);
        names.links.push((id, name.clone()));
        name
    }

    pub fn is_built_in(name: &str) -> bool {
        !name.contains('#')
    }

    pub fn remove(&self, id: LinkId) {
        self.0.lock().links.retain(|(known, _)| *known != id);
    }

    pub fn id(&self, name: &str) -> Result<LinkId, LinkError> {
        let names = self.0.lock();
        let found = names.links.iter().find(|(_, known)| known == name);
        found.map(|&(id, _)| id).ok_or(LinkError::UnknownLink)
    }

    /// Gives `None` for a link that was removed, as the conversions below do.
    pub fn name(&self, id: LinkId) -> Option<String> {
        let names = self.0.lock();
        let found = names.links.iter().find(|(known, _)| *known == id);
        found.map(|(_, name)| name.clone())
    }

    pub fn status(&self, status: link::LinkStatus) -> Option<LinkStatus> {
        Some(LinkStatus {
            id: self.name(status.id)?,
            module: status.module,
            state: status.state.into(),
            reason: status.reason,
        })
    }

    pub fn neighbour(&self, neighbour: hopweave::Neighbour) -> Option<Neighbour> {
        Some(Neighbour {
            id: neighbour.id.to_string(),
            link: self.name(neighbour.link)?,
            module: neighbour.module,
            rtt_us: micros(neighbour.rtt),
        })
    }
}

#[derive(Clone, Debug, PartialEq, uniffi::Record)]
pub struct LinkStatus {
    /// The module for a built-in link, and what `add_link` gave for any other.
    pub id: String,
    pub module: String,
    pub state: LinkState,
    pub reason: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, uniffi::Enum)]
pub enum LinkState {
    Up,
    Off,
    Denied,
    Failed,
}

impl From<link::LinkState> for LinkState {
    fn from(state: link::LinkState) -> Self {
        match state {
            link::LinkState::Up => Self::Up,
            link::LinkState::Off => Self::Off,
            link::LinkState::Denied => Self::Denied,
            _ => Self::Failed,
        }
    }
}

/// A list of these takes less code than a map.
#[derive(Clone, uniffi::Record)]
pub struct Refusal {
    pub limit: String,
    pub count: u64,
}

#[derive(Debug, uniffi::Record)]
pub struct Pong {
    pub rtt_us: u64,
    pub hops: u32,
}

impl From<hopweave::Pong> for Pong {
    fn from(pong: hopweave::Pong) -> Self {
        let (rtt_us, hops) = (micros(pong.rtt), pong.hops);
        Self { rtt_us, hops }
    }
}

#[derive(Debug, uniffi::Record)]
pub struct Neighbour {
    pub id: String,
    pub link: String,
    pub module: String,
    pub rtt_us: u64,
}

#[derive(Debug, uniffi::Record)]
pub struct Route {
    pub to: String,
    pub via: String,
    pub module: String,
    pub hops: u32,
    pub rtt_us: u64,
    pub in_use: bool,
}

impl From<hopweave::Route> for Route {
    fn from(route: hopweave::Route) -> Self {
        Self {
            to: route.to.to_string(),
            via: route.via.to_string(),
            module: route.module,
            hops: route.hops,
            rtt_us: micros(route.rtt),
            in_use: route.in_use,
        }
    }
}

fn micros(time: Duration) -> u64 {
    time.as_micros() as u64
}
