//! A connection's round-trip time, steady enough to route by.

use std::{collections::VecDeque, time::Duration};

use crate::Speed;

const SAMPLES: usize = 7;
/// The fewest that have a median worth the name.
const FIRST_SAMPLES: usize = 3;

/// The least that the settled figure falls by, and rises by. A busy processor or a dozing radio
/// only ever adds time, and following that would change routes across the mesh for no gain.
const LEAST_FALL: Duration = Duration::from_millis(1);
const LEAST_RISE: Duration = Duration::from_millis(5);

/// The last few measurements, and the figure that routing uses.
#[derive(Debug)]
pub(super) struct Rtt {
    speed: Speed,
    samples: VecDeque<Duration>,
    settled: Duration,
    long: Duration,
}

impl Rtt {
    /// Starts from the handshake's estimate, which the first measurement replaces.
    pub fn new(estimate: Duration, speed: Speed) -> Self {
        Self {
            speed,
            samples: VecDeque::with_capacity(SAMPLES),
            settled: estimate,
            long: estimate,
        }
    }

    /// Takes a measurement, and says whether the settled figure moved.
    ///
    /// The median ignores the odd retransmission, which would drag an average for a minute. On a
    /// slow link most samples include a wait behind routing's own frames, and routing by those
    /// would cause more such frames, so the least is taken.
    pub fn record(&mut self, sample: Duration) -> bool {
        if self.samples.len() == SAMPLES {
            self.samples.pop_front();
        }
        self.samples.push_back(sample);
        let mut sorted = Vec::from(self.samples.clone());
        sorted.sort_unstable();
        self.long = sorted[sorted.len().saturating_sub(2)];
        let typical = match self.speed {
            Speed::Slow => sorted[0],
            _ => sorted[(sorted.len() - 1) / 2],
        };
        let moved = self.is_far(typical);
        if moved {
            self.settled = typical;
        }
        moved
    }

    fn is_far(&self, figure: Duration) -> bool {
        let least = match figure > self.settled {
            true => LEAST_RISE,
            false => LEAST_FALL,
        };
        figure.abs_diff(self.settled) > (self.settled / 4).max(least)
    }

    /// Whether more measurements like the last would move the figure.
    pub fn is_changing(&self) -> bool {
        self.samples.back().is_some_and(|&last| self.is_far(last))
    }

    /// Whether the figure rests on too few measurements, taken while the connection was new and
    /// busy.
    pub fn is_tentative(&self) -> bool {
        self.samples.len() < FIRST_SAMPLES
    }

    pub fn settled(&self) -> Duration {
        self.settled
    }

    /// The round trip that time-outs must allow for: the second longest of late. The longest may be
    /// of a ping that sat out an outage, and would hide the next outage for as long again.
    pub fn long(&self) -> Duration {
        self.long
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(samples: &[u64]) -> u128 {
        let mut rtt = Rtt::new(Duration::from_millis(333), Speed::Fast);
        for &sample in samples {
            rtt.record(Duration::from_millis(sample));
        }
        rtt.settled().as_millis()
    }

    #[test]
    fn jitter_and_spikes_leave_the_figure_alone() {
        assert_eq!(after(&[20, 23, 900, 18, 24, 700, 22, 17, 24]), 20);
    }

    #[test]
    fn a_few_milliseconds_of_load_do_not_raise_the_figure() {
        assert_eq!(after(&[4, 1, 1, 5, 6, 5, 6, 6]), 1);
    }

    #[test]
    fn one_outage_does_not_lengthen_time_outs_but_a_second_slow_answer_does() {
        let mut rtt = Rtt::new(Duration::ZERO, Speed::Fast);
        for (sample, long) in [(20, 20), (12_000, 20), (900, 900)] {
            rtt.record(Duration::from_millis(sample));
            assert_eq!(rtt.long(), Duration::from_millis(long));
        }
    }

    #[test]
    fn queueing_on_a_slow_link_leaves_the_figure_alone() {
        let mut rtt = Rtt::new(Duration::from_millis(80), Speed::Slow);
        let samples = [80, 300, 150, 400, 90, 250, 320, 200, 85];
        let moves = |&it: &u64| rtt.record(Duration::from_millis(it));
        assert!(!samples.iter().any(moves));
    }

    #[test]
    fn a_lasting_change_moves_it() {
        assert_eq!(after(&[20, 20, 20, 20, 20, 20, 20, 80, 80, 80, 80]), 80);
    }
}
