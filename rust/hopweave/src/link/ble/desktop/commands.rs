//! The node's commands, while they wait for the system.

use hopweave_proto::limits::{BLE_DESKTOP_ORDERS, Refusals};
use tokio::sync::{
    Notify,
    mpsc::{self, error::TrySendError},
};

/// What must be done in the command in which it was asked for.
pub enum Command {
    Scan(bool),
    Connect(String),
    Disconnect(String),
}

pub struct CommandQueue {
    queue: mpsc::Sender<Command>,
    overflow: Notify,
    refusals: Refusals,
}

impl CommandQueue {
    pub fn new(refusals: Refusals) -> (Self, mpsc::Receiver<Command>) {
        let (queue, queued) = mpsc::channel(BLE_DESKTOP_ORDERS.most);
        let commands = Self {
            queue,
            overflow: Notify::new(),
            refusals,
        };
        (commands, queued)
    }

    pub fn push(&self, command: Command) {
        if let Err(TrySendError::Full(_)) = self.queue.try_send(command) {
            self.refusals.note(BLE_DESKTOP_ORDERS);
            self.overflow.notify_one();
        }
    }

    /// Waits until a command is dropped, which shows that the system has stopped answering.
    pub async fn overflowed(&self) {
        self.overflow.notified().await;
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn a_command_too_many_is_dropped_counted_and_announced() {
        let refusals = Refusals::default();
        let (commands, queued) = CommandQueue::new(refusals.clone());
        let outcome = || {
            let announced = commands.overflowed().now_or_never().is_some();
            (queued.len(), refusals.of(BLE_DESKTOP_ORDERS), announced)
        };
        (0..BLE_DESKTOP_ORDERS.most).for_each(|_| commands.push(Command::Scan(true)));
        assert_eq!(outcome(), (BLE_DESKTOP_ORDERS.most, 0, false));
        commands.push(Command::Scan(false));
        assert_eq!(outcome(), (BLE_DESKTOP_ORDERS.most, 1, true));
    }
}
