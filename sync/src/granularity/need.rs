//! The bound that this node has once it is settled, with one burst lost.

use std::collections::VecDeque;

use macrotick_timebase::{Granularity, LocalTime, Span, WANDER_PERIOD};

use super::ladder::fitting;
use crate::config::Config;
use crate::timekeeping::Timekeeper;

const KEPT: usize = 64;
const ENOUGH: usize = 3;
/// So many bounds in a row that give no macroticks count without the rest.
const LATELY: usize = 6;

#[derive(Default)]
pub(crate) struct Need {
    /// The time of a sample, and the bound that it leads to. Newest first.
    recent: VecDeque<(LocalTime, Span)>,
    /// What the last few seconds call for, while that counts.
    urgent: Option<Span>,
    /// The link's delay alone is more than can be helped.
    hopeless: bool,
}

impl Need {
    /// Call it for a node that has a parent. Only new samples count, so holdover adds nothing.
    ///
    /// A bound takes half a minute to show that a link has turned slow, and would ask for every longer
    /// granularity on its way. So the link's `delay` counts as soon as the `current` one is too
    /// short, and at once if it exceeds the `widest` bound that can be helped.
    pub fn observe(
        &mut self,
        config: &Config,
        time: &Timekeeper,
        delay: Option<Span>,
        (current, widest): (Granularity, Span),
    ) {
        let hopeless = delay.is_some_and(|delay| delay >= widest);
        // What a very slow link has needed says nothing once that has been left or mended.
        let mended = self
            .quartile()
            .zip(time.estimate())
            .is_some_and(|(need, now)| need >= widest / 2 && now.bound.base * 4 < need);
        if mended || (self.hopeless && !hopeless) {
            self.forget();
        }
        self.hopeless = hopeless;
        let lately = self.recent.iter().take(LATELY).map(|&(_, bound)| bound).min();
        let lately = lately.filter(|&bound| self.recent.len() >= LATELY && !current.admits(bound));
        let growing = self.quartile().max(lately).is_some_and(|need| fitting(need) > current);
        self.urgent = delay.filter(|_| growing || hopeless).max(lately);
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
        *self = Self::default();
    }

    pub fn get(&self) -> Option<Span> {
        self.quartile().max(self.urgent)
    }

    /// The upper quartile, which leaves out the odd slow burst. The first bounds are wider than those
    /// to come, so until there are many it is the lower one.
    fn quartile(&self) -> Option<Span> {
        let mut bounds = Vec::from_iter(self.recent.iter().map(|&(_, bound)| bound));
        bounds.sort_unstable();
        let quartile = if bounds.len() == KEPT { 3 } else { 1 };
        (bounds.len() >= ENOUGH).then(|| bounds[(bounds.len() - 1) * quartile / 4])
    }
}
