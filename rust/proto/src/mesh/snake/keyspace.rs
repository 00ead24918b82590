//! Routing by key: at each hop, head for the lowest known key that is not below the target.

use super::{Knowledge, Snake, Watermark};
use crate::{
    Id, Port,
    mesh::{context::Context, tables::Tables, tree::Tree},
};

/// Which key a frame is looking for.
#[derive(Clone, Copy)]
pub(crate) enum Seek {
    /// This one, or failing that the nearest above it.
    Key(Id),
    /// The nearest above this one.
    Above(Id),
}

/// What to do with a frame that is routed by key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    Forward(Port),
    /// No known key is nearer than ours.
    DeadEnd,
    /// We know less than the last hop promised, or are outside any tree.
    Lost,
}

/// What the snake may draw on besides its own paths.
#[derive(Clone, Copy)]
pub(crate) struct Surroundings<'a> {
    pub tree: &'a Tree,
    pub tables: Option<&'a Tables>,
}

impl<'a> Surroundings<'a> {
    pub fn new(tree: &'a Tree, tables: &'a Tables) -> Self {
        Self {
            tree,
            tables: Some(tables),
        }
    }
}

impl Snake {
    /// Picks the next hop, and lowers the watermark to match.
    pub fn step(
        &self,
        cx: &Context,
        around: Surroundings<'_>,
        seek: Seek,
        watermark: &mut Option<Watermark>,
    ) -> Step {
        let Some((mut best, port)) = self.nearest(cx, around, seek) else {
            // The root is the highest key: whatever is above everything ends there.
            return match around.tree.position().filter(|_| watermark.is_none()) {
                Some(position) => position.parent.map_or(Step::DeadEnd, Step::Forward),
                None => Step::Lost,
            };
        };
        if watermark.is_some_and(|promised| best > promised) {
            return Step::Lost;
        }
        if let Knowledge::Ancestor(distance) = &mut best.knowledge {
            *distance -= 1;
        }
        *watermark = Some(best);
        port.map_or(Step::DeadEnd, Step::Forward)
    }

    /// The best key that we know a way to, and the first port of that way.
    pub(super) fn nearest(
        &self,
        cx: &Context,
        Surroundings { tree, tables }: Surroundings<'_>,
        seek: Seek,
    ) -> Option<(Watermark, Option<Port>)> {
        let (Seek::Key(from) | Seek::Above(from)) = seek;
        let fits = |key: Id| key > from || key == from && matches!(seek, Seek::Key(_));

        let own = (cx.relay && fits(cx.id)).then_some((cx.id, Knowledge::Own, None));
        let table = tables
            .and_then(|tables| tables.relays_from(from).find(|&(key, _)| fits(key)))
            .map(|(key, port)| (key, Knowledge::Table, Some(port)));
        let ancestor = tree
            .ancestors_from(from)
            .find(|a| fits(a.key))
            .map(|a| (a.key, Knowledge::Ancestor(a.distance), Some(a.port)));
        let path = (self.paths.from(from))
            .find(|(name, path)| fits(name.source) && path.source_port.is_some())
            .map(|(name, path)| (name.source, Knowledge::Path(name.id), path.source_port));

        let (key, knowledge, port) = [own, table, ancestor, path].into_iter().flatten().min()?;
        Some((Watermark { key, knowledge }, port))
    }
}
