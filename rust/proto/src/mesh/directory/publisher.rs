//! Publishing where this node's users are.

use std::time::Duration;

use super::record::{LocationRecord, MAX_HOSTS, Serial};
use crate::{
    Id, Port, Time,
    mesh::{context::Context, neighbours::Neighbours, pace::Throttle},
};

/// Nothing confirms a record, and after a change the snake may be in pieces. So it is published
/// again after this, then twice as long, and so on up to a steady number of beats.
const FIRST_REPEAT: Duration = Duration::from_secs(1);
const STEADY_BEATS: u32 = 12;

#[derive(Default)]
pub(in crate::mesh) struct Publisher {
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
    pub fn on_neighbours_changed(&mut self, cx: &Context, neighbours: &Neighbours) {
        if !cx.relay
            && !hosts(cx, neighbours)
                .iter()
                .map(|(id, _)| id)
                .eq(&self.hosts)
        {
            self.restart(cx.now);
        }
    }

    /// Outdoes a record of ours that a keeper holds and we do not remember, as after a restore.
    pub fn on_newer_record(&mut self, cx: &mut Context, record: &LocationRecord) {
        let ours = Serial {
            epoch: cx.epoch(),
            count: self.count,
        };
        if cx.users.contains_key(&record.user)
            && record.serial > ours
            && record.is_valid(&*cx.verifier)
        {
            cx.raise_epoch(record.serial.epoch);
            // The pause keeps growing, or two nodes that host one user would race for ever.
            self.timer.request(cx.now);
        }
    }

    pub fn deadline(&self) -> Option<Time> {
        self.timer.deadline()
    }

    /// The records that are due, each with the relay to hand it to if this node is not one.
    ///
    /// Each relay gets a record that names it first, since they may be in separate meshes.
    pub fn tick(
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
        let serial = Serial {
            epoch: cx.epoch(),
            count: self.count,
        };
        for (_, user) in cx
            .users
            .iter()
            .filter(|&(&user, _)| !cx.relay || user != cx.id)
        {
            for (at, &(_, port)) in hosts.iter().enumerate() {
                let mut named = self.hosts.clone();
                named.swap(0, at);
                records.push((port, LocationRecord::new(user, serial, named)));
            }
        }
        if !records.is_empty() {
            self.repeat =
                (self.repeat * 2).clamp(FIRST_REPEAT, neighbours.pace().ping() * STEADY_BEATS);
            self.timer.request(cx.now + self.repeat);
        }
        records
    }
}

fn hosts(cx: &Context, neighbours: &Neighbours) -> Vec<(Id, Option<Port>)> {
    if cx.relay {
        return vec![(cx.id, None)];
    }
    let mut relays = neighbours.best_links();
    relays.retain(|(_, neighbour)| neighbour.relays());
    relays.sort_by_key(|(_, neighbour)| neighbour.module.speed);
    relays
        .into_iter()
        .take(MAX_HOSTS)
        .map(|(port, neighbour)| (neighbour.id, Some(port)))
        .collect()
}
