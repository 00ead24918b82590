//! Every bound that a node enforces, and a count of what each has turned away.

mod rate;
mod table;

use std::{
    fmt,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

pub use self::{
    rate::{Bucket, Limiter},
    table::*,
};

const KIB: usize = 1024;
const MIB: usize = 1024 * KIB;

/// One row of the table.
#[derive(Clone, Copy, Debug)]
pub struct Limit {
    /// The most that there may be, or of a rate the most at once.
    pub most: usize,
    /// How fast the allowance comes back, if it is a rate.
    per_second: Option<usize>,
    in_bytes: bool,
    row: usize,
}

impl Limit {
    const fn count(most: usize) -> Self {
        Self {
            most,
            per_second: None,
            in_bytes: false,
            row: 0,
        }
    }

    const fn bytes(most: usize) -> Self {
        let in_bytes = true;
        Self {
            in_bytes,
            ..Self::count(most)
        }
    }

    const fn per_second(self, refill: usize) -> Self {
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

    /// The name under which apps read its count.
    pub fn name(self) -> String {
        NAMES[self.row].to_lowercase()
    }

    /// Its row in the manual.
    pub fn describe(self) -> String {
        let (name, Row { what, beyond, .. }) = (self.name(), &ROWS[self.row]);
        format!("| `{name}` | {self} | {what} | {beyond} |")
    }

    /// All the limits.
    pub fn all() -> impl Iterator<Item = Self> {
        ROWS.iter().map(|row| row.limit)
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

/// A limit with the manual's words for it. A node uses none of this, so the linker leaves it out.
struct Row {
    limit: Limit,
    what: &'static str,
    beyond: &'static str,
}

/// How often each limit has been met. Clones share the counts.
#[derive(Clone)]
pub struct Refusals(Arc<[AtomicU64; NAMES.len()]>);

impl Default for Refusals {
    fn default() -> Self {
        Self(Arc::new([const { AtomicU64::new(0) }; NAMES.len()]))
    }
}

impl Refusals {
    /// Counts one refusal.
    pub fn note(&self, limit: Limit) {
        self.0[limit.row].fetch_add(1, Relaxed);
    }

    /// Counts a refusal unless `allowed`, which it returns.
    pub fn check(&self, limit: Limit, allowed: bool) -> bool {
        if !allowed {
            self.note(limit);
        }
        allowed
    }

    /// Whether there may be that many, or that much. If not, it counts a refusal.
    pub fn allow(&self, limit: Limit, amount: usize) -> bool {
        self.check(limit, amount <= limit.most)
    }

    /// The count so far.
    pub fn of(&self, limit: Limit) -> u64 {
        self.0[limit.row].load(Relaxed)
    }

    /// The limits that have been met, by name, and how often.
    pub fn by_name(&self) -> impl Iterator<Item = (String, u64)> {
        let counts = self.0.iter().map(|count| count.load(Relaxed));
        let met = NAMES.iter().zip(counts).filter(|&(_, count)| count > 0);
        met.map(|(name, count)| (name.to_lowercase(), count))
    }
}

impl fmt::Debug for Refusals {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.by_name()).finish()
    }
}
