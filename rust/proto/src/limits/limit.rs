//! A bound on a count, a size or a rate.

use std::fmt;

pub(super) const KIB: usize = 1024;
pub(super) const MIB: usize = 1024 * KIB;

/// One row of the table.
#[derive(Clone, Copy, Debug)]
pub struct Limit {
    /// The most that there may be, or of a rate the most at once.
    pub most: usize,
    /// How fast the allowance comes back, if it is a rate.
    pub(super) per_second: Option<usize>,
    pub(super) in_bytes: bool,
    pub(super) row: usize,
}

impl Limit {
    pub(super) const fn count(most: usize) -> Self {
        Self {
            most,
            per_second: None,
            in_bytes: false,
            row: 0,
        }
    }

    pub(super) const fn bytes(most: usize) -> Self {
        let in_bytes = true;
        Self {
            in_bytes,
            ..Self::count(most)
        }
    }

    pub(super) const fn per_second(self, refill: usize) -> Self {
        let per_second = Some(refill);
        Self { per_second, ..self }
    }

    /// The same limit, for something that can take no more than this.
    pub fn at_most(self, most: usize, per_second: usize) -> Self {
        Self {
            most: self.most.min(most),
            per_second: self.per_second.min(Some(per_second.max(1))),
            ..self
        }
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let amount = |n: usize| match self.in_bytes {
            false => n.to_string(),
            true if n.is_multiple_of(MIB) => format!("{} MiB", n / MIB),
            true if n.is_multiple_of(KIB) => format!("{} KiB", n / KIB),
            true => format!("{n} bytes"),
        };
        f.write_str(&amount(self.most))?;
        (self.per_second.map(amount)).map_or(Ok(()), |refill| write!(f, ", then {refill} a second"))
    }
}
