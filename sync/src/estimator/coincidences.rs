//! A line through pulses that two clocks have stamped: this node's, and a neighbour's or a GPS receiver's.

use std::collections::VecDeque;

use macrotick_timebase::{LocalTime, Rate, Span, WANDER_PERIOD};

use super::Relation;
use super::regression::{self, Fit, Point, RESOLUTION, Windows, quantile};
use crate::sample::Crossing;

const MAX_PAIRS: usize = 256;
/// The fewest pairs that give a line. Pulses come slowly, and are clean enough for a few to do.
const ENOUGH: usize = 4;
/// A pair is judged against so many on either side.
const VICINITY: usize = 4;

#[derive(Default)]
pub(crate) struct Coincidences {
    /// This node's stamp, and how far the neighbour's was ahead. Newest first.
    pairs: VecDeque<(LocalTime, Span)>,
}

impl Coincidences {
    /// How far from the truth an event at `here` can be and still look as expected, if it is a
    /// stray that stands in for a missed one: as far as `wander` can have moved the truth since the
    /// last pair. It is zero if the pairs have long come without a gap, as on a sound wire.
    pub fn disguise(&self, here: LocalTime, wander: Rate) -> Span {
        let recent =
            self.pairs.iter().map(|&(at, _)| at).take_while(|&at| here - at < WANDER_PERIOD);
        let gaps = [here].into_iter().chain(recent.clone()).zip(recent).map(|(new, old)| new - old);
        let regular =
            gaps.clone().min().zip(gaps.max()).is_some_and(|(min, max)| max * 2 < min * 3);
        match self.newest() {
            Some(newest) if !(regular && self.pairs.len() >= ENOUGH * 2) => {
                wander.over(here - newest)
            }
            _ => Span::ZERO,
        }
    }

    pub fn newest(&self) -> Option<LocalTime> {
        self.pairs.front().map(|&(here, _)| here)
    }

    /// The usual time between the latest pairs.
    pub fn spacing(&self) -> Option<Span> {
        let gaps = self.pairs.iter().zip(self.pairs.iter().skip(1)).take(ENOUGH * 2);
        let gaps = gaps.map(|(new, old)| (new.0 - old.0).as_secs_f64());
        quantile(gaps.collect(), 2).map(Span::from_secs_f64)
    }

    /// Takes a pulse if it is newer than the last.
    pub fn add(&mut self, pulse: &Crossing) {
        if self.newest().is_none_or(|newest| pulse.here.at > newest) {
            self.pairs.truncate(MAX_PAIRS - 1);
            self.pairs.push_front((pulse.here.at, pulse.difference()));
        }
    }

    /// A regression of offset on time. No round trip tells which stamps were late, so each pair
    /// counts by how well it agrees with those around it.
    pub fn relation(&self, here: LocalTime) -> Option<Relation> {
        let &(_, offset) = self.pairs.front().filter(|_| self.pairs.len() >= ENOUGH)?;
        let xy = |&(at, ahead): &(LocalTime, Span)| {
            ((at - here).as_secs_f64(), (ahead - offset).as_secs_f64())
        };
        let xy: Vec<(f64, f64)> = self.pairs.iter().map(xy).collect();
        let slopes = xy.iter().zip(&xy[xy.len() / 2..]).map(|(a, b)| (a.1 - b.1) / (a.0 - b.0));
        let slope = quantile(slopes.collect(), 2)?;
        let level: Vec<f64> = xy.iter().map(|(x, y)| y - slope * x).collect();
        let deviation = |index: usize| {
            let around = level.iter().skip(index.saturating_sub(VICINITY)).take(2 * VICINITY + 1);
            Some((level[index] - quantile(around.copied().collect(), 2)?).abs())
        };
        let deviations: Vec<f64> = (0..level.len()).map(deviation).collect::<Option<_>>()?;
        let usual = 3.0 * quantile(deviations.clone(), 2)? + RESOLUTION;
        let point = |(&(x, y), deviation): (&(f64, f64), f64)| Point {
            x,
            y,
            variance: usual.powi(2) * (1.0 + (deviation / usual).powi(4)),
        };
        let points: Vec<Point> = xy.iter().zip(deviations).map(point).collect();
        let windows = Windows { shortest: ENOUGH, confidence: 2.0 };
        let Fit { value, slope } = regression::fit(&points, windows)?;
        Some(Relation::new(
            here,
            offset + Span::from_secs_f64(value),
            Some(Rate::from_ratio(slope)),
        ))
    }
}
