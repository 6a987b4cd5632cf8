//! The system clock as a line, for founding a timeline and for the reference `system`.

use std::collections::VecDeque;

use super::{Observation, Source};
use crate::config::Config;
use macrotick_timebase::{GlobalTime, Line, LocalTime, Rate, Span};

const SLOPES: usize = 9;
const SPACING: Span = Span::from_millis(200);
/// The kernel corrects frequency by no more than this. Anything faster is a passing slew or step.
const STEADY: Rate = Rate::from_ppm(500);

#[derive(Default)]
pub(super) struct System {
    last: Option<(LocalTime, GlobalTime)>,
    slopes: VecDeque<Rate>,
}

impl Source for System {
    fn observe(&mut self, observation: Observation, _: &Config) {
        let Observation::SystemClock(local, system) = observation else { return };
        let last = *self.last.get_or_insert((local, system));
        let elapsed = local - last.0;
        if elapsed < SPACING {
            return;
        }
        let slope = Rate::gaining(system - last.1 - elapsed, elapsed);
        if slope.abs() <= STEADY {
            self.slopes.truncate(SLOPES - 1);
            self.slopes.push_front(slope);
        }
        self.last = Some((local, system));
    }

    fn line(&self, _: LocalTime) -> Option<Line> {
        let mut slopes: Vec<Rate> = self.slopes.iter().copied().collect();
        slopes.sort_unstable();
        let rate = slopes.get(slopes.len() / 2).copied().unwrap_or_default();
        self.last.map(|(local, global)| Line { local, global, rate })
    }
}
