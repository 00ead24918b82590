//! Reading events, without losing one to a cancelled call.

use std::sync::Arc;

use hopweave::Events;

use crate::{
    cancel::{Canceller, cancellable},
    error::{Result, shield},
    event::{Event, convert},
    shared::SharedNode,
    slot::{Slot, SlotGuard},
};

#[derive(Clone, uniffi::Record)]
pub struct Delivery {
    /// What to pass to `handled`.
    pub serial: u64,
    /// The cursor just after the last durable event, this one included.
    pub cursor: u64,
    pub event: Event,
}

/// A node's events. It waits while the node is suspended, and keeps the node alive.
#[derive(uniffi::Object)]
pub struct Subscription {
    shared: Arc<SharedNode>,
    slot: Arc<Slot<Delivery>>,
    /// Whether `handled` moves the node's stored cursor.
    is_main: bool,
}

impl Subscription {
    pub(crate) fn start(
        shared: &Arc<SharedNode>,
        events: Events,
        is_main: bool,
    ) -> Result<Arc<Self>> {
        let (shared, slot) = (shared.clone(), Slot::new());
        let task = fill(shared.clone(), SlotGuard(slot.clone()), events);
        shared.engine.spawn(task)?;
        Ok(Arc::new(Self {
            shared,
            slot,
            is_main,
        }))
    }
}

#[uniffi::export]
impl Subscription {
    /// Waits for an event, and gives the same one again until it is `handled`. Gives nothing once
    /// the node has stopped.
    pub async fn next(&self, cancel: Option<Arc<Canceller>>) -> Result<Option<Delivery>> {
        match cancellable(cancel, self.slot.peek(Delivery::clone)).await {
            _ if self.shared.engine.is_closed() => Ok(None),
            result => result,
        }
    }

    /// Says that the app has had this delivery. Any but the current one is ignored.
    pub fn handled(&self, serial: u64) {
        let is_current = |delivery: &mut Delivery| delivery.serial == serial;
        let taken = self.slot.take_with(|item| item.take_if(is_current));
        if let Some(delivery) = taken.filter(|_| self.is_main) {
            shield(|| self.shared.node.mark_handled(delivery.cursor.into()));
        }
    }

    /// Ends it, as releasing it does. The node's own subscription ends only with the node.
    pub fn end(&self) {
        if !self.is_main {
            self.slot.discard(Ok(()));
        }
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        self.slot.discard(Ok(()));
    }
}

/// Moves each event into the slot, until the slot or the events end.
async fn fill(shared: Arc<SharedNode>, slot: SlotGuard<Delivery>, mut events: Events) {
    let deliver = async {
        let mut serial = 0;
        // Reading ahead of the host would tell it of states that are no longer true.
        while let Ok(true) = slot.emptied().await
            && let Some(event) = events.next().await
        {
            if let Some(event) = convert(event, &shared.links) {
                serial += 1;
                let cursor = events.cursor().into();
                slot.offer(Delivery {
                    serial,
                    cursor,
                    event,
                });
            }
        }
    };
    tokio::select! {
        _ = slot.ended() => {}
        () = deliver => slot.discard(Ok(())),
    }
}
