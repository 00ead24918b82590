//! Publishing where this node's users are.

use std::time::Duration;

use super::{LocationRecord, MAX_HOSTS, Serial};
use crate::{
    Backoff, Id, Port, Time,
    mesh::{context::Context, neighbours::Neighbours, pace::Throttle, packet::Packet},
    sign::Keypair,
    wire,
};

/// Nothing confirms a record, and after a change the snake may be in pieces. So a record is
/// published again and again, at pauses that double from the first to so many heartbeats.
const FIRST_REPEAT: Duration = Duration::from_secs(1);
const STEADY_HEARTBEATS: u32 = 12;

#[derive(Default)]
pub(crate) struct Publisher {
    count: u64,
    /// What the last records named.
    hosts: Vec<Id>,
    repeat: Duration,
    timer: Throttle,
}

impl Publisher {
    /// Publishes afresh, because the users or the tree have changed.
    pub fn restart(&mut self, now: Time) {
        self.repeat = Duration::ZERO;
        self.timer.request(now);
    }

    /// Publishes afresh if the relays that a node depends on have changed.
    pub fn handle_link_change(&mut self, cx: &Context, neighbours: &Neighbours) {
        let ids = || hosts(cx, neighbours).into_iter().map(|(id, _)| id);
        if !cx.relay && !ids().eq(self.hosts.iter().copied()) {
            self.restart(cx.now);
        }
    }

    /// Outdoes a record of ours that a keeper holds and we do not remember, as after a restore.
    pub fn handle_newer_record(&mut self, cx: &mut Context, packet: &Packet) {
        if let Ok(record) = wire::decode::<LocationRecord>(&packet.payload)
            && cx.hosts(record.user)
            && record.serial > self.serial(cx)
            && record.is_valid(&*cx.verifier)
        {
            cx.raise_epoch(record.serial.epoch);
            // The pause keeps growing, or two nodes that host one user would race for ever.
            self.timer.request(cx.now);
        }
    }

    pub fn poll_timeout(&self) -> Option<Time> {
        self.timer.deadline()
    }

    /// The records that are due, each with the relay to hand it to if this node is not one.
    ///
    /// Each relay gets a record that names it first, since they may be in separate meshes.
    pub fn handle_timeout(
        &mut self,
        cx: &Context,
        neighbours: &Neighbours,
    ) -> Vec<(Option<Port>, LocationRecord)> {
        let mut records = Vec::new();
        if !self.timer.fire(cx.now, FIRST_REPEAT / 2) {
            return records;
        }
        let hosts = hosts(cx, neighbours);
        self.hosts = hosts.iter().map(|&(id, _)| id).collect();
        self.count += 1;
        let serial = self.serial(cx);
        let outside_snake = |user: &&Keypair| !cx.relay || user.id() != cx.id;
        for user in cx.users.values().filter(outside_snake) {
            for (at, &(_, port)) in hosts.iter().enumerate() {
                let mut named = self.hosts.clone();
                named.swap(0, at);
                records.push((port, LocationRecord::new(user, serial, named)));
            }
        }
        if !records.is_empty() {
            let steady = neighbours.pace().ping() * STEADY_HEARTBEATS;
            self.repeat = Backoff::new(FIRST_REPEAT, steady).after(self.repeat);
            self.timer.request(cx.now + self.repeat);
        }
        records
    }

    fn serial(&self, cx: &Context) -> Serial {
        let (epoch, count) = (cx.epoch(), self.count);
        Serial { epoch, count }
    }
}

fn hosts(cx: &Context, neighbours: &Neighbours) -> Vec<(Id, Option<Port>)> {
    if cx.relay {
        return vec![(cx.id, None)];
    }
    let mut relays = neighbours.best_links();
    relays.retain(|(_, neighbour)| neighbour.relays());
    relays.sort_by_key(|(_, neighbour)| neighbour.module.speed);
    let best = relays.into_iter().take(MAX_HOSTS);
    best.map(|(port, it)| (it.id, Some(port))).collect()
}
