//! No reference: the timeline runs on its root's crystal.

use macrotick_timebase::{Line, LocalTime, Rate};

use super::{Observation, Source};
use crate::config::Config;

#[derive(Default)]
pub(super) struct None {}

impl Source for None {
    fn observe(&mut self, _: Observation, _: &Config) {}

    fn line(&self, _: LocalTime) -> Option<Line> {
        Option::None
    }

    fn authority(&self) -> Rate {
        Rate::ZERO
    }
}
