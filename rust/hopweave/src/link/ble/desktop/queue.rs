//! The few values that wait between a call to the radio and the system.

use tokio::sync::mpsc::{self, error::TrySendError};

use crate::link::{TransmitError, ble::RadioReceiver};

const CAPACITY: usize = 8;

pub struct ValueSender(mpsc::Sender<Vec<u8>>);

pub struct ValueReceiver {
    values: mpsc::Receiver<Vec<u8>>,
    receiver: RadioReceiver,
}

pub fn queue(receiver: RadioReceiver) -> (ValueSender, ValueReceiver) {
    let (sender, values) = mpsc::channel(CAPACITY);
    (ValueSender(sender), ValueReceiver { values, receiver })
}

impl ValueSender {
    pub fn push(&self, value: &[u8]) -> Result<(), TransmitError> {
        let permit = self.0.try_reserve().map_err(|error| match error {
            TrySendError::Full(()) => TransmitError::Full,
            TrySendError::Closed(()) => TransmitError::Unreachable,
        })?;
        permit.send(value.to_vec());
        Ok(())
    }
}

impl ValueReceiver {
    /// Takes the next value, and tells the node if that made room in a full queue.
    pub async fn pop(&mut self) -> Option<Vec<u8>> {
        let value = self.values.recv().await?;
        if self.values.capacity() <= 1 {
            self.receiver.ready();
        }
        Some(value)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;
    use crate::link::ble::radio::Report;

    #[tokio::test]
    async fn a_full_queue_refuses_and_says_once_that_it_has_room() {
        let (report, reports) = mpsc::channel();
        let (sender, mut values) = queue(RadioReceiver::new(move |r| report.send(r).unwrap()));
        let taken = (0..).take_while(|&n| sender.push(&[n]).is_ok()).count();
        assert_eq!(taken, CAPACITY);
        assert_eq!(sender.push(b"more"), Err(TransmitError::Full));

        for n in (0..).take(taken) {
            assert_eq!(values.pop().await, Some(vec![n]));
        }
        let reports = Vec::from_iter(reports.try_iter());
        assert!(matches!(reports[..], [Report::Ready]), "{reports:?}");

        drop(values);
        assert_eq!(sender.push(b"late"), Err(TransmitError::Unreachable));
    }
}
