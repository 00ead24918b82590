//! Choosing a parent.
//!
//! After bad news, what other neighbours last announced may be just as dead, and trying each in
//! turn would chase ever longer paths. So a node first takes only a neighbour that is no deeper
//! than it was itself. Failing that it retracts, lets the bad news spread, and then takes any path
//! to the same root. Only when there is none does it give the root up.

use std::{cmp::Reverse, time::Duration};

use super::{
    Announcement, Root, Tree,
    heard::Heard,
    state::{GRACE, Recovery},
};
use crate::{
    Port, Time,
    mesh::{Metric, context::Context, neighbours::Neighbours},
};

/// How often a root raises its sequence.
const REFRESH: Duration = Duration::from_secs(30 * 60);

struct Candidate<'a> {
    port: Port,
    heard: &'a Heard,
    root: Root,
    metric: Metric,
}

/// How long news takes to spread round here.
pub(super) fn settling_time(neighbours: &Neighbours) -> Duration {
    let rtts = neighbours.answering().map(|(_, n)| n.cost().rtt());
    let slowest = rtts.max().unwrap_or_default();
    (Duration::from_millis(500) + slowest * 4).min(Duration::from_secs(3))
}

impl Tree {
    pub(super) fn elect(&mut self, cx: &mut Context, neighbours: &Neighbours) {
        self.recovery = self
            .recovery
            .filter(|recovery| cx.now < recovery.loyal_until);
        if let Some(depth) = self.bad_news(cx.now) {
            self.start_recovery(cx.now, depth, settling_time(neighbours));
        }
        let behind = self.candidates(cx).any(|c| Some(c.root) > self.root());
        self.outpaced = behind.then(|| self.outpaced.unwrap_or(cx.now));

        let old_root = self.root();
        if let Some((port, chain)) = self.choose(cx) {
            let unchanged = self.position.as_ref().is_some_and(|position| {
                (position.parent, position.chain.root, &position.chain.hops)
                    == (Some(port), chain.root, &chain.hops)
            });
            if !unchanged {
                self.move_to(cx, Some((Some(port), chain)));
            }
        } else if self.recovery.is_some() || !cx.relay {
            if self.position.is_some() {
                self.move_to(cx, None);
            }
        } else if !self.is_root() || self.root.is_some_and(|(_, at)| cx.now - at >= REFRESH) {
            let sequence = cx.raise_epoch(0);
            self.become_root(cx, sequence);
        }
        if let Some(old) = old_root.filter(|&old| Some(old) > self.root()) {
            self.hold_downs.add(cx.now, old);
        }

        let recovery = self.recovery.map(|it| [it.wary_until, it.loyal_until]);
        let waits = (recovery.into_iter().flatten())
            .chain(self.outpaced.map(|at| at + GRACE))
            .chain(self.hold_downs.ends());
        if let Some(next) = waits.filter(|&at| at > cx.now).min() {
            self.review.request(next);
        }
    }

    pub(super) fn start_recovery(&mut self, now: Time, depth: usize, settling: Duration) {
        let wary = self.recovery.filter(|recovery| now < recovery.wary_until);
        self.recovery = Some(Recovery {
            depth: wary.map_or(depth, |recovery| recovery.depth),
            wary_until: now + settling,
            loyal_until: now + settling * 3,
        });
    }

    /// Our depth, if the parent has gone, fallen to a lower root, or lost the path that it had.
    fn bad_news(&self, now: Time) -> Option<usize> {
        let position = self.position.as_ref()?;
        let parent = self.heard.get(position.parent?);
        let news = parent.filter(|heard| heard.as_parent(now).is_some());
        let bad = news.map(|heard| &heard.announcement).is_none_or(|news| {
            news.root < position.chain.root
                || news.root == position.chain.root && news.hops.len() > position.chain.hops.len()
        });
        // A root that has been withdrawn has had its wait already.
        (bad && !self.hold_downs.holds(now, position.chain.root))
            .then_some(position.chain.hops.len())
    }

    /// Highest root, then highest sequence, then best path, then earliest arrival. A parent that
    /// works is kept through a refresh, and against any path that is not clearly better.
    fn choose(&self, cx: &Context) -> Option<(Port, Announcement)> {
        let best = self
            .candidates(cx)
            .min_by_key(|c| (Reverse(c.root), c.metric, c.heard.arrived))?;
        let patient = self.outpaced.is_none_or(|since| cx.now - since < GRACE);
        let kept = self
            .candidates(cx)
            .find(|c| self.is_parent(c.port))
            .filter(|parent| {
                if parent.root == best.root {
                    !best.metric.clearly_beats(parent.metric)
                } else {
                    parent.root.key == best.root.key && patient
                }
            });
        let parent = kept.unwrap_or(best);
        let chain = Announcement {
            metric: parent.metric,
            ..parent.heard.announcement.clone()
        };
        Some((parent.port, chain))
    }

    fn candidates(&self, cx: &Context) -> impl Iterator<Item = Candidate<'_>> {
        let all = self.heard.iter().filter_map(|(port, heard)| {
            let metric = heard.as_parent(cx.now)?;
            Some(Candidate {
                port,
                heard,
                root: heard.announcement.root,
                metric,
            })
        });
        all.filter(|c| (!cx.relay || c.root.key > cx.id) && self.believes(cx.now, c))
    }

    fn believes(&self, now: Time, candidate: &Candidate<'_>) -> bool {
        let held_down = self.hold_downs.holds(now, candidate.root);
        match self.recovery {
            Some(_) if Some(candidate.root) < self.root() => false,
            Some(recovery) if Some(candidate.root) == self.root() => {
                let shallow = candidate.heard.coordinates.0.len() <= recovery.depth;
                self.is_parent(candidate.port)
                    || !held_down && (shallow || now >= recovery.wary_until)
            }
            _ => !held_down,
        }
    }

    fn is_parent(&self, port: Port) -> bool {
        self.position
            .as_ref()
            .is_some_and(|position| position.parent == Some(port))
    }
}
