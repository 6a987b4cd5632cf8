//! The bound that this node has once it is settled, with one burst lost.

use std::collections::VecDeque;

use macrotick_timebase::{LocalTime, Span, WANDER_PERIOD};

use crate::config::Config;
use crate::timekeeping::Timekeeper;

const KEPT: usize = 64;
const ENOUGH: usize = 3;

#[derive(Default)]
pub(crate) struct Need {
    /// The time of a sample, and the bound that it leads to. Newest first.
    recent: VecDeque<(LocalTime, Span)>,
}

impl Need {
    /// Call it for a node that has a parent. Only new samples count, so holdover adds nothing.
    pub fn observe(&mut self, config: &Config, time: &Timekeeper) {
        let Some(estimate) = time.estimate().filter(|_| time.proven() >= config.interval * 3)
        else {
            return;
        };
        let (at, bound) = (estimate.line.local, estimate.bound);
        if self.recent.front().is_none_or(|&(newest, _)| at > newest) {
            // The rate is known better with time, until the evidence spans half a wander period.
            let share = time.proven().as_secs_f64() / (WANDER_PERIOD / 2).as_secs_f64();
            let doubt = (bound.growth - bound.wander).over(time.pace * 2).as_secs_f64();
            let growth = bound.wander.over(time.pace * 2) + Span::from_secs_f64(doubt * share);
            self.recent.truncate(KEPT - 1);
            self.recent.push_front((at, bound.base + growth));
        }
    }

    pub fn forget(&mut self) {
        self.recent.clear();
    }

    /// The upper quartile, which leaves out the odd slow burst. The first bounds are wider than those
    /// to come, so until there are many it is the lower one.
    pub fn get(&self) -> Option<Span> {
        let mut bounds = Vec::from_iter(self.recent.iter().map(|&(_, bound)| bound));
        bounds.sort_unstable();
        let quartile = if bounds.len() == KEPT { 3 } else { 1 };
        (bounds.len() >= ENOUGH).then(|| bounds[(bounds.len() - 1) * quartile / 4])
    }
}
