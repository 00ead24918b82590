use hopweave_proto::{limits::MESSAGE_QUEUE, wire::MAX_FRAME};

use super::*;
use crate::net::quic::sizing::OWN_WINDOW;

async fn pair(medium: &Medium) -> (Node, Connection, Node) {
    let (mut a, mut b) = (Node::on(medium, 1), Node::on(medium, 2));
    let (to_b, _) = meet(&mut a, &mut b).await;
    sleep(5 * SECOND).await;
    (a, to_b, b)
}

/// Offers a lane 50 kB a second, for ever.
fn saturate(connection: &Connection, lane: Lane) {
    let connection = connection.clone();
    tokio::spawn(async move {
        loop {
            connection.send(None, lane, vec![0; 1000].into());
            sleep(SECOND / 50).await;
        }
    });
}

/// The longest that one of twenty small frames takes.
async fn worst_delay(connection: &Connection, lane: Lane, to: &mut Node) -> Duration {
    let mut worst = Duration::ZERO;
    for _ in 0..20 {
        sleep(SECOND * 7 / 10).await;
        let start = Instant::now();
        connection.send(None, lane, "urgent".into());
        while to.frame().await != "urgent" {}
        worst = worst.max(start.elapsed());
    }
    worst
}

#[tokio::test(start_paused = true)]
async fn control_gets_through_a_saturated_link() {
    let (_a, to_b, mut b) = pair(&radio()).await;
    saturate(&to_b, Lane::Message);
    saturate(&to_b, Lane::Bulk);
    let worst = worst_delay(&to_b, Lane::Control, &mut b).await;
    assert!(worst < SECOND * 3 / 2, "{worst:?}");
}

#[tokio::test(start_paused = true)]
async fn a_small_message_overtakes_bulk_on_a_slow_link() {
    let (_a, to_b, mut b) = pair(&radio()).await;
    saturate(&to_b, Lane::Bulk);
    let worst = worst_delay(&to_b, Lane::Message, &mut b).await;
    assert!(worst < SECOND, "{worst:?}");
}

#[tokio::test(start_paused = true)]
async fn bulk_fills_a_slow_link() {
    let (_a, to_b, mut b) = pair(&radio()).await;
    saturate(&to_b, Lane::Bulk);
    sleep(60 * SECOND).await;
    let bytes_a_second = b.drain().len() * 1000 / 60;
    assert!(bytes_a_second > 4_400, "{bytes_a_second}");
}

#[tokio::test(start_paused = true)]
async fn strangers_connect_within_two_seconds_on_a_slow_link() {
    let (radio, start) = (radio(), Instant::now());
    meet(&mut Node::on(&radio, 1), &mut Node::on(&radio, 2)).await;
    assert!(start.elapsed() < 2 * SECOND, "{:?}", start.elapsed());
}

#[tokio::test(start_paused = true)]
async fn frames_queued_together_leave_in_one_packet_most_urgent_first() {
    let medium = Medium::new(1);
    let (_a, to_b, mut b) = pair(&medium).await;
    let tape = record(&medium);
    to_b.send(None, Lane::Bulk, "4".into());
    to_b.send(None, Lane::Message, "2".into());
    to_b.send(None, Lane::Message, "3".into());
    to_b.send(None, Lane::Control, "1".into());
    for expected in ["1", "2", "3", "4"] {
        assert_eq!(b.frame().await, expected);
    }
    let tape = tape.lock();
    let packets = tape.iter().filter(|it| it.0 == "1" && it.1.len() > 10);
    assert_eq!(packets.count(), 1);
}

#[tokio::test(start_paused = true)]
async fn a_full_lane_drops_whole_frames_and_goes_on() {
    let (_a, to_b, mut b) = pair(&radio()).await;
    for number in 0..100 {
        to_b.send(None, Lane::Message, vec![number; 1000].into());
    }
    for number in 0..5 {
        assert_eq!(b.frame().await, vec![number; 1000]);
    }
    passes(&to_b, &mut b).await;
}

#[tokio::test(start_paused = true)]
async fn control_that_cannot_be_queued_closes_the_connection() {
    let (mut a, to_b, _b) = pair(&radio()).await;
    let start = Instant::now();
    for _ in 0..5 {
        to_b.send(None, Lane::Control, vec![0; MAX_FRAME].into());
    }
    a.disconnected(&to_b).await;
    assert!(start.elapsed() < SECOND);
}

#[tokio::test(start_paused = true)]
async fn an_oversize_frame_is_not_sent() {
    let (_a, to_b, mut b) = pair(&Medium::new(1)).await;
    to_b.send(None, Lane::Message, vec![0; MAX_FRAME + 1].into());
    passes(&to_b, &mut b).await;
}

#[tokio::test(start_paused = true)]
async fn frames_arrive_in_order_through_tiny_datagrams_with_loss_and_reordering() {
    let medium = radio();
    medium.set_max_datagram(20).set_loss(0.004);
    medium.set_jitter(Duration::from_millis(40));
    let tape = record(&medium);
    let (mut a, mut b) = (Node::on(&medium, 1), Node::on(&medium, 2));
    let (to_b, _) = meet(&mut a, &mut b).await;
    let frame = |n: usize| Bytes::from_iter((0..n * 100).map(|at| (at + n) as u8));
    (0..30).for_each(|n| to_b.send(None, Lane::Control, frame(n)));
    for n in 0..30 {
        assert_eq!(b.frame().await, frame(n));
    }
    assert!(tape.lock().iter().all(|(_, bytes)| bytes.len() <= 20));
}

/// Relays twenty times what a radio carries for one neighbour, and a little for this node.
async fn flood_through_a_slow_link(lane: Lane) {
    const BOOTSTRAP: u8 = 10;
    let (wire, (mut a, to_b, mut b)) = (Medium::new(2), pair(&radio()).await);
    a.network.add_link(wire.link("1")).unwrap();
    let _flooder = Node::on(&wire, 3);
    let flooder = Some(a.connected().await.id);
    for number in 0..20 {
        (0..50).for_each(|_| to_b.send(flooder, lane, vec![BOOTSTRAP; 1000].into()));
        to_b.send(None, Lane::Message, vec![number; 100].into());
        sleep(SECOND / 2).await;
    }
    for number in 0..20 {
        let mut frame = b.frame().await;
        while frame.len() == 1000 {
            frame = b.frame().await;
        }
        assert_eq!(frame[0], number);
    }
    assert!(a.network.0.shared.refusals.of(MESSAGE_QUEUE) > 900);
}

#[tokio::test(start_paused = true)]
async fn one_neighbours_flood_through_a_slow_link_costs_another_none_of_its_frames() {
    flood_through_a_slow_link(Lane::Message).await;
}

#[tokio::test(start_paused = true)]
async fn a_flood_of_control_through_a_slow_link_neither_closes_nor_starves_it() {
    flood_through_a_slow_link(Lane::Control).await;
}

#[tokio::test(start_paused = true)]
async fn a_neighbour_gets_only_a_small_window_until_what_it_sends_is_being_read() {
    let medium = Medium::new(1);
    let (_a, to_b, b) = pair(&medium).await;
    (0..2 * b.events.max_capacity()).for_each(|_| to_b.send(None, Lane::Bulk, Bytes::new()));
    sleep(SECOND).await;
    let tape = record(&medium);
    for _ in 0..100 {
        to_b.send(None, Lane::Bulk, vec![0; 10_000].into());
        sleep(SECOND / 100).await;
    }
    let sent: usize = tape.lock().iter().map(|(_, bytes)| bytes.len()).sum();
    assert!((OWN_WINDOW / 2..2 * OWN_WINDOW).contains(&sent), "{sent}");
}
