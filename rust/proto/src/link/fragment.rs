//! Fragmentation and reassembly of packets that do not fit a link's datagrams.
//!
//! A fragment's first byte is `10LNNNNN`: whether it is the last, and its packet's number. Its
//! second is its index in the packet. There is no retransmission here: QUIC sees a lost packet.

use std::{collections::VecDeque, ops::Range, time::Duration};

use crate::Time;

const HEADER: usize = 2;

const KIND_MASK: u8 = 0b1100_0000;
const KIND: u8 = 0b1000_0000;
const LAST: u8 = 0b0010_0000;
const NUMBERS: u8 = 32;

/// The largest packet that is reassembled.
pub const MAX_PACKET: usize = 1472;

/// How many packets from one address may be incomplete, and how far apart their numbers may be.
const WINDOW: u8 = 8;

/// After this long without a fragment, a packet's number may have come round again.
const MAX_AGE: Duration = Duration::from_secs(30);

/// Whether a datagram is a fragment, and not a beacon or a whole packet.
pub fn is_fragment(datagram: &[u8]) -> bool {
    datagram.first().is_some_and(|it| it & KIND_MASK == KIND)
}

/// The fragments of `packet`, each of at most `size` bytes.
pub fn split(packet: &[u8], number: u8, size: usize) -> VecDeque<Vec<u8>> {
    let pieces = packet.chunks(size - HEADER);
    let count = pieces.len();
    let fragment = |(index, piece): (usize, &[u8])| {
        let last = if index + 1 == count { LAST } else { 0 };
        [&[KIND | last | (number % NUMBERS), index as u8], piece].concat()
    };
    pieces.enumerate().map(fragment).collect()
}

/// The incomplete packets from one address, oldest first.
#[derive(Default)]
pub struct Reassembly(Vec<Partial>);

struct Partial {
    number: u8,
    touched: Time,
    last: Option<u8>,
    /// In order of arrival.
    bytes: Vec<u8>,
    /// In order of index: where in `bytes` each piece is.
    pieces: Vec<(u8, Range<u16>)>,
}

impl Reassembly {
    /// Takes a fragment, and returns the packet that it completes.
    pub fn add(&mut self, fragment: &[u8], now: Time) -> Option<Vec<u8>> {
        let (&[flags, index], piece) = fragment.split_first_chunk()?;
        let at = self.find(flags % NUMBERS, now);
        let partial = &mut self.0[at];
        let position = partial.pieces.binary_search_by_key(&index, |it| it.0);
        let (position, start) = (position.err()?, partial.bytes.len());
        if start + piece.len() > MAX_PACKET {
            self.0.remove(at);
            return None;
        }
        partial.touched = now;
        partial.bytes.extend_from_slice(piece);
        let range = start as u16..partial.bytes.len() as u16;
        partial.pieces.insert(position, (index, range));
        if flags & LAST != 0 {
            partial.last = Some(index);
        }
        partial.is_whole().then(|| self.0.remove(at).join())
    }

    fn find(&mut self, number: u8, now: Time) -> usize {
        self.0.retain(|partial| {
            let ahead = number.wrapping_sub(partial.number) % NUMBERS;
            ahead.min(NUMBERS - ahead) <= WINDOW && now - partial.touched < MAX_AGE
        });
        if let Some(at) = self.0.iter().position(|it| it.number == number) {
            return at;
        }
        if self.0.len() == usize::from(WINDOW) {
            self.0.remove(0);
        }
        self.0.push(Partial {
            number,
            touched: now,
            last: None,
            bytes: Vec::new(),
            pieces: Vec::new(),
        });
        self.0.len() - 1
    }
}

impl Partial {
    fn is_whole(&self) -> bool {
        let highest = self.pieces.last().map(|it| it.0);
        highest == self.last && highest.map(usize::from) == self.pieces.len().checked_sub(1)
    }

    fn join(self) -> Vec<u8> {
        let mut packet = Vec::with_capacity(self.bytes.len());
        for (_, range) in self.pieces {
            packet.extend_from_slice(&self.bytes[range.start.into()..range.end.into()]);
        }
        packet
    }
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};
    use rand::{SeedableRng, rngs::StdRng, seq::SliceRandom};

    use super::*;

    fn packet(number: u8) -> Vec<u8> {
        (0..1200).map(|at| (at as u8) ^ number).collect()
    }

    fn add_all(to: &mut Reassembly, fragments: impl IntoIterator<Item = Vec<u8>>) -> Vec<Vec<u8>> {
        let add = |fragment: Vec<u8>| to.add(&fragment, Time::ZERO);
        fragments.into_iter().filter_map(add).collect()
    }

    #[test]
    fn shuffled_fragments_of_several_packets_come_together() {
        let numbers = [30, 31, 32, 33];
        let fragments = numbers.map(|number| split(&packet(number), number, 20));
        let mut fragments: Vec<_> = fragments.into_iter().flatten().collect();
        assert!(fragments.iter().all(|it| it.len() <= 20 && is_fragment(it)));
        fragments.shuffle(&mut StdRng::seed_from_u64(1));
        let mut packets = add_all(&mut Reassembly::default(), fragments);
        packets.sort();
        assert_eq!(packets, numbers.map(packet));
    }

    #[test]
    fn a_doubled_fragment_counts_once() {
        let mut fragments = split(&packet(0), 0, 20);
        fragments.push_front(fragments[5].clone());
        assert_eq!(add_all(&mut Reassembly::default(), fragments), [packet(0)]);
    }

    #[test]
    fn what_a_loss_left_over_does_not_spoil_the_next_packet_with_that_number() {
        let mut reassembly = Reassembly::default();
        let damaged = split(&packet(0), 0, 20).split_off(1);
        assert!(add_all(&mut reassembly, damaged).is_empty());
        for number in 1..=NUMBERS {
            let fragments = split(&packet(number), number, 20);
            assert_eq!(add_all(&mut reassembly, fragments), [packet(number)]);
        }
    }

    #[test]
    fn a_packet_may_have_its_largest_size_and_not_a_byte_more() {
        for (size, whole) in [(MAX_PACKET, 1), (MAX_PACKET + 1, 0)] {
            let fragments = split(&vec![0; size], 0, 100);
            assert_eq!(add_all(&mut Reassembly::default(), fragments).len(), whole);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]
        #[test]
        fn any_input_leaves_reassembly_bounded(
            fragments in prop::collection::vec(prop::collection::vec(any::<u8>(), 0..600), 0..40),
        ) {
            let mut reassembly = Reassembly::default();
            let packets = add_all(&mut reassembly, fragments);
            prop_assert!(packets.iter().all(|it| it.len() <= MAX_PACKET));
            prop_assert!(reassembly.0.len() <= usize::from(WINDOW));
            prop_assert!(reassembly.0.iter().all(|it| it.bytes.len() <= MAX_PACKET));
        }
    }
}
