//! The death of a root: its neighbours say so, and everyone holds its last sequence down.

use std::time::Duration;

use super::{Tree, Withdrawal, election::settling_time, state::Witness};
use crate::{
    Port,
    mesh::{context::Context, frame::Frame, neighbours::Neighbours, tables::Tables},
};

/// How long the tables get to find another route to a root whose link has failed.
const SEARCH: Duration = Duration::from_secs(1);

impl Tree {
    /// Starts to suspect the root if it was on `port`, which has just failed.
    pub(super) fn watch_for_root(&mut self, cx: &Context, port: Port) {
        if let Some(heard) = self.heard.get(port).filter(|heard| heard.link.is_some())
            && let [hop] = heard.announcement.hops[..]
            && let Some(root) = self.root().filter(|&root| root == heard.announcement.root)
        {
            let due = cx.now + SEARCH;
            self.witness = Some(Witness { root, hop, due });
        }
    }

    /// Withdraws a suspected root, unless the tables show that only a link was lost. The tables can
    /// tell, because a longer route needs a new propagation id, and a dead node issues none.
    pub(super) fn withdraw_lost_root(
        &mut self,
        cx: &mut Context,
        neighbours: &Neighbours,
        tables: &Tables,
    ) {
        if let Some(Witness { root, hop, .. }) =
            self.witness.take_if(|witness| witness.due <= cx.now)
            && tables.next_hop(root.key).is_none()
        {
            let withdrawal = Withdrawal::new(&cx.key, root, hop);
            self.handle_withdrawal(cx, neighbours, None, withdrawal);
        }
    }

    pub fn handle_withdrawal(
        &mut self,
        cx: &mut Context,
        neighbours: &Neighbours,
        from: Option<Port>,
        withdrawal: Withdrawal,
    ) {
        let root = withdrawal.root;
        let news = Some(root) == self.root() && !self.hold_downs.holds(cx.now, root);
        if !news || !withdrawal.is_valid(&*cx.verifier) {
            return;
        }
        if root.key == cx.id {
            let sequence = cx.raise_epoch(0);
            return self.become_root(cx, sequence);
        }
        tracing::debug!(root = ?root.key, "the root was withdrawn");
        self.hold_downs.add(cx.now, root);
        // The parent is kept meanwhile, so the tree stands if the root proves to be alive.
        self.start_recovery(cx.now, 0, settling_time(neighbours));
        self.review.request(cx.now);
        if cx.relay {
            let frame = Frame::Withdrawal(withdrawal);
            let ports = neighbours.answering().map(|(port, _)| port);
            for port in ports.filter(|&port| Some(port) != from) {
                cx.send(port, &frame);
            }
        }
    }
}
