//! Which transfers run, when more want to than may.
//!
//! The other end sets a transfer's pace, and can make it last for ever. So a slot that another
//! file wants is held only for a turn. The file that loses it resumes later.

use std::{sync::Arc, time::Duration};

use hopweave_proto::{
    Id,
    content::files::transfer::idle_timeout,
    limits::{FILES_SENT, Limit, Refusals},
};
use tokio::{
    sync::{Semaphore, SemaphorePermit},
    time::{Instant, sleep},
};
use tokio_util::sync::CancellationToken;

/// The turn of a transfer that resumes at `offset`. Hashing up to there takes a fifth at most.
pub(super) fn turn(offset: u64) -> Duration {
    5 * idle_timeout(offset)
}

/// The slots of files that are being sent. A recipient cannot queue for one.
#[derive(Default)]
pub(super) struct SendSlots(Vec<Holder>);

struct Holder {
    peer: Id,
    since: Instant,
    over: CancellationToken,
}

impl SendSlots {
    /// Gives `peer` a slot until `over` is cancelled, if one is free or can fairly be taken.
    pub fn admit(&mut self, peer: Id, over: CancellationToken, refusals: &Refusals) -> bool {
        self.0.retain(|holder| !holder.over.is_cancelled());
        if !refusals.allow(FILES_SENT, self.0.len() + 1) {
            let Some(holder) = self.gives_way_to(peer) else {
                return false;
            };
            holder.over.cancel();
        }
        let since = Instant::now();
        self.0.push(Holder { peer, since, over });
        true
    }

    /// The oldest slot of the recipient who has the most. If they have only one more than `peer`,
    /// the two would just swap, so the slot is given up only once its turn is over.
    fn gives_way_to(&self, peer: Id) -> Option<&Holder> {
        let held_by = |peer| self.0.iter().filter(|it| it.peer == peer).count();
        // Of equals, this takes the last.
        let holder = self.0.iter().rev().max_by_key(|it| held_by(it.peer))?;
        let lead = held_by(holder.peer) - held_by(peer);
        (lead > 1 || lead == 1 && holder.since.elapsed() >= turn(0)).then_some(holder)
    }
}

/// Slots for files that are being received, which wait for them in order.
pub(super) struct FetchSlots {
    limit: Limit,
    free: Semaphore,
    /// Each that waits holds a clone.
    waiting: Arc<()>,
}

impl FetchSlots {
    pub fn new(limit: Limit) -> Self {
        Self {
            limit,
            free: Semaphore::new(limit.most),
            waiting: Arc::default(),
        }
    }

    pub async fn acquire(&self, refusals: &Refusals) -> Option<SemaphorePermit<'_>> {
        refusals.check(self.limit, self.free.available_permits() > 0);
        let _waiting = self.waiting.clone();
        self.free.acquire().await.ok()
    }

    /// Returns at the end of the first turn at which another file waits.
    pub async fn contended(&self, turn: Duration) {
        sleep(turn).await;
        while Arc::strong_count(&self.waiting) == 1 {
            sleep(turn).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_recipient_with_one_slot_keeps_it_for_a_turn_and_no_longer() {
        let (mut sending, refusals) = (SendSlots::default(), Refusals::default());
        let mut admit = |peer: usize| {
            let (peer, over) = (Id::from_bytes([peer as u8; 32]), CancellationToken::new());
            sending.admit(peer, over.clone(), &refusals).then_some(over)
        };
        let held = Vec::from_iter((0..FILES_SENT.most).map(|peer| admit(peer).unwrap()));
        assert!(admit(99).is_none());
        sleep(turn(0)).await;
        assert!(admit(5).is_none(), "it has its share");
        assert!(admit(99).is_some());
        assert!(held[0].is_cancelled() && !held[1..].iter().any(|it| it.is_cancelled()));
        assert_eq!(refusals.of(FILES_SENT), 3);
    }
}
