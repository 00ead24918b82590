//! The node's orders, while they wait for the system.

use hopweave_proto::limits::{BLE_DESKTOP_ORDERS, Refusals};
use tokio::sync::{
    Notify,
    mpsc::{self, error::TrySendError},
};

/// What must be done in the order in which it was asked for.
pub enum Order {
    Scan(bool),
    Connect(String),
    Disconnect(String),
}

pub struct Orders {
    queue: mpsc::Sender<Order>,
    overflow: Notify,
    refusals: Refusals,
}

impl Orders {
    pub fn new(refusals: Refusals) -> (Self, mpsc::Receiver<Order>) {
        let (queue, queued) = mpsc::channel(BLE_DESKTOP_ORDERS.most);
        let orders = Self {
            queue,
            overflow: Notify::new(),
            refusals,
        };
        (orders, queued)
    }

    pub fn push(&self, order: Order) {
        if let Err(TrySendError::Full(_)) = self.queue.try_send(order) {
            self.refusals.note(BLE_DESKTOP_ORDERS);
            self.overflow.notify_one();
        }
    }

    /// Waits until one has been lost. They pile up only behind a system that has stopped answering.
    pub async fn overflowed(&self) {
        self.overflow.notified().await;
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn an_order_too_many_is_dropped_counted_and_announced() {
        let refusals = Refusals::default();
        let (orders, queued) = Orders::new(refusals.clone());
        let outcome = || {
            let announced = orders.overflowed().now_or_never().is_some();
            (queued.len(), refusals.of(BLE_DESKTOP_ORDERS), announced)
        };
        (0..BLE_DESKTOP_ORDERS.most).for_each(|_| orders.push(Order::Scan(true)));
        assert_eq!(outcome(), (BLE_DESKTOP_ORDERS.most, 0, false));
        orders.push(Order::Scan(false));
        assert_eq!(outcome(), (BLE_DESKTOP_ORDERS.most, 1, true));
    }
}
