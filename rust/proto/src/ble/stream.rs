//! A reliable stream of records, over values that may be reordered or, rarely, dropped.
//!
//! Its window is the only flow control on platforms that accept any number of values.

use std::{
    collections::{BTreeMap, VecDeque},
    time::Duration,
};

use super::{
    context::Timer,
    frame::{GattFrame, NUMBERS},
};
use crate::{Time, limits::BLE_RECORD, wire::Malformed};

/// The longest record, which a QUIC packet never exceeds.
pub const MAX_RECORD: usize = BLE_RECORD.most;

/// The most fragments that may be unacknowledged.
const WINDOW: u8 = 32;
const MIN_WINDOW: usize = 2;

/// The window widens while acknowledgements are quicker than this, and narrows while they are
/// slower, so that a queue inside the platform stays this short.
const TARGET_DELAY: Duration = Duration::from_millis(1200);

const ACK_EVERY: u8 = WINDOW / 4;
const ACK_DELAY: Duration = Duration::from_millis(500);

/// A fragment that others have overtaken by this long is taken to be lost.
const REORDERING: Duration = Duration::from_millis(150);
const ASK_AGAIN: Duration = Duration::from_secs(1);

/// The retransmission time-out. It is long, since a queue in the platform is far likelier than a
/// loss.
const RESEND_AFTER: Duration = Duration::from_secs(8);

/// A peer that acknowledges nothing for this long is gone, whatever the radio says.
const STALL_TIMEOUT: Duration = Duration::from_secs(20);

const LENGTH_BITS: u16 = 12;

/// How many steps it is from one fragment number to another.
fn distance(from: u8, to: u8) -> u8 {
    to.wrapping_sub(from) % NUMBERS
}

#[derive(Default)]
pub struct SendHalf {
    fragment_size: usize,
    unsent: VecDeque<u8>,
    window: usize,
    /// With the time at which each was first sent.
    unacknowledged: VecDeque<(Time, Vec<u8>)>,
    /// The number of the first unacknowledged fragment.
    oldest: u8,
    waiting_since: Time,
    resend_at: Time,
}

impl SendHalf {
    pub fn new(fragment_size: usize) -> Self {
        Self {
            fragment_size,
            window: ACK_EVERY.into(),
            ..Self::default()
        }
    }

    /// The buffer holds just enough to fill each fragment, because nothing urgent can overtake it.
    pub fn has_room(&self) -> bool {
        self.unsent.len() < 2 * self.fragment_size
    }

    /// Whether the buffer holds more than datagrams alone can put there.
    pub fn is_overfull(&self) -> bool {
        self.unsent.len() > 2 * (self.fragment_size + MAX_RECORD)
    }

    pub fn push(&mut self, kind: u8, record: &[u8]) {
        let head = u16::from(kind) << LENGTH_BITS | record.len() as u16;
        self.unsent.extend(head.to_be_bytes().iter().chain(record));
    }

    pub fn poll_fragment(&mut self, timer: &mut Timer) -> Option<GattFrame> {
        if let Some((_, data)) = self.unacknowledged.front()
            && timer.reached(self.resend_at)
        {
            self.resend_at = timer.after(RESEND_AFTER);
            let (number, data) = (self.oldest, data.clone());
            return Some(GattFrame::Fragment { number, data });
        }
        let in_flight = self.unacknowledged.len() as u8;
        if self.unsent.is_empty() || self.unacknowledged.len() >= self.window {
            return None;
        }
        if in_flight == 0 {
            self.waiting_since = timer.now;
            self.resend_at = timer.after(RESEND_AFTER);
        }
        let size = self.fragment_size.min(self.unsent.len());
        let data = Vec::from_iter(self.unsent.drain(..size));
        self.unacknowledged.push_back((timer.now, data.clone()));
        let number = (self.oldest + in_flight) % NUMBERS;
        Some(GattFrame::Fragment { number, data })
    }

    pub fn handle_ack(&mut self, next: u8, missing: bool, now: Time) {
        let count = usize::from(distance(self.oldest, next));
        if (1..=self.unacknowledged.len()).contains(&count) {
            self.window = match now - self.unacknowledged[0].0 < TARGET_DELAY {
                true => (self.window + count).min(WINDOW.into()),
                false => self.window.saturating_sub(count).max(MIN_WINDOW),
            };
            self.unacknowledged.drain(..count);
            self.oldest = next;
            self.waiting_since = now;
            self.resend_at = now + RESEND_AFTER;
        }
        if missing && next == self.oldest {
            self.resend_at = now;
        }
    }

    pub fn is_stalled(&self, timer: &mut Timer) -> bool {
        !self.unacknowledged.is_empty() && timer.reached(self.waiting_since + STALL_TIMEOUT)
    }
}

#[derive(Default)]
pub struct RecvHalf {
    next: u8,
    early: BTreeMap<u8, Vec<u8>>,
    bytes: Vec<u8>,
    unacknowledged: u8,
    ack_at: Option<Time>,
    missing_at: Option<Time>,
}

impl RecvHalf {
    pub fn handle_fragment(&mut self, number: u8, data: Vec<u8>, now: Time) {
        // A repeat is acknowledged too, since it shows that an acknowledgement was lost.
        self.ack_at.get_or_insert(now + ACK_DELAY);
        if distance(self.next, number) < WINDOW {
            self.early.insert(number, data);
        }
        while let Some(data) = self.early.remove(&self.next) {
            self.bytes.extend(data);
            self.next = (self.next + 1) % NUMBERS;
            self.unacknowledged = self.unacknowledged.saturating_add(1);
            self.missing_at = None;
        }
        if !self.early.is_empty() {
            self.missing_at.get_or_insert(now + REORDERING);
        }
    }

    /// The next whole record and its kind, or an error if the record is too long.
    pub fn poll_record(&mut self) -> Result<Option<(u8, Vec<u8>)>, Malformed> {
        let Some((&head, rest)) = self.bytes.split_first_chunk() else {
            return Ok(None);
        };
        let head = u16::from_be_bytes(head);
        let length = usize::from(head % (1 << LENGTH_BITS));
        if length > MAX_RECORD {
            return Err(Malformed);
        }
        let Some((record, rest)) = rest.split_at_checked(length) else {
            return Ok(None);
        };
        let record = record.to_vec();
        self.bytes = rest.to_vec();
        Ok(Some(((head >> LENGTH_BITS) as u8, record)))
    }

    pub fn poll_ack(&mut self, timer: &mut Timer) -> Option<GattFrame> {
        let missing = self.missing_at.is_some_and(|at| timer.reached(at));
        if missing {
            self.missing_at = Some(timer.after(ASK_AGAIN));
        }
        let due = self.ack_at.is_some_and(|at| timer.reached(at));
        (missing || due || self.unacknowledged >= ACK_EVERY).then(|| {
            self.unacknowledged = 0;
            self.ack_at = None;
            let next = self.next;
            GattFrame::Ack { next, missing }
        })
    }
}

#[cfg(test)]
mod tests {
    use std::iter::from_fn;

    use proptest::prelude::*;
    use rand::{RngExt, SeedableRng, rngs::StdRng, seq::SliceRandom};

    use super::{super::tests::seeded_cases, *};

    #[test]
    fn no_more_than_a_window_is_sent_to_a_silent_peer_and_then_it_is_given_up() {
        let mut timer = Timer::at(Time::ZERO);
        let mut sender = SendHalf::new(16);
        sender.push(0, &[7; 1200]);
        assert_eq!(from_fn(|| sender.poll_fragment(&mut timer)).count(), 8);
        assert!(!sender.has_room() && !sender.is_stalled(&mut timer));
        assert!(sender.is_stalled(&mut Timer::at(timer.now + STALL_TIMEOUT)));
    }

    #[test]
    fn the_window_follows_the_delay_of_acknowledgements() {
        let mut timer = Timer::at(Time::ZERO);
        let (mut sender, mut next) = (SendHalf::new(16), 0);
        (0..4).for_each(|_| sender.push(0, &[7; 1200]));
        let windows = [100, 100, 100, 100, 2000, 2000, 100, 100].map(|delay| {
            let count = from_fn(|| sender.poll_fragment(&mut timer)).count() as u8;
            next = (next + count) % NUMBERS;
            timer.now = timer.now + Duration::from_millis(delay);
            sender.handle_ack(next, false, timer.now);
            count
        });
        assert_eq!(windows, [8, 16, 32, 32, 32, 2, 2, 4]);
    }

    #[test]
    fn a_record_that_is_too_long_is_refused_before_it_is_stored() {
        let mut receiver = RecvHalf::default();
        receiver.handle_fragment(0, vec![0x0f, 0xff], Time::ZERO);
        assert!(receiver.poll_record().is_err());
    }

    proptest! {
        #![proptest_config(seeded_cases(32))]
        #[test]
        fn records_arrive_once_and_in_order_despite_loss_and_reordering(
            lengths in prop::collection::vec(0..=MAX_RECORD, 1..8),
            seed: u64,
        ) {
            let (mut rng, mut now) = (StdRng::seed_from_u64(seed), Time::ZERO);
            let (mut sender, mut receiver) = (SendHalf::new(16), RecvHalf::default());
            let record = |length| (length as u8 % 16, (0..length).map(|_| rng.random()).collect());
            let sent: Vec<(u8, Vec<u8>)> = lengths.into_iter().map(record).collect();
            sent.iter().for_each(|(kind, record)| sender.push(*kind, record));
            let mut received = Vec::new();
            for _ in 0..5000 {
                now = now + Duration::from_millis(100);
                let mut timer = Timer::at(now);
                let mut frames = Vec::from_iter(from_fn(|| sender.poll_fragment(&mut timer)));
                frames.extend(receiver.poll_ack(&mut timer));
                frames.shuffle(&mut rng);
                for frame in frames.into_iter().filter(|_| rng.random_bool(0.9)) {
                    match frame {
                        GattFrame::Fragment { number, data } => receiver.handle_fragment(number, data, now),
                        GattFrame::Ack { next, missing } => sender.handle_ack(next, missing, now),
                        other => panic!("{other:?}"),
                    }
                }
                received.extend(from_fn(|| receiver.poll_record().unwrap()));
            }
            prop_assert_eq!(received, sent);
        }
    }
}
