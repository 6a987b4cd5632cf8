//! How the timelines that a node and its parents have been on stand to each other.

use std::collections::VecDeque;

use macrotick_timebase::{Joint, TimelineId};

/// Enough for a failover in which rivals found timelines, and few enough for every event to carry.
const KEPT: usize = 4;

#[derive(Default)]
pub(crate) struct Joints {
    /// Oldest first.
    recent: VecDeque<Joint>,
}

impl Joints {
    pub fn add(&mut self, joint: Joint) {
        let same = |old: &&mut Joint| (old.previous, old.next) == (joint.previous, joint.next);
        match self.recent.iter_mut().find(same) {
            Some(old) if joint.improves(old) => *old = joint,
            Some(_) => {}
            None => self.recent.push_back(joint),
        }
        self.recent.drain(..self.recent.len().saturating_sub(KEPT));
    }

    pub fn between(&self, previous: TimelineId, next: TimelineId) -> Option<Joint> {
        self.recent.iter().copied().find(|joint| (joint.previous, joint.next) == (previous, next))
    }

    pub fn latest(&self) -> Vec<Joint> {
        self.recent.iter().copied().collect()
    }
}
