use std::time::Duration;

use rand::{RngExt, SeedableRng, rngs::StdRng};
use tokio::time::sleep;

use super::rig::{HOUR, Mesh, numbers, texts};
use crate::{MessageStatus, Page};

#[tokio::test(start_paused = true)]
async fn loss_reordering_repeats_and_crashes_lose_and_double_nothing() {
    for seed in 0..3 {
        let mesh = Mesh::default();
        mesh.air().noise = Some(StdRng::seed_from_u64(seed));
        let mut rng = StdRng::seed_from_u64(!seed);
        let (mut one, mut other) = mesh.two().await;
        for text in numbers(0..40) {
            one.user.send(other.id, &text).await.unwrap();
            other.user.send(one.id, &text).await.unwrap();
            sleep(Duration::from_millis(rng.random_range(0..600))).await;
            if rng.random_bool(0.15) {
                (one, other) = (other, mesh.crash(one).await);
            }
        }
        sleep(HOUR).await;
        for (node, peer) in [(&one, other.id), (&other, one.id)] {
            let all = node.user.history(peer, Page::last(999)).await.unwrap();
            let (sent, got): (Vec<_>, _) = all.into_iter().partition(|m| m.from == node.id);
            assert_eq!(texts(&got), numbers(0..40), "seed {seed}");
            assert!(sent.iter().all(|m| m.status == MessageStatus::Delivered));
        }
    }
}
