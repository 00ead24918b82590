//! What became of the messages in a run.

use std::time::Duration;

use hopweave_proto::Time;
use serde::Serialize;

use crate::{Message, World};

/// How messages between honest nodes fared among rogues.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Delivery {
    /// How many nodes misbehaved.
    pub rogues: usize,
    /// How many messages were written, each between two nodes that have an honest path.
    pub messages: usize,
    /// The share that their recipients stored within two minutes.
    pub arrived: Option<f64>,
    /// The share whose receipts were back by then too.
    pub confirmed: Option<f64>,
    /// The seconds that the median one took to arrive, of those that did.
    pub median_s: Option<f64>,
    /// The same for the slowest.
    pub slowest_s: Option<f64>,
}

impl Delivery {
    pub(crate) const PATIENCE: Duration = Duration::from_secs(120);

    pub(crate) fn of(world: &World, rogues: usize) -> Self {
        let messages = world.messages();
        let waits = |until: fn(&Message) -> Option<Time>| {
            let wait = move |message: &Message| Some(until(message)? - message.sent);
            let waits = messages.iter().map(wait);
            waits.map(|wait| wait.filter(|&wait| wait <= Self::PATIENCE))
        };
        let share = |until| mean(waits(until).map(|wait| f64::from(wait.is_some())));
        let mut times: Vec<_> = waits(|message| message.arrived).flatten().collect();
        times.sort_unstable();
        Self {
            rogues,
            messages: messages.len(),
            arrived: share(|message| message.arrived),
            confirmed: share(|message| message.confirmed),
            median_s: times.get(times.len() / 2).map(Duration::as_secs_f64),
            slowest_s: times.last().map(Duration::as_secs_f64),
        }
    }
}

pub(super) fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0u32), |(sum, count), value| (sum + value, count + 1));
    (count > 0).then(|| sum / f64::from(count))
}
