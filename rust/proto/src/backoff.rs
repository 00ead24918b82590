//! Exponential back-off.

use std::time::Duration;

/// Pauses that grow from one failure to the next, up to a limit.
#[derive(Clone, Copy, Debug)]
pub struct Backoff {
    first: Duration,
    longest: Duration,
    factor: u32,
    failures: u32,
}

impl Backoff {
    /// Pauses that start at `first` and double up to `longest`.
    pub const fn new(first: Duration, longest: Duration) -> Self {
        Self {
            first,
            longest,
            factor: 2,
            failures: 0,
        }
    }

    /// Multiplies each pause by `factor` instead of 2.
    #[must_use]
    pub const fn with_factor(self, factor: u32) -> Self {
        Self { factor, ..self }
    }

    /// The pause that follows so many earlier ones, for a caller that counts them itself.
    pub fn nth(&self, failures: u32) -> Duration {
        let growth = self.factor.saturating_pow(failures);
        self.first.saturating_mul(growth).min(self.longest)
    }

    /// The pause that follows `previous`, for a caller whose limits change from one pause to the
    /// next. Zero is followed by the first pause.
    pub fn after(&self, previous: Duration) -> Duration {
        let grown = previous.saturating_mul(self.factor);
        grown.max(self.first).min(self.longest)
    }

    /// Counts a failure, and returns the pause to leave after it.
    pub fn next_pause(&mut self) -> Duration {
        let pause = self.nth(self.failures);
        self.failures = self.failures.saturating_add(1);
        pause
    }

    /// Starts again from the first pause.
    pub fn reset(&mut self) {
        self.failures = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pauses_grow_to_the_limit_and_start_again_after_a_reset() {
        let seconds = Duration::from_secs;
        let mut backoff = Backoff::new(seconds(2), seconds(100)).with_factor(4);
        let pauses = [(); 5].map(|()| backoff.next_pause());
        assert_eq!(pauses, [2, 8, 32, 100, 100].map(seconds));
        assert_eq!(backoff.nth(u32::MAX), seconds(100));
        let after = [0, 3, 50].map(|previous| backoff.after(seconds(previous)));
        assert_eq!(after, [2, 12, 100].map(seconds));
        backoff.reset();
        assert_eq!(backoff.next_pause(), seconds(2));
    }
}
