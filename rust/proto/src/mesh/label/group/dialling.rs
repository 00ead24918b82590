//! When the dialler of a group searches, and which of the paths that it finds are worth a route.

use std::time::Duration;

use super::{avoided::Avoided, member::Member};
use crate::{
    Backoff, Time,
    mesh::{
        Metric,
        label::{MAX_HOPS, Path},
    },
};

pub(crate) const MAX_ROUTES: u8 = 4;

/// The pauses between searches depend on what is at stake.
const WITH_NO_ROUTE: Backoff = Backoff::new(Duration::from_millis(250), Duration::from_secs(4));
const ON_A_SLOW_ROUTE: Backoff = Backoff::new(Duration::from_secs(5), Duration::from_secs(60));
const FOR_A_SPARE: Backoff = Backoff::new(Duration::from_secs(5), Duration::from_secs(300));

/// What a dial asks for. Each route comes with one back along the same path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DialOptions {
    /// The dial fails unless it finds this many routes.
    pub min_routes: u8,
    /// How many routes to keep, at most four.
    pub max_routes: u8,
    /// The fewest links in a route.
    pub min_hops: u16,
    /// The most.
    pub max_hops: u16,
}

impl Default for DialOptions {
    fn default() -> Self {
        Self {
            min_routes: 1,
            max_routes: 2,
            min_hops: 1,
            max_hops: MAX_HOPS,
        }
    }
}

pub(super) struct Dialling {
    pub options: DialOptions,
    /// When to search, or `None` while a search or a setup is under way or there is no need.
    pub next_search: Option<Time>,
    /// What the last search found, best first.
    pub candidates: Vec<Path>,
    pub avoided: Avoided,
    /// Whether a search or a setup is under way.
    busy: bool,
    /// Whether something has happened meanwhile that calls for another search.
    search_again: bool,
    pause: Duration,
    /// The last offer of the tables that was worth a search.
    chased: Option<Metric>,
}

impl Dialling {
    pub fn new(now: Time, mut options: DialOptions) -> Self {
        options.min_routes = options.min_routes.clamp(1, MAX_ROUTES);
        options.max_routes = options.max_routes.clamp(options.min_routes, MAX_ROUTES);
        Self {
            options,
            next_search: Some(now),
            candidates: Vec::new(),
            avoided: Avoided::default(),
            busy: false,
            search_again: false,
            pause: Duration::ZERO,
            chased: None,
        }
    }

    pub fn suffices(&self, routes: usize) -> bool {
        routes >= self.options.min_routes.into()
    }

    /// Looks for a replacement at once. `silent` is a path that failed with no word from a relay.
    pub fn handle_loss(&mut self, now: Time, silent: Option<Path>) {
        for relay in silent.iter().flat_map(Path::relays) {
            self.avoided.add(now, relay);
        }
        self.chased = None;
        self.reset_backoff(now);
    }

    /// Searches at once if the tables offer a first route or a much better one, and says whether.
    pub fn handle_offer(&mut self, now: Time, offered: Metric, in_use: Option<Metric>) -> bool {
        let better = |old: Metric| {
            old.slow && !offered.slow
                || old.slow == offered.slow && offered.quality() < old.quality() * 2 / 3
        };
        let worthwhile = in_use.is_none_or(better) && self.chased.is_none_or(better);
        if worthwhile {
            self.chased = Some(offered);
            self.reset_backoff(now);
        }
        worthwhile
    }

    /// Starts a round of work if one is due, and says whether one was.
    pub fn start_round(&mut self, now: Time) -> bool {
        let due = self.next_search.take_if(|&mut due| due <= now).is_some();
        self.busy |= due;
        due
    }

    /// As many candidates as the group lacks routes, or else the first if it is an improvement.
    pub fn worth_setting_up(&self, members: &[Member]) -> Vec<Path> {
        let Some(best) = self.candidates.first() else {
            return Vec::new();
        };
        let beaten = |old: &Member| best.metric().clearly_beats(old.metric);
        let vacancies = usize::from(self.options.max_routes).saturating_sub(members.len());
        let count = vacancies.max(members.iter().all(beaten).into());
        // One user may be on two nodes, and a request has one responder.
        let same_end = self.candidates.iter().filter(|it| it.end() == best.end());
        same_end.take(count).cloned().collect()
    }

    /// Ends a round of work, and plans the next.
    pub fn end_round(&mut self, now: Time, members: &[Member]) {
        let pause = match members.first() {
            _ if self.search_again => Some(WITH_NO_ROUTE.nth(0)),
            _ if !self.suffices(members.len()) => Some(WITH_NO_ROUTE.after(self.pause)),
            Some(in_use) if in_use.metric.slow => Some(ON_A_SLOW_ROUTE.after(self.pause)),
            _ if members.len() >= self.options.max_routes.into() => None,
            _ => Some(FOR_A_SPARE.after(self.pause)),
        };
        (self.busy, self.search_again) = (false, false);
        self.pause = pause.unwrap_or(self.pause);
        self.next_search = pause.map(|pause| now + pause);
    }

    fn reset_backoff(&mut self, now: Time) {
        match self.busy {
            true => self.search_again = true,
            false => self.next_search = Some(now),
        }
        self.pause = Duration::ZERO;
    }
}
