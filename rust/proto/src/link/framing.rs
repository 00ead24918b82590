//! Frames on a stream: a length as a varint, then that many bytes.

use std::mem;

use bytes::{Buf, BufMut, Bytes, buf::Limit};

use crate::wire::{MAX_FRAME, Malformed};

/// Seven bits in each of three bytes hold any allowed length.
const MAX_PREFIX_BITS: u32 = 21;

/// A frame's buffer is at most this many times what has arrived. The first full packet of a
/// stream's largest frame makes room for all of it.
const GROWTH: usize = 16;

/// Appends the prefix of a frame of this length.
#[inline]
pub fn put_length(out: &mut Vec<u8>, mut length: usize) {
    while length >= 0x80 {
        out.push(length as u8 | 0x80);
        length >>= 7;
    }
    out.push(length as u8);
}

/// Finds the frames in a stream's bytes.
#[derive(Default)]
pub struct Decoder {
    length: usize,
    bits: u32,
    in_body: bool,
    /// Grows as bytes arrive, never from the claimed length. Frames are copied here because a
    /// queued slice of QUIC's buffer would keep a whole batch of packets alive.
    body: Vec<u8>,
}

impl Decoder {
    /// Consumes `input` up to the end of the next frame.
    #[inline]
    pub fn decode(&mut self, input: &mut Bytes) -> Result<Option<Bytes>, Malformed> {
        while !self.in_body {
            let Ok(byte) = input.try_get_u8() else {
                return Ok(None);
            };
            self.length |= usize::from(byte & 0x7f) << self.bits;
            self.bits += 7;
            self.in_body = byte < 0x80;
            if self.length > MAX_FRAME || (!self.in_body && self.bits == MAX_PREFIX_BITS) {
                return Err(Malformed);
            }
        }
        let count = input.len().min(self.missing());
        let needed = self.body.len() + count;
        if needed > self.body.capacity() {
            let capacity = (needed * GROWTH).min(self.length);
            self.body.reserve_exact(capacity - self.body.len());
        }
        self.body.extend_from_slice(&input[..count]);
        input.advance(count);
        Ok((self.missing() == 0).then(|| mem::take(self).body.into()))
    }

    fn missing(&self) -> usize {
        self.length - self.body.len()
    }

    /// Allocated space for more of the frame, into which the stream may be read directly.
    pub fn spare(&mut self) -> Limit<&mut Vec<u8>> {
        let spare = self.missing().min(self.body.capacity() - self.body.len());
        (&mut self.body).limit(spare)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn prefix(length: usize) -> Vec<u8> {
        let mut bytes = Vec::new();
        put_length(&mut bytes, length);
        bytes
    }

    #[test]
    fn frames_survive_any_cut_of_the_stream() {
        let frames = [0, 1, 127, 128, 16_384, MAX_FRAME, 0].map(|length| vec![7; length]);
        let stream = frames.iter().flat_map(|it| [prefix(it.len()), it.clone()]);
        let stream = stream.flatten().collect::<Vec<u8>>();
        for size in [1, 2, 129, stream.len()] {
            let (mut decoder, mut decoded) = (Decoder::default(), Vec::new());
            for mut chunk in stream.chunks(size).map(Bytes::copy_from_slice) {
                while let Some(frame) = decoder.decode(&mut chunk).unwrap() {
                    decoded.push(frame);
                }
            }
            assert_eq!(decoded, frames);
        }
    }

    #[test]
    fn a_claimed_length_allocates_nothing() {
        let mut decoder = Decoder::default();
        assert_eq!(decoder.decode(&mut prefix(MAX_FRAME).into()), Ok(None));
        assert_eq!(decoder.body.capacity(), 0);
    }

    #[test]
    fn an_oversize_or_endless_length_is_refused() {
        for bytes in [prefix(MAX_FRAME + 1), vec![0x80; 20]] {
            assert_eq!(Decoder::default().decode(&mut bytes.into()), Err(Malformed));
        }
    }
}
