//! Telling the app who is nearby, without a flicker each time a route is repaired.

use std::{collections::BTreeMap, time::Duration};

use crate::{
    Id, Port, Time,
    mesh::{Output, Route, context::Context},
};

/// How long a user may have no route before it is reported lost.
const GRACE: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(super) struct Presence {
    /// The port that each user was last reported on.
    reported: BTreeMap<Id, Port>,
    /// When each of the users that have no route will be reported lost.
    missing: BTreeMap<Id, Time>,
}

impl Presence {
    /// Takes a user's present route, or `None` if it is not nearby.
    pub fn update(&mut self, cx: &mut Context, user: Id, route: Option<Route>) {
        match route {
            Some(route) => {
                self.missing.remove(&user);
                if self.reported.insert(user, route.port) != Some(route.port) {
                    cx.emit(Output::Reachable(route));
                }
            }
            None if self.reported.remove(&user).is_some() => {
                self.missing.insert(user, cx.now + GRACE);
            }
            None => {}
        }
    }

    /// Reports the users whose grace has run out, and returns when the next one's will.
    pub fn expire(&mut self, cx: &mut Context) -> Option<Time> {
        self.missing.retain(|&user, &mut due| {
            if due <= cx.now {
                cx.emit(Output::Lost(user));
            }
            due > cx.now
        });
        self.missing.values().copied().min()
    }
}
