use hopweave_proto::{Port, wire};
use hopweave_sim::{Behaviour, Rogue};

use super::{
    meddling::{assert_the_route_stands, assert_the_snake_stands},
    *,
};

/// With each packet of mail, sends all the earlier ones again. It holds back the first receipts, so
/// that the sender repeats itself too.
#[derive(Default)]
struct Replayer {
    past: Vec<(Port, Frame)>,
    recipient: Option<Port>,
    withheld: usize,
}

impl Behaviour for Replayer {
    fn outbound(&mut self, rogue: &mut Rogue, to: Port, frame: Frame) -> Option<Frame> {
        let Some(packet) = mail_in(&frame) else {
            return Some(frame);
        };
        let onward = *self.recipient.get_or_insert(to) == to;
        if !onward && wire::decode(&packet.payload) == Ok(SEALED) && self.withheld < 2 {
            self.withheld += 1;
            return None;
        }
        (self.past.iter()).for_each(|(port, old)| rogue.send(*port, old.clone()));
        if self.past.len() < 8 {
            self.past.push((to, frame.clone()));
        }
        Some(frame)
    }
}

#[test]
fn replayed_mail_is_stored_once_even_across_a_restart() {
    let mut world = mesh(1, &line(3));
    world.corrupt(1, Replayer::default());
    let first = world.write_to(0, 2, "once");
    world.run_for(millis(200));
    let message = &world.messages()[first];
    assert!(message.arrived.is_some() && message.confirmed.is_none());
    world.start(2);
    world.run_for(secs(30));
    world.write_to(0, 2, "and once more");
    world.run_for(secs(30));
    assert_all_delivered(&world);
}

#[test]
fn replayed_snake_setups_displace_no_path() {
    assert_the_snake_stands(|world| {
        let all = frames(world).map(|(_, frame)| frame);
        all.filter(|it| matches!(it, Frame::Setup(_))).collect()
    });
}

#[test]
fn replayed_route_setup_undoes_no_route() {
    assert_the_route_stands(|world| {
        let calls = frames(world).filter(|sent| matches!(sent, (0, Frame::RouteSetup(_))));
        calls.map(|(_, frame)| frame).collect()
    });
}
