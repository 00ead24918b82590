//! What mail asks of the layer above it.

use super::{Age, Broadcast, Content, Kind, MessageId, Outbox, Outcome, Pair, Store};
use crate::Features;

/// Gives messages their meaning. Mail calls it inside the batch's transaction.
pub trait UpperLayer<S: Store>: Default {
    /// The features that this node announces in its sessions.
    fn features(&self) -> Features;

    /// The features that a peer must announce before it is sent this kind of content.
    fn needs(&self, kind: Kind) -> Features;

    /// Takes the peer's next message, in order. Returns `false` if there is no room for it, which
    /// leaves it unconfirmed.
    fn handle_message(
        &mut self,
        outbox: &mut Outbox<S>,
        pair: Pair,
        id: MessageId,
        content: &Content,
    ) -> Result<bool, S::Error>;

    /// Takes a message out of the stored outbox, because it was confirmed or given up. A receipt
    /// can repeat, follow a failure, or name a message that was never sent.
    fn handle_outcome(
        &mut self,
        outbox: &mut Outbox<S>,
        pair: Pair,
        id: MessageId,
        outcome: Outcome,
    ) -> Result<(), S::Error>;

    /// Takes a broadcast that is new to this node.
    fn handle_broadcast(
        &mut self,
        outbox: &mut Outbox<S>,
        broadcast: &Broadcast,
    ) -> Result<(), S::Error>;

    /// Does what has fallen due. Mail calls it in every batch.
    fn handle_timeout(&mut self, _outbox: &mut Outbox<S>) -> Result<(), S::Error> {
        Ok(())
    }

    /// When something next falls due.
    fn poll_timeout(&self, _store: &S) -> Result<Option<Age>, S::Error> {
        Ok(None)
    }

    /// Forgets whatever a rolled-back batch did.
    fn roll_back(&mut self) {}
}
