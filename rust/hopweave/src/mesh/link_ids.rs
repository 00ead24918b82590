//! Link ids that last over suspensions.

use crate::link::LinkId;

/// Translates between the app's link ids and those of one run's network, which numbers its links
/// afresh.
#[derive(Clone)]
pub(crate) struct LinkIds {
    /// The links that the run started with: the network's id, then the app's.
    pub initial: Vec<(LinkId, LinkId)>,
    /// Added to the network's id of any later link, which puts it above all ids of earlier runs.
    pub offset: u64,
}

impl LinkIds {
    pub fn for_app(&self, id: LinkId) -> LinkId {
        let initial = self.initial.iter().find(|(network, _)| *network == id);
        initial.map_or(LinkId(id.0 + self.offset), |&(_, app)| app)
    }

    pub fn for_network(&self, id: LinkId) -> LinkId {
        let initial = self.initial.iter().find(|(_, app)| *app == id);
        initial.map_or(LinkId(id.0.wrapping_sub(self.offset)), |&(network, _)| {
            network
        })
    }
}
