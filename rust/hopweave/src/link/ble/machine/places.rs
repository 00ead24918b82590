//! Keeps a place free, so that there is always a way into the island.

use std::{cmp::Reverse, time::Duration};

use hopweave_proto::limits::BLE_CONNECTIONS;
use rand::RngExt;

use super::{Clock, Machine, dial::FRESH, session::Session, sightings::Kinship, tag::Vacancy};

/// Many phones manage no more, and each one takes air time from the others.
pub(super) const MAX_CONNECTIONS: usize = BLE_CONNECTIONS.most;

/// With this many neighbours, a node dials only to join another island.
pub(super) const ENOUGH: usize = 3;

/// How long neighbours need to tell each other what a new connection has changed.
pub(super) const SETTLE: Duration = Duration::from_secs(2);

/// How long a stranger is kept out by connections that all seem to be needed.
const TURN: Duration = Duration::from_secs(45);

/// Long enough for two nodes each to see the other's new advert.
const RESERVATION: Duration = Duration::from_secs(30);

impl Machine {
    /// How many places are taken. A connection that is closing still holds one in the radio.
    pub(super) fn places_taken(&self) -> usize {
        self.sessions.len() + usize::from(self.dial.is_some())
    }

    pub(super) fn vacancy(&self) -> Vacancy {
        match MAX_CONNECTIONS.saturating_sub(self.peers.len()) {
            0 => Vacancy::Nobody,
            _ if self.reserved_until.is_some() => Vacancy::Reserved,
            1 => Vacancy::Strangers,
            _ => Vacancy::Anyone,
        }
    }

    pub(super) fn make_room(&mut self, clock: &mut Clock) {
        let one_free = self.peers.len() == MAX_CONNECTIONS - 1;
        (self.reserved_until).take_if(|until| !one_free || clock.reached(*until));
        let newest = self.open_sessions().map(|(_, it)| it.since).max();
        let Some(filled) = newest.filter(|_| self.peers.len() >= MAX_CONNECTIONS) else {
            self.turn_ends = None;
            return;
        };
        if clock.reached(filled + SETTLE)
            && let Some(index) = self.spare().or_else(|| self.overdue(clock))
        {
            self.sessions[index].close(clock.now);
        }
    }

    fn open_sessions(&self) -> impl Iterator<Item = (usize, &Session)> {
        (self.sessions.iter().enumerate()).filter(|(_, it)| it.peer().is_some())
    }

    /// The connection that would be missed least, of those that the island can do without.
    fn spare(&self) -> Option<usize> {
        let can_spare = |it: &Session| it.peer().is_some_and(|it| self.island.can_spare(it));
        let spare = self.open_sessions().filter(|(_, it)| can_spare(it));
        let best = spare.max_by_key(|(_, it)| (self.neighbours_of(it) > ENOUGH, it.since));
        best.map(|(index, _)| index)
    }

    /// The connection that must give a stranger a turn. Its peer is the likeliest to have another
    /// way in, and if it has none, it is the stranger next time.
    fn overdue(&mut self, clock: &mut Clock) -> Option<usize> {
        let now = clock.now;
        let waiting = (self.sightings.iter())
            .filter(|(_, it)| it.kinship == Kinship::Stranger && now < it.seen + FRESH)
            .filter(|(address, it)| it.failures < 3 && !self.is_connected(address, it));
        let vacancy = waiting.filter_map(|(_, it)| Some(it.tag?.vacancy)).max()?;
        // The turn ends at a later sighting, so one passer-by costs nobody a place.
        let turn = || now + TURN.mul_f64(self.rng.random_range(1.0..1.5));
        if now < *self.turn_ends.get_or_insert_with(turn) && vacancy != Vacancy::Reserved {
            return None;
        }
        self.reserved_until = (vacancy >= Vacancy::Nobody).then(|| clock.after(RESERVATION));
        let sessions = self.open_sessions();
        let (index, _) =
            sessions.max_by_key(|(_, it)| (self.neighbours_of(it), Reverse(it.since)))?;
        Some(index)
    }

    fn neighbours_of(&self, session: &Session) -> usize {
        let status = session
            .peer()
            .and_then(|it| self.island.neighbours.get(&it));
        status.map_or(0, |status| status.neighbours.into())
    }
}
