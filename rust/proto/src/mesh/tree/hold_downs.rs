//! Hold-downs, which keep a node from rejoining a tree that it has just given up.

use std::{collections::VecDeque, time::Duration};

use super::Root;
use crate::Time;

/// Long enough for every announcement of a lost root to be replaced, and short enough that a mesh
/// which was only split is soon whole again.
const HOLD_DOWN: Duration = Duration::from_secs(10);
const MAX_HOLD_DOWNS: usize = 16;

/// Trees that are not to be joined for now.
#[derive(Default)]
pub(super) struct HoldDowns(VecDeque<(Root, Time)>);

impl HoldDowns {
    pub fn add(&mut self, now: Time, root: Root) {
        if !self.holds(now, root) {
            self.0.truncate(MAX_HOLD_DOWNS - 1);
            self.0.push_front((root, now + HOLD_DOWN));
        }
    }

    pub fn holds(&self, now: Time, root: Root) -> bool {
        (self.0.iter()).any(|&(held, ends)| held.key == root.key && root <= held && now < ends)
    }

    pub fn ends(&self) -> impl Iterator<Item = Time> {
        self.0.iter().map(|&(_, ends)| ends)
    }
}
