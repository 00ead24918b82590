//! How links use [`Backoff`]: one first pause, jitter, and a reset after a stable run.

use std::time::Duration;

use rand::RngExt;

use crate::Backoff;

const FIRST_PAUSE: Duration = Duration::from_millis(250);
const STABLE: Duration = Duration::from_secs(10);

/// Pauses that double from a quarter of a second up to `longest`.
pub const fn backoff(longest: Duration) -> Backoff {
    Backoff::new(FIRST_PAUSE, longest)
}

/// The next pause, less up to a quarter, so that nodes that failed together do not retry together.
pub fn jittered(backoff: &mut Backoff, rng: &mut impl RngExt) -> Duration {
    backoff.next_pause().mul_f64(rng.random_range(0.75..=1.0))
}

/// Resets the back-off if the last attempt `lasted` long enough to count as a success.
pub fn reset_if_stable(backoff: &mut Backoff, lasted: Duration) {
    if lasted >= STABLE {
        backoff.reset();
    }
}
