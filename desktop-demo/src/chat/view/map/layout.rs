//! Where each node goes on the map.
//!
//! A route tells only its first hop and its length. So each neighbour gets a sector around this
//! node, and whoever is reached through it stands in that sector, further out for each hop.

use std::{collections::BTreeMap, f64::consts::TAU};

use hopweave::{Id, Route};

pub type Point = (f64, f64);

/// The widest sector, so that nodes reached through a neighbour are drawn behind it.
const WIDEST: f64 = TAU / 4.0;
/// Where the first sector begins. It keeps a line of nodes off the axes, where names would collide.
const TILT: f64 = TAU / 14.0;

pub struct Place<'a> {
    pub id: Id,
    pub at: Point,
    /// Where the line to it starts.
    pub from: Point,
    /// The module of that line, if it starts at this node.
    pub module: Option<&'a str>,
    /// Whether that line is one link, and hides no relay.
    pub direct: bool,
}

/// The places around this node, which is at the origin. Neighbours come first.
pub fn arrange(routes: &BTreeMap<Id, Route>) -> Vec<Place<'_>> {
    let gateways = BTreeMap::from_iter(routes.values().map(|it| (it.via, it.module.as_str())));
    let far = Vec::from_iter(routes.values().filter(|it| !gateways.contains_key(&it.to)));
    let share = TAU / (gateways.len() + far.len()) as f64;
    let polar = |radius: f64, angle: f64| (radius * angle.cos(), radius * angle.sin());

    let (mut places, mut start) = (Vec::new(), TILT);
    for (&id, &module) in &gateways {
        let behind = Vec::from_iter(far.iter().filter(|route| route.via == id));
        let sector = share * (1 + behind.len()) as f64;
        let (middle, fan) = (start + sector / 2.0, sector.min(WIDEST));
        let gateway = polar(1.0, middle);
        places.push(Place {
            id,
            at: gateway,
            from: (0.0, 0.0),
            module: Some(module),
            direct: true,
        });
        for (n, route) in behind.iter().enumerate() {
            let turn = (n as f64 + 0.5) / behind.len() as f64 - 0.5;
            places.push(Place {
                id: route.to,
                at: polar(
                    f64::from(route.hops.max(2)).log2() + 1.0,
                    middle + turn * fan,
                ),
                from: gateway,
                module: None,
                direct: route.hops <= 2,
            });
        }
        start += sector;
    }
    places.sort_by_key(|place| place.module.is_none());
    places
}
