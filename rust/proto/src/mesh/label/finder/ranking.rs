//! What a search looks for, and the choice among the paths that it finds.

use crate::{
    Id,
    mesh::label::{GroupId, Path},
};

/// Which routes a search may give.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RouteOptions {
    /// The fewest links in one.
    pub min_hops: u16,
    /// The most.
    pub max_hops: u16,
    /// How many routes to look for.
    pub routes: u8,
}

impl Default for RouteOptions {
    fn default() -> Self {
        Self {
            min_hops: 1,
            max_hops: 3,
            routes: 1,
        }
    }
}

/// What is being looked for.
pub(crate) struct Query {
    pub from: Id,
    pub to: Id,
    pub options: RouteOptions,
    /// The paths that the asker already has.
    pub held: Vec<Path>,
    /// Relays that have failed the asker.
    pub avoided: Vec<Id>,
    /// The asker, if not the app.
    pub group: Option<GroupId>,
}

/// The paths that fit and are new: the best, then each time the one that shares least with the
/// rest.
pub(super) fn rank(mut paths: Vec<Path>, query: &Query) -> Vec<Path> {
    let (options, held) = (query.options, &query.held);
    let lengths = usize::from(options.min_hops)..=options.max_hops.into();
    paths.retain(|path| lengths.contains(&path.hops.len()));
    let suspects = |path: &Path| path.relays().filter(|r| query.avoided.contains(r)).count();
    let fewest = paths.iter().map(suspects).min();
    let trusted = Vec::from_iter(paths.iter().filter(|path| Some(suspects(path)) == fewest));

    // A path that is held already may measure better today, and is still the same path.
    let beats = |new: &Path, old: &Path| {
        !new.has_same_links(old) && new.metric().clearly_beats(old.metric())
    };
    let improves = |path: &&Path| held.iter().all(|old| beats(path, old));
    let mut ranked = Vec::from_iter(best(&trusted, options.routes > 1).filter(improves).cloned());
    loop {
        let taken = || held.iter().chain(&ranked);
        let new = paths
            .iter()
            .filter(|path| !taken().any(|other| other.has_same_links(path)));
        let shared = |path: &Path| taken().map(|other| other.overlap(path)).sum::<usize>();
        match new.min_by_key(|path| (suspects(path), shared(path), path.metric())) {
            Some(path) => ranked.push(path.clone()),
            None => return ranked,
        }
    }
}

/// The cheapest path. If a spare is wanted, then of those about as cheap, the one that leaves the
/// most room for it: a path that cuts across the others would share a relay with each.
fn best<'a>(paths: &[&'a Path], with_spare: bool) -> Option<&'a Path> {
    let cheapest = paths.iter().map(|path| path.metric()).min()?;
    let crowding = |path: &Path| {
        let others = paths.iter().filter(|_| with_spare);
        others.map(|other| other.overlap(path)).min()
    };
    let about_as_cheap = |path: &&Path| !cheapest.clearly_beats(path.metric());
    let contenders = paths.iter().copied().filter(about_as_cheap);
    contenders.min_by_key(|path| (crowding(path), path.metric()))
}
