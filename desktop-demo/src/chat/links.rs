//! The links, and their switches.

use std::collections::{HashSet, VecDeque};

use hopweave::link::{LinkStatus, LinkWarning, PeerAddress};

/// How many of the latest warnings are kept.
const WARNINGS: usize = 4;

#[derive(Default)]
pub struct Links {
    pub all: Vec<LinkStatus>,
    /// The modules that the user has switched off. A link is also off if it has nothing to run on.
    pub switched_off: HashSet<String>,
    pub warnings: VecDeque<LinkWarning>,
    /// The Internet peers that are remembered.
    pub peers: Vec<PeerAddress>,
    chosen: usize,
}

impl Links {
    pub fn new(switched_off: impl Iterator<Item = &'static str>) -> Self {
        Self {
            switched_off: switched_off.map(String::from).collect(),
            ..Self::default()
        }
    }

    pub fn is_on(&self, link: &LinkStatus) -> bool {
        !self.switched_off.contains(&link.module)
    }

    /// The link that Enter switches.
    pub fn chosen(&self) -> Option<&LinkStatus> {
        self.all.get(self.chosen)
    }

    pub fn choose_next(&mut self, step: isize) {
        let last = self.all.len().saturating_sub(1);
        self.chosen = self.chosen.saturating_add_signed(step).min(last);
    }

    pub fn warn(&mut self, warning: LinkWarning) {
        self.warnings.push_front(warning);
        self.warnings.truncate(WARNINGS);
    }
}
