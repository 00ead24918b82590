//! Reading a target's input as a series of choices.

use std::{iter::from_fn, time::Duration};

/// What is left of the input. Once it is used up, every choice is zero.
pub struct Script<'a>(pub &'a [u8]);

impl<'a> Script<'a> {
    /// The next step, of so many kinds, unless the script has ended.
    pub fn step(&mut self, kinds: u8) -> Option<u8> {
        self.0.split_off_first().map(|byte| byte % kinds)
    }

    /// One byte.
    pub fn byte(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or(0)
    }

    /// A number below `count`, which is at least one.
    pub fn index(&mut self, count: usize) -> usize {
        let bytes = (count.max(2) - 1).ilog2() / 8 + 1;
        (0..bytes).fold(0, |n, _| n << 8 | usize::from(self.byte())) % count.max(1)
    }

    /// Up to a minute, and mostly far less.
    pub fn pause(&mut self) -> Duration {
        Duration::from_millis(1 << (self.byte() % 17))
    }

    /// Up to 255 bytes.
    pub fn piece(&mut self) -> &'a [u8] {
        let length = usize::from(self.byte()).min(self.0.len());
        self.0.split_off(..length).unwrap_or_default()
    }

    /// All the rest, in pieces.
    pub fn pieces(mut self) -> Vec<&'a [u8]> {
        from_fn(|| (!self.0.is_empty()).then(|| self.piece())).collect()
    }

    /// `original`, with one thing done to it.
    pub fn tamper(&mut self, original: &[u8]) -> Vec<u8> {
        let (before, after) = original.split_at(self.index(original.len()));
        let without = |count: usize| after.get(count..).unwrap_or_default();
        match self.byte() % 8 {
            0 => [before, &[self.byte()], without(1)].concat(),
            1 => [before, &[self.byte() % 4], without(1)].concat(),
            2 => [before, self.piece(), after].concat(),
            3 => [before, without(self.byte().into())].concat(),
            // The largest varint of each width, in place of a small one.
            4 => {
                let (ones, last) = [(2, 0x03), (4, 0x0f), (9, 0x01)][self.index(3)];
                [before, &[0xff; 9][..ones], &[last], without(1)].concat()
            }
            // One key in place of another.
            5 => {
                let source = &original[self.index(original.len())..];
                let key = &source[..source.len().min(32)];
                [before, key, without(key.len())].concat()
            }
            6 => [before, self.piece()].concat(),
            _ => self.piece().to_vec(),
        }
    }
}
