//! What the app can see of the mesh.

use std::time::Duration;

use hopweave_proto::{Id, mesh};

use crate::link::LinkId;

/// A connection to a node in direct range. A node that is in range on two links has two.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Neighbour {
    /// The id that it proved.
    pub id: Id,
    /// The link that it is on.
    pub link: LinkId,
    /// That link's module, such as `lan`.
    pub module: String,
    /// The round-trip time.
    pub rtt: Duration,
}

/// The best route to a nearby user that starts on one module.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Route {
    /// The user.
    pub to: Id,
    /// The neighbour that it starts with.
    pub via: Id,
    /// The module of the link to that neighbour.
    pub module: String,
    /// How many links it has.
    pub hops: u32,
    /// The sum of their round-trip times.
    pub rtt: Duration,
    /// Whether packets take it. A user's other routes are fallbacks.
    pub in_use: bool,
}

impl Route {
    pub(super) fn new(route: &mesh::Route) -> Self {
        Self {
            to: route.destination,
            via: route.gateway,
            module: route.module.name.to_string(),
            hops: route.metric.hops.into(),
            rtt: route.metric.rtt(),
            in_use: route.in_use,
        }
    }
}

/// The answer to a ping, signed by the user that was pinged.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pong {
    /// The time there and back.
    pub rtt: Duration,
    /// The links crossed on the way there.
    pub hops: u32,
}
